/* How the updates of the C++ containers ask for a turn. None of this is for direct use. */
#ifndef LULL_TURN_H
#define LULL_TURN_H

#include <lull/abi.h>

LULL_ABI_BEGIN

/* One update's state, which begins as all zeros. The times are in nanoseconds. */
struct lull_abi_update {
    uint64_t first_loss; /* 0 until it has lost */
    uint64_t attempt_began;
    uint64_t subject, turn_ends; /* of its latest turn */
};

/* Another write came first. `hash` is that of a map's key, or 0 for a cell. This may wait. */
LULL_ABI_EXPORT void lull_abi_update_lost(struct lull_abi_update *update, const void *container,
                                          uint64_t hash);

/* Needed only after a loss. */
LULL_ABI_EXPORT void lull_abi_update_end(struct lull_abi_update *update);

LULL_ABI_END

#endif
