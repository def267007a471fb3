/* Policy: telling a burst from an overload. See burst.c. Each call needs the node's lock. */
#ifndef LULL_RECLAIM_BURST_H
#define LULL_RECLAIM_BURST_H

#include "window.h"

/* A burst lasts for this long, and a little longer for each object. */
#define BURST (100 * MILLISECOND)

/* Before each pause: whether to leave it out, to see if a new burst has begun. */
bool lull__burst_review_trial(struct account *account, uint64_t time_for_each);

/* Before a wait for ripe objects: whether the thread is in an overload, and so waits in full. */
bool lull__burst_review_backlog(struct account *account, const struct pending *pending);

enum wait_outcome {
    LET_THROUGH, /* it did not wait in full, or none of its objects went */
    PACED,
    CAUGHT_UP /* paced, and now inside its window */
};

/* After such a wait, for deleters that take so long each. */
void lull__burst_note_wait(struct account *account, enum wait_outcome outcome,
                           uint64_t deleter_time);

#endif
