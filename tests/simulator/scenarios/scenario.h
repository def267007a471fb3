/* What every scenario is made of: threads, chance, and an ending. */
#ifndef SIMULATOR_SCENARIO_H
#define SIMULATOR_SCENARIO_H

#include "tests/simulator/sim.h"

#include <stdatomic.h>

/*
 * SCENARIO(name, fields of struct scenario) { the main thread }
 *
 * When the body returns, its threads are joined. Then all that it retired must be reclaimed with no
 * further call, and after that lull must fall silent.
 */
#define SCENARIO(id, ...)                                                                          \
    static void id(void);                                                                          \
    static void id##_whole(void)                                                                   \
    {                                                                                              \
        id();                                                                                      \
        end_scenario();                                                                            \
    }                                                                                              \
    REGISTER_SCENARIO(id, .body = id##_whole, __VA_ARGS__);                                        \
    static void id(void)

void end_scenario(void);

/* For a scenario that has nothing to say about its machine. */
#define DEFAULTS .settings = ""

/* Limits that a few dozen objects reach. */
#define SMALL_LIMITS "LULL_BATCH=1|4|64 LULL_MAX_PENDING=4|16|64 LULL_MAX_DELAY=100us|1ms|10ms "
#define SOME_RECLAIMERS "LULL_RECLAIMERS=1|1|2|3 "

/* The value of a setting that the scenario gave as a plain number. */
unsigned setting(const char *name);

#define REQUIRE(condition)                                                                         \
    ((condition) ? (void)0 : sim_fail("%s:%d: %s is false", __FILE__, __LINE__, #condition))

/* How long a call may take that has nothing slow to wait for. The scheduler uses up to a third. */
extern uint64_t patience;

#define WITHIN_PATIENCE(promise, call) (sim_deadline(patience, promise), (call), sim_deadline_met())

/* Wait for a condition, with no call of lull's. */
#define AWAIT(condition, promise) AWAIT_FOR(patience, condition, promise)
#define AWAIT_FOR(time, condition, promise)                                                        \
    do {                                                                                           \
        sim_deadline(time, promise);                                                               \
        for (uint64_t pause_ = MICROSECOND; !(condition); pause_ += pause_ / 2)                    \
            sim_sleep(pause_ < (time) / 16 ? pause_ : (time) / 16);                                \
        sim_deadline_met();                                                                        \
    } while (0)

/* These two are the main thread's. */
void spawn(unsigned count, void (*body)(void));
void join_all(void);

/* For threads that go on until another has finished. These order nothing. */
void tell_all_to_stop(void);
bool told_to_stop(void);

static inline bool one_in(unsigned odds)
{
    return !sim_dice(odds);
}

static inline unsigned between(unsigned least, unsigned most)
{
    return least + (unsigned)sim_dice(most - least + 1);
}

/* The counter is named after its line, so that these can nest. */
#define REPEAT(times) REPEAT_AT(__LINE__, times)
#define REPEAT_AT(line, times) REPEAT_WITH(line, times)
#define REPEAT_WITH(n, times) for (unsigned left_##n = (times); left_##n; left_##n--)

/* Do nothing, perhaps for a while. How often, and for how long, differs from run to run. */
void dawdle(void);
void never_dawdle(void);

#define load_relaxed(object) atomic_load_explicit(object, memory_order_relaxed)
#define load_acquire(object) atomic_load_explicit(object, memory_order_acquire)
#define store_relaxed(object, value) atomic_store_explicit(object, value, memory_order_relaxed)
#define store_release(object, value) atomic_store_explicit(object, value, memory_order_release)
#define add_relaxed(object, value) atomic_fetch_add_explicit(object, value, memory_order_relaxed)

#endif
