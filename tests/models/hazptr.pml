/*
 * Protect against scan: <lull/hazptr.h> against lib/hazptr/scan.c and a pass.
 *
 * A reader protects and uses whichever object is linked, twice, and releases its hazard pointer. A
 * writer replaces the object and retires the old one, then takes the released slot for itself, as
 * the owner of its rack would. One scan frees the old object if no slot holds it.
 *
 * check:
 */
#define THREADS 3

#define POINTER 0 /* OLD or NEW */
#define SLOT_WORD 1
#define TAIL 2
#define ATOMICS 3
#define OBJECT(n) (ATOMICS + (n))
#define LOCATIONS (ATOMICS + 2)

#include "memory.pml"

mtype = {
    light_fence,        /* fails: */
    confirm_check,      /* fails: */
    confirm_acquire,    /* fails: */
    reset_release,      /* fails: */
    release_release,    /* fails: */
    take_acquire,       /* fails: */
    take_release,       /* fails: */
    heavy_fence,        /* fails: */
    mark_before_heavy,  /* fails: */
    heavy_before_slots, /* fails: */
    slot_acquire        /* fails: */
};

#define OLD 0
#define NEW 1
#define address_of(object) ((object) + 1)
#define FREE 255

bool freed;

active proctype reader() {
    byte me = 0, expected, seen, turn;

    choose_variant();
    for (turn : 1 .. 2) {
        load(expected, POINTER, RELAXED);
        if
        :: has(light_fence) ->
            store(SLOT_WORD, address_of(expected), has(reset_release));
            load(seen, POINTER, has(confirm_acquire))
        :: else ->
            load(seen, POINTER, ACQUIRE);
            store(SLOT_WORD, address_of(expected), RELEASE)
        fi;
        if
        :: seen == expected || !has(confirm_check) ->
            atomic { assert(expected == NEW || !freed); touch(OBJECT(expected)) }
        :: else -> store(SLOT_WORD, 0, RELEASE)
        fi
    }
    store(SLOT_WORD, FREE, has(release_release))
}

active proctype writer() {
    byte me = 1, slot;

    choose_variant();
    touch(OBJECT(NEW));
    store(POINTER, NEW, RELEASE);
    store(TAIL, 1, RELEASE);

    load(slot, SLOT_WORD, has(take_acquire));
    if
    :: slot == FREE -> store(SLOT_WORD, 0, has(take_release))
    :: else
    fi
}

active proctype scanner() {
    byte me = 2, mark, slot;

    choose_variant();
    load(mark, TAIL, ACQUIRE);
    if
    :: has(heavy_before_slots) ->
        fence_heavy(has(heavy_fence));
        if
        :: !has(mark_before_heavy) -> load(mark, TAIL, ACQUIRE)
        :: else
        fi;
        load(slot, SLOT_WORD, has(slot_acquire))
    :: else -> load(slot, SLOT_WORD, ACQUIRE); fence_heavy(true)
    fi;
    if
    :: mark && slot != address_of(OLD) -> atomic { touch(OBJECT(OLD)); freed = true }
    :: else
    fi
}
