/* Who holds a domain's hazard pointers, and which pending objects those keep. */
#ifndef LULL_RECLAIM_HOLDERS_H
#define LULL_RECLAIM_HOLDERS_H

#include "inspect.h"

/* The hazard pointers that one thread took; with LULL_DEBUG, by one chain of calls. */
struct holder {
    struct taker taker;
    bool has_ended_too; /* some may be those of other threads, which have ended */
    uint64_t hazptrs;   /* that protect something */
    struct amount kept; /* an object that several hold counts for one */
};

/* The objects that count as kept: a cohort's, or one that is not pending, or with neither all. */
struct sought {
    const struct cohort *cohort;
    const void *object;
};

struct holders {
    struct holder *all; /* in no order */
    size_t count;
    uint64_t hazptrs; /* with those of the holders that there was no room for */
};

/*
 * For an RCU domain, these are the holders of handles. No lock may be held. Without memory or locks
 * it finds fewer.
 */
struct holders lull__holders_find(struct domain *domain, struct sought sought,
                                  struct patience *patience);

/* Take out the one that keeps most, or else has the most hazard pointers. False if none is left. */
bool lull__holders_next(struct holders *holders, struct holder *holder);

void lull__holders_free(struct holders *holders);

#endif
