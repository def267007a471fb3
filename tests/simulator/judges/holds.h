/* The times for which readers and deleters have held things up. */
#ifndef SIMULATOR_HOLDS_H
#define SIMULATOR_HOLDS_H

#include "watch.h"

/* A deleter that has not returned holds up its tally. */
struct hold *hold_by_deleter(const struct tally *tally);

/* The longest that one reader has held `what` since a time, among those that began by `begun_by`.
 */
uint64_t held_by_a_reader(const void *what, uint64_t since, uint64_t begun_by);

/* Whether a section has lasted for `duration`, and had not ended at `since`. */
bool section_has_stalled(uint64_t duration, uint64_t since);

/* The same for a deleter of a tally, or of any for NULL. */
bool deleter_has_stalled(const struct tally *tally, uint64_t duration, uint64_t since);

#endif
