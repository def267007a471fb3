/*
 * lib/event.h, as a kick wakes a reclaimer without the node's lock. The sleeper must not be left
 * on the futex once the condition holds. The exchanges acquire and release, as on aarch64.
 *
 * check:
 */
#define THREADS 2

#define WORD 0
#define CONDITION 1
#define ATOMICS 2
#define LOCATIONS 2

#include "memory.pml"

mtype = {
    listen_fence,      /* fails: */
    signal_fence,      /* fails: */
    listen_before_look /* fails: */
};

bool sleeping, signalled;

inline listen() {
    atomic { ticket = latest(WORD) | 1; raise_to(WORD, ticket) }
    fence(has(listen_fence))
}

active proctype sleeper() {
    byte me = 0, ticket, condition;

    choose_variant();
    if
    :: has(listen_before_look) -> listen(); load(condition, CONDITION, RELAXED)
    :: else -> load(condition, CONDITION, RELAXED); listen()
    fi;
    /* The kernel compares and sleeps in one step. */
    sleeping = !condition && latest(WORD) == ticket;
    signalled -> assert(!sleeping)
}

active proctype waker() {
    byte me = 1, word;

    choose_variant();
    store(CONDITION, 1, RELAXED);
    fence(has(signal_fence));
    load(word, WORD, RELAXED);
    if
    :: atomic { word & 1 && latest(WORD) == word -> raise_to(WORD, word + 1) }
        sleeping = false
    :: else
    fi;
    signalled = true
}
