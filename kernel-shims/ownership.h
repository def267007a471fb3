/*
 * A program may close a descriptor of lull's, as a daemon does with all of them, and get the number
 * again for a file of its own. So lull keeps a claim in place of the bare number, and checks it
 * before each use. No call here takes a lock.
 */
#ifndef LULL_SHIMS_OWNERSHIP_H
#define LULL_SHIMS_OWNERSHIP_H

#include <stdbool.h>
#include <stdint.h>

/* Each library that has a copy of this code marks its files differently. */
enum mark {
    MARK_OF_LULL = 32,
    MARK_OF_LULL_URING = 33
};

/*
 * Claim a new descriptor. That voids earlier claims to its number, and to `twin`, which is the same
 * or the file's other descriptor. Returns 0 without memory.
 */
uint64_t lull__claim(int fd, int twin, enum mark mark);

static inline int claimed_fd(uint64_t claim)
{
    return (int)(claim & INT32_MAX);
}

/* Whether the number still stands for the file that was claimed. */
bool lull__claim_holds(uint64_t claim, enum mark mark);

/* In a child the files are still the parent's, so this voids every claim. */
void lull__claims_after_fork(void);

/* Close a descriptor of lull's. This is no cancellation point. */
void lull__close(int fd);

#endif
