/*
 * The memory that the models run on. A model defines THREADS, ATOMICS and LOCATIONS, and gives each
 * process a `me` below THREADS. Locations from ATOMICS on are plain data. All start at 0.
 *
 * By default this is C11's release and acquire, with fences. Each atomic keeps every value it has
 * had. Each thread has a view: for each location, the oldest value that it may still load. A load
 * returns that or any later one, which gives store buffering, reordered loads, reordered stores,
 * and stores that reach threads at different times. A release attaches the thread's view to the
 * value, and an acquire adds that view to its own.
 *
 * touch() is an access to plain data. It fails unless the last one happens before it, which also
 * catches a read that a weak processor would let fall behind a later store.
 *
 * With -DTSO this is x86_64 instead: one memory, and a store buffer for each thread.
 *
 * A model's mtype names the fences, orderings and checks that can be taken out. The number of one
 * comes in the environment, so that one verifier serves them all.
 */
hidden byte variant;
#define has(name) (without != name)
#define choose_variant() \
    byte without; \
    atomic { c_code { variant = atoi(getenv("WITHOUT")); }; without = variant }

/* The argument for load() and store(). has(name) serves for one that can be taken out. */
#define RELAXED false
#define ACQUIRE true
#define RELEASE true

#ifndef HISTORY
#define HISTORY 8
#endif

hidden short i_;
byte at_; /* 0 between steps */

#ifdef TSO

#define together

byte memory[ATOMICS];
byte buffered[THREADS];
byte buffer_to[THREADS * HISTORY], buffer_value[THREADS * HISTORY];

#define SLOT(thread, n) ((thread) * HISTORY + (n))

inline drain_one(thread) {
    memory[buffer_to[SLOT(thread, 0)]] = buffer_value[SLOT(thread, 0)];
    for (i_ : 1 .. buffered[thread]) {
        buffer_to[SLOT(thread, i_ - 1)] = buffer_to[SLOT(thread, i_)];
        buffer_value[SLOT(thread, i_ - 1)] = buffer_value[SLOT(thread, i_)]
    }
    buffered[thread]--
}

active [THREADS] proctype drain() {
end:
    do
    :: d_step { buffered[_pid] -> drain_one(_pid) }
    od
}

inline load(result, location, acquires) {
    d_step {
        result = memory[location];
        for (i_ : 1 .. buffered[me]) {
            result = (buffer_to[SLOT(me, i_ - 1)] == location ->
                      buffer_value[SLOT(me, i_ - 1)] : result)
        }
        skip
    }
}

inline store(location, what, releases) {
    d_step {
        assert(buffered[me] + 1 < HISTORY);
        buffer_to[SLOT(me, buffered[me])] = location;
        buffer_value[SLOT(me, buffered[me])] = what;
        buffered[me]++
    }
}

inline raise_to(location, what) {
    memory[location] = what
}
#define latest(location) memory[location]
#define can_exchange !buffered[me]

inline fence_on(thread) { !buffered[thread] }
inline release_fence(present) { skip }
inline touch(location) { skip }
inline forget() { skip }

#else

/*
 * Loads, then one step of any kind, then stores. Running these without a break loses nothing: a
 * later load has more values to choose from, and nobody has to see an earlier store. Not for thread
 * 0, which a heavy fence can cut anywhere.
 */
#define together atomic

byte last[LOCATIONS];                             /* the index of the newest value */
byte value[ATOMICS * HISTORY];
byte attached[ATOMICS * HISTORY * LOCATIONS];     /* each value's view */
byte view[THREADS * LOCATIONS];
byte glimpsed[THREADS * LOCATIONS];               /* by any load; a fence adds it to the view */
byte at_fence[THREADS * LOCATIONS];               /* what a relaxed store of thread 0 attaches */
byte of_fences[LOCATIONS];                        /* what each fence passes on to the next */

#define OF(thread, location) ((thread) * LOCATIONS + (location))
#define ON(location, index, other) (((location) * HISTORY + (index)) * LOCATIONS + (other))
#define join(to, from) to = (to < from -> from : to)
#define latest(location) value[(location) * HISTORY + last[location]]
#define can_exchange true

inline read_at(location, acquires) {
    view[OF(me, location)] = at_;
    for (i_ : 0 .. LOCATIONS - 1) {
        join(view[OF(me, i_)], (acquires -> attached[ON(location, at_, i_)] : 0));
        join(glimpsed[OF(me, i_)], attached[ON(location, at_, i_)]);
        /* Forget what adds nothing, so that more states are equal. */
        glimpsed[OF(me, i_)] = (glimpsed[OF(me, i_)] > view[OF(me, i_)] -> glimpsed[OF(me, i_)] : 0)
    }
    at_ = 0
}

inline append(location, what, releases) {
    assert(last[location] + 1 < HISTORY);
    value[(location) * HISTORY + last[location] + 1] = what;
    last[location]++;
    view[OF(me, location)] = last[location];
    for (i_ : 0 .. LOCATIONS - 1) {
        attached[ON(location, last[location], i_)] =
            (releases -> view[OF(me, i_)] : at_fence[OF(me, i_)])
    }
    skip
}

inline load(result, location, acquires) {
    atomic {
        at_ = view[OF(me, location)];
        do
        :: at_ < last[location] -> at_++
        :: break
        od;
        skip;
        d_step { result = value[(location) * HISTORY + at_]; read_at(location, acquires) }
    }
}

inline store(location, what, releases) {
    d_step { append(location, what, releases) }
}

/* An exchange. The caller has seen can_exchange in the same step. */
inline raise_to(location, what) {
    d_step { at_ = last[location]; read_at(location, ACQUIRE); append(location, what, RELEASE) }
}

/* Drop the values that no thread can load any more, so that more states are equal. */
hidden byte k_, floor_;
#define lower(index) index = (index > floor_ -> index - floor_ : 0)

inline forget() {
    for (k_ : 0 .. ATOMICS - 1) {
        floor_ = last[k_];
        for (i_ : 0 .. THREADS - 1) {
            floor_ = (view[OF(i_, k_)] < floor_ -> view[OF(i_, k_)] : floor_)
        }
        if
        :: floor_ ->
            for (i_ : 0 .. THREADS - 1) {
                lower(view[OF(i_, k_)]);
                lower(glimpsed[OF(i_, k_)]);
                lower(at_fence[OF(i_, k_)])
            }
            for (i_ : 0 .. ATOMICS * HISTORY - 1) {
                lower(attached[i_ * LOCATIONS + k_])
            }
            for (i_ : k_ * HISTORY .. (k_ + 1) * HISTORY - 1) {
                value[i_] = (i_ + floor_ < (k_ + 1) * HISTORY -> value[i_ + floor_] : 0)
            }
            for (i_ : ON(k_, 0, 0) .. ON(k_, HISTORY, 0) - 1) {
                attached[i_] = (i_ + floor_ * LOCATIONS < ON(k_, HISTORY, 0) ->
                                attached[i_ + floor_ * LOCATIONS] : 0)
            }
            lower(of_fences[k_]);
            lower(last[k_])
        :: else
        fi
    }
    skip
}

inline fence_on(thread) {
    d_step {
        for (i_ : 0 .. LOCATIONS - 1) {
            join(of_fences[i_], view[OF(thread, i_)]);
            join(of_fences[i_], glimpsed[OF(thread, i_)]);
            view[OF(thread, i_)] = of_fences[i_];
            at_fence[OF(thread, i_)] = (thread == 0 -> of_fences[i_] : 0);
            glimpsed[OF(thread, i_)] = 0
        }
        skip
    }
}

/* For thread 0. */
inline release_fence(present) {
    d_step {
        for (i_ : 0 .. LOCATIONS - 1) {
            join(at_fence[OF(0, i_)], (present -> view[OF(0, i_)] : 0))
        }
        skip
    }
}

inline touch(location) {
    d_step {
        assert(view[OF(me, location)] == last[location]);
        last[location]++;
        view[OF(me, location)]++
    }
}

#endif

inline fence(present) {
    if
    :: atomic { present -> fence_on(me) }
    :: !present
    fi
}

/*
 * membarrier: between two fences of the caller's, thread 0 fences, wherever it is. That is the one
 * with the light fences. Fencing the others too, or pausing in between, would only add order.
 */
inline fence_heavy(present) {
    together {
        fence_on(me);
        if
        :: present -> fence_on(0)
        :: else
        fi;
        fence_on(me);
        d_step { forget() }
    }
}
