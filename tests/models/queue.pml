/*
 * The handshake of lib/reclaim/queue.c, by which the reclaimer takes back a loan, closes a queue,
 * parks it and sleeps; and by which the owner wakes it.
 *
 * The owner retires once to open the queue, and again at any moment. The reclaimer makes passes
 * while the queue is watched, and sleeps when it is not. Everything marked is ripe at once, and
 * time is a free choice. No entry may be written to a parked queue, each is reclaimed once and by
 * one consumer at a time, and the reclaimer never sleeps for good with an entry pending.
 *
 * check:
 */
#define THREADS 2
#define RETIRES 2

#define BUSY 0
#define OPEN 1
#define LENT 2
#define TAIL 3
#define HEAD 4
#define ATOMICS 5
#define ENTRY(n) (ATOMICS + (n))
#define CONSUMER (ATOMICS + RETIRES) /* head_chunk, and the rest that the consumer owns */
#define LOCATIONS (CONSUMER + 1)
#define HISTORY 10

#include "memory.pml"

mtype = {
    light_fence,      /* fails: */
    open_check,       /* fails: */
    tail_release,     /* fails: */
    tail_acquire,     /* fails: */
    leave_release,    /* fails: */
    outside_acquire,  /* fails: */
    lend_release,     /* fails: */
    lent_acquire,     /* fails: */
    close_fence,      /* fails: */
    recall_fence,     /* fails: */
    loan_busy_check,  /* fails: */
    close_busy_check, /* fails: */
    close_tail_check, /* fails: */
    wake_up           /* fails: */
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
bool watched, woken;

byte retired, reclaimed;
bool owner_gone;

inline reclaim(position) {
    atomic { assert(position == reclaimed); touch(CONSUMER); touch(ENTRY(position)) }
    store(HEAD, position + 1, RELAXED);
    atomic { touch(CONSUMER); reclaimed++ }
}

/* lull__queue_push(). The fast path is this with a look at `open` that succeeds. */
inline retire() {
    if
    :: has(light_fence) -> store(BUSY, 1, RELAXED); load(open, OPEN, RELAXED)
    :: else -> load(open, OPEN, RELAXED); store(BUSY, 1, RELAXED)
    fi;
    if
    :: !open && (has(open_check) || !retired) ->
        atomic {
            lock();
            store(OPEN, 1, RELAXED);
            watched = true;
            woken = has(wake_up) || !retired;
            unlock()
        }
    :: else -> open = 0
    fi;
    atomic { assert(watched); touch(ENTRY(retired)); retired++ }
    store(TAIL, retired, has(tail_release));

    load(lent, LENT, has(lent_acquire));
    load(head, HEAD, RELAXED);
    if
    :: head < lent -> reclaim(head)
    :: else
    fi;
    d_step { lent = 0; head = 0 }
    store(BUSY, 0, has(leave_release))
}

active proctype owner() {
    byte me = 0, open, lent, head;

    choose_variant();
    atomic { retire() }
    retire();
    owner_gone = true
}

/* `open` and `lent` change only under the lock, so its holder sees the latest. */
inline begin_handshake() {
    load(seen_tail, TAIL, has(tail_acquire));
    if
    :: quiet = true
    :: !owner_gone -> overdue = true
    :: !owner_gone
    fi;
    load(busy, BUSY, RELAXED); /* only a hint, so we take no order from it */
    if
    :: quiet && latest(OPEN) && !busy -> store(OPEN, 0, RELAXED); heavy = has(close_fence)
    :: else
    fi;
    if
    :: (quiet || overdue) && latest(LENT) ->
        store(LENT, 0, RELAXED);
        heavy = heavy || has(recall_fence)
    :: else
    fi;
    quiet = false; overdue = false; busy = 0
}

inline mark_fence_and_ripen() {
    load(tail, TAIL, has(tail_acquire));
    if
    :: heavy -> fence_heavy(true); heavy = false
    :: else
    fi;
    if
    :: tail > ripe && latest(OPEN) && !(on_loan && !latest(LENT)) ->
        on_loan = true;
        store(LENT, tail, has(lend_release))
    :: !on_loan || !latest(LENT) || !latest(OPEN) || tail == ripe
    fi;
    ripe = tail; tail = 0
}

inline finish_handshake() {
    if
    :: on_loan && !latest(LENT) ->
        load(busy, BUSY, has(outside_acquire));
        on_loan = busy && has(loan_busy_check)
    :: else
    fi;
    if
    :: !latest(OPEN) ->
        load(busy, BUSY, has(outside_acquire));
        load(tail, TAIL, has(tail_acquire));
        if
        :: busy && has(close_busy_check) || tail != seen_tail && has(close_tail_check) ->
            store(OPEN, 1, RELAXED)
        :: else
        fi
    :: else
    fi;
    watched = latest(OPEN) || on_loan || reclaimed != seen_tail;
    busy = 0; tail = 0; seen_tail = 0
}

active proctype reclaimer() {
    byte me = 1, seen_tail, tail, ripe, busy, head;
    byte early_passes = 3; /* that may begin while the owner lives */
    bool quiet, overdue, heavy, on_loan, asleep = true;

    choose_variant();
    do
    :: together {
            (woken || !asleep) && (owner_gone || early_passes) && !locked ->
            lock();
            if
            :: owner_gone -> early_passes = 0; fence_heavy(true) /* in the end its stores arrive */
            :: else -> early_passes--
            fi;
            woken = false;
            begin_handshake()
        }
        together { mark_fence_and_ripen() }
        together { finish_handshake(); asleep = !watched; unlock() }

        /* A runner */
        do
        :: load(head, HEAD, RELAXED);
            if
            :: head < ripe && !on_loan && !asleep -> reclaim(head); head = 0
            :: else -> head = 0; break
            fi
        od;
        skip
    :: owner_gone && asleep && !woken -> assert(reclaimed == retired); break
    od
}
