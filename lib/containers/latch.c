#include "latch.h"

/* A few microseconds: enough for any holder that is running, unless it is resizing. */
enum {
    SPINS = 200
};

bool lull__latch_wait(struct latch *latch)
{
    for (int i = 0; i < SPINS; i++) {
        arch_pause();
        if (!load_relaxed(&latch->word) && latch_try(latch))
            return true;
    }

    uint32_t wanted = latch_held_here() | LATCH_WANTED;

    for (;;) {
        /* Ordered as latch_try() is. */
        uint32_t before = atomic_exchange(&latch->word, wanted);

        if ((before | LATCH_WANTED) != wanted)
            return !before;
        lull__futex_wait(&latch->word, wanted, NEVER);
    }
}
