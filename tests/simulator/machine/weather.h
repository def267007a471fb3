/* A run's weather: what kind of machine it has, and how hostile. Drawn from the seed. */
#ifndef SIMULATOR_WEATHER_H
#define SIMULATOR_WEATHER_H

#include "tests/simulator/sim.h"

#include <stdio.h>

/* Odds are "one chance in this many", and 0 is never. */
extern struct weather {
    unsigned nodes, cpus_in_a_node;
    unsigned migration_odds; /* that a thread wakes on another CPU */
    uint64_t step_time;

    bool total_store_order; /* x86_64's memory, in place of C11's */
    unsigned stale_odds;    /* that a load looks for an old value */
    uint64_t longest_lag;   /* for how long a value can be loaded after it was overwritten */

    bool by_priority;       /* in place of at random */
    unsigned switch_odds;   /* that a step switches threads, or lowers this one's priority */
    bool plain_steps;       /* plain accesses are steps too */
    unsigned stall_odds;    /* that a step holds its thread */
    unsigned gate_odds;     /* that an instruction is a gate */
    unsigned arrival_odds;  /* that a gate holds a thread which comes to it */
    uint64_t gate_salt;     /* decides which instructions those are */
    uint64_t longest_hold;  /* of either kind */
    unsigned signal_odds;   /* that a step is interrupted, in a thread that has a handler */
    unsigned spurious_odds; /* that a futex wakes for no reason, or membarrier lacks memory */
} weather;

void weather_draw(uint64_t seed, unsigned nodes);

/* Hold no thread and move none, so that how long things take is lull's doing. */
void weather_calm(void);

void weather_print(FILE *out);

/* A one-to-one scrambling. */
uint64_t scramble(uint64_t value);

static inline bool one_in(unsigned odds)
{
    return odds && !sim_dice(odds);
}

#endif
