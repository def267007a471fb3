/*
 * The grace period of lib/rcu/grace.c, against the readers of <lull/rcu.h> and lib/rcu/reader.c.
 * A writer unlinks an object, waits, and frees it. The reader must never touch it afterwards.
 *
 * The reader may go idle between sections. There are three casts:
 *
 *   by default   one grace period and two sections
 *   -DTWICE      two grace periods and one section
 *   -DSHARED     one of each, and a second thread that advances the epoch and may fence. Either
 *                surveys, once.
 *
 * check:
 * check: -DTWICE
 * check: -DSHARED
 * check: -DTSO
 * check: -DTSO -DTWICE
 * check: -DTSO -DSHARED
 */
#ifdef SHARED
#define THREADS 3
#else
#define THREADS 2
#endif
#ifdef TWICE
#define OBJECTS 2
#else
#define OBJECTS 1
#endif
#define SECTIONS (5 - THREADS - OBJECTS)

#define POINTER 0 /* the number of the object that is linked */
#define EPOCH 1
#define STATE 2
#define FENCED 3
#define COMPLETED 4
#define ATOMICS 5
#define OBJECT(n) (ATOMICS + (n))
#define LOCATIONS (ATOMICS + OBJECTS)
#define HISTORY 11

#include "memory.pml"

mtype = {
    store_before_check,  /* fails: -DTWICE */
    lock_light_fence,    /* fails: */
    unlock_light_fence,  /* fails: */
    unlock_epoch_check,  /* fails: */
    acknowledge_fence,   /* fails: */
    rest_fence,          /* fails: */
    begin_fence,         /* fails: -DTSO */
    stale_fence,         /* fails: -DTSO -DTWICE */
    cookie_fence,        /* fails: -DSHARED */
    survey_fence,        /* fails: -DSHARED */
    survey_acquire,      /* fails: */
    survey_inside_check, /* fails: */
    fenced_since,        /* fails: -DTWICE */
    epoch_before_look,   /* fails: -DSHARED */
    fenced_before_look,  /* fails: -DSHARED */
    epoch_before_heavy,  /* fails: -DSHARED */
    heavy_fence,         /* fails: */
    completed_acquire    /* fails: -DSHARED */
};

#define INSIDE 1
#define IDLE 8
#define STEP 16
#define epoch_of(state) ((state) & 240)

byte freed; /* how many objects */
bool surveyed;

inline raise(location, to) {
    if
    :: atomic { latest(location) < to && can_exchange -> raise_to(location, to) }
    :: latest(location) >= to
    fi
}

inline use() {
    atomic {
        if
        :: object < OBJECTS -> assert(object >= freed); touch(OBJECT(object))
        :: else
        fi;
        object = 0
    }
}

inline lock() {
    if
    :: has(store_before_check) -> store(STATE, state + 1, RELAXED); load(epoch, EPOCH, RELAXED)
    :: else -> load(epoch, EPOCH, RELAXED); store(STATE, state + 1, RELAXED)
    fi;
    if
    :: state != epoch ->
        load(epoch, EPOCH, RELAXED);
        if
        :: state & IDLE -> fence(has(begin_fence))
        :: else -> fence(has(stale_fence))
        fi;
        store(STATE, epoch + 1, RELAXED)
    :: else
    fi;
    state = epoch + 1;
    epoch = 0
}

inline unlock() {
    load(epoch, EPOCH, RELAXED);
    if
    :: state == epoch + 1 || !has(unlock_epoch_check) -> state--; store(STATE, state, RELAXED)
    :: else ->
        load(state, EPOCH, RELAXED);
#ifndef TSO
        fence(has(acknowledge_fence));
#endif
        store(STATE, state, RELAXED)
    fi;
    epoch = 0
}

inline perhaps_rest() {
    if
    :: load(state, EPOCH, RELAXED);
        state = state | IDLE;
        release_fence(has(rest_fence));
        store(STATE, state, RELEASE)
    :: skip
    fi
}

/* A light fence binds only the compiler, so without one we move the code as a compiler might. */
active proctype reader() {
    byte me = 0, state, epoch, object, section;

    choose_variant();
    perhaps_rest();
    for (section : 1 .. SECTIONS) {
        if
        :: has(lock_light_fence) -> lock(); load(object, POINTER, ACQUIRE)
        :: else -> load(object, POINTER, ACQUIRE); lock()
        fi;
        if
        :: has(unlock_light_fence) -> use(); unlock()
        :: else -> unlock(); use()
        fi;
#ifndef SHARED
        perhaps_rest()
#endif
    }
}

/* After the fence of lull__grace_cookie(). */
inline start() {
    together {
        load(cookie, EPOCH, RELAXED);
        cookie = cookie + STEP;
        raise(EPOCH, cookie)
    }
}

inline survey() {
    together {
        load(epoch, EPOCH, ACQUIRE);
        load(fenced, FENCED, ACQUIRE);
        fence(has(survey_fence))
    }
    together {
        load(state, STATE, has(survey_acquire));
        if
        :: !has(epoch_before_look) -> load(epoch, EPOCH, ACQUIRE)
        :: !has(fenced_before_look) -> load(fenced, FENCED, ACQUIRE)
        :: else
        fi;
        epoch = (state & INSIDE && has(survey_inside_check) -> epoch_of(state) :
                 (state & IDLE || epoch_of(state) < fenced + !has(fenced_since) * (fenced > 0) ->
                  epoch : epoch_of(state)));
        raise(COMPLETED, epoch);
        state = 0; fenced = 0; epoch = 0
    }
}

/* As lull__grace_push() and a pass do. */
inline perhaps_fence_for_the_silent() {
    if
    :: together { load(epoch, EPOCH, RELAXED); fence_heavy(has(heavy_fence)) }
        together {
            if
            :: !has(epoch_before_heavy) -> load(epoch, EPOCH, RELAXED)
            :: else
            fi;
            raise(FENCED, epoch);
            epoch = 0
        }
    :: skip
    fi
}

active proctype writer() {
    byte me = 1, cookie, epoch, fenced, state;

    choose_variant();
    do
    :: freed < OBJECTS ->
        together { store(POINTER, freed + 1, RELEASE); fence(has(cookie_fence)) }
        start();
#ifdef SHARED
        if
        :: atomic { !surveyed -> surveyed = true }; survey()
        :: else
        fi;
#else
        /* A survey that does not complete the grace period changes nothing, so we leave it out. */
        perhaps_fence_for_the_silent();
        survey();
#endif
        together {
            load(epoch, COMPLETED, has(completed_acquire));
            if
            :: epoch >= cookie -> touch(OBJECT(freed)); freed++; epoch = 0; cookie = 0
            :: else -> break
            fi
        }
    :: else -> break
    od
}

#ifdef SHARED
active proctype other_writer() {
    byte me = 2, cookie, epoch, fenced, state;

    choose_variant();
    start();
    perhaps_fence_for_the_silent();
    if
    :: atomic { !surveyed -> surveyed = true }; survey()
    :: else
    fi
}
#endif
