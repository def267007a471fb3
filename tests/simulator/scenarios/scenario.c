#include "scenario.h"

#include "tests/simulator/judges/ledger.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    MOST_SPAWNED = 256
};

uint64_t patience = 300 * MILLISECOND;

static struct spawned {
    pthread_t thread;
    void (*body)(void);
} spawned[MOST_SPAWNED];
static unsigned spawned_count;

static _Atomic bool stopping;
static unsigned dawdle_odds;
static uint64_t longest_dawdle;

unsigned setting(const char *name)
{
    const char *value = secure_getenv(name);

    REQUIRE(value);
    return (unsigned)strtoul(value, NULL, 10);
}

static void *run_body(void *thread)
{
    ((struct spawned *)thread)->body();
    return NULL;
}

void spawn(unsigned count, void (*body)(void))
{
    REPEAT(count) {
        REQUIRE(spawned_count < MOST_SPAWNED);

        struct spawned *thread = &spawned[spawned_count++];

        thread->body = body;
        pthread_create(&thread->thread, NULL, run_body, thread);
    }
}

void join_all(void)
{
    while (spawned_count)
        pthread_join(spawned[--spawned_count].thread, NULL);
}

void tell_all_to_stop(void)
{
    store_relaxed(&stopping, true);
}

bool told_to_stop(void)
{
    return load_relaxed(&stopping);
}

__attribute__((constructor)) static void choose_how_to_dawdle(void)
{
    dawdle_odds = (unsigned)sim_dice_between(1, 16);
    longest_dawdle = sim_dice_between(4 * MICROSECOND, 30 * MILLISECOND);
}

void never_dawdle(void)
{
    dawdle_odds = 0;
}

void dawdle(void)
{
    if (dawdle_odds && one_in(dawdle_odds))
        sim_sleep(longest_dawdle >> sim_dice(4) >> (one_in(4) ? sim_dice(12) : 0));
}

void end_scenario(void)
{
    tell_all_to_stop();
    join_all();
    AWAIT_FOR(patience + 2 * SECOND, !judge_pending(), "all garbage goes with no further call");
    sim_sleep(2 * SECOND);

    uint64_t steps = sim_others_steps();

    sim_sleep(10 * SECOND);
    if (sim_others_steps() != steps)
        sim_fail("a thread wakes although nothing is pending");
}
