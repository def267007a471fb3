/*
 * The handshake of lib/reclaim/outbox.c, by which a pass or a flush takes a lent batch back.
 *
 * The owner has been lent a batch, and retires twice at any moment. Where it finds its slot empty
 * it takes the lock, and hands the batch in if that is still to do. The taker recalls the batch,
 * and looks twice for the owner to be outside. Nobody may touch the batch unless the last access
 * happens before, and the owner may not add to it once it has been handed in.
 *
 * check:
 */
#define THREADS 2

#define BUSY 0
#define EMPTIED 1 /* the slot */
#define ATOMICS 2
#define BATCH 2
#define LOCATIONS 3

#include "memory.pml"

mtype = {
    light_fence,   /* fails: */
    slot_check,    /* fails: */
    leave_release, /* fails: */
    heavy_fence,   /* fails: */
    busy_acquire,  /* fails: */
    busy_check     /* fails: */
};

/* The node's lock, with the view that it hands on. */
bool locked;
byte handed_on[LOCATIONS];

inline lock() {
    d_step {
        !locked -> locked = true;
        for (i_ : 0 .. LOCATIONS - 1) {
            join(view[OF(me, i_)], handed_on[i_]);
            handed_on[i_] = 0
        }
        skip
    }
}

inline unlock() {
    d_step {
        for (i_ : 0 .. LOCATIONS - 1) {
            handed_on[i_] = view[OF(me, i_)]
        }
        locked = false
    }
}

/* Written under the lock. */
bool handed_in;

inline hand_in() {
    if
    :: !handed_in -> atomic { touch(BATCH); handed_in = true }
    :: else
    fi
}

active proctype owner() {
    byte me = 0, emptied, retires;

    choose_variant();
    for (retires : 1 .. 2) {
        if
        :: has(light_fence) -> store(BUSY, 1, RELAXED); load(emptied, EMPTIED, RELAXED)
        :: else -> load(emptied, EMPTIED, RELAXED); store(BUSY, 1, RELAXED)
        fi;
        if
        :: !emptied || !has(slot_check) -> atomic { assert(!handed_in); touch(BATCH) }
        :: else
        fi;
        store(BUSY, 0, has(leave_release));
        if
        :: emptied -> lock(); hand_in(); unlock()
        :: else
        fi
    }
}

active proctype taker() {
    byte me = 1, busy, looks;

    choose_variant();
    lock();
    store(EMPTIED, 1, RELAXED);
    /* The code drops the lock here. All that the owner could do with it is to hand in sooner. */
    together { fence_heavy(has(heavy_fence)) }
    unlock();
    for (looks : 1 .. 2) {
        lock();
        load(busy, BUSY, has(busy_acquire));
        if
        :: !busy || !has(busy_check) -> hand_in()
        :: else
        fi;
        unlock()
    }
}
