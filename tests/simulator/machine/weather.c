#include "weather.h"

#include <inttypes.h>

#define ONE_OF(...)                                                                                \
    (const unsigned[]){__VA_ARGS__}[sim_dice(sizeof((unsigned[]){__VA_ARGS__}) / sizeof(unsigned))]

struct weather weather;
static uint64_t throws;

uint64_t scramble(uint64_t value)
{
    for (int round = 0; round < 2; round++)
        value = (value ^ value >> 32) * UINT64_C(0x9e3779b97f4a7c15);
    return value ^ value >> 29;
}

uint64_t sim_dice(uint64_t sides)
{
    throws += UINT64_C(0x9e3779b97f4a7c15);
    return (uint64_t)(__extension__(unsigned __int128) scramble(throws) * sides >> 64);
}

uint64_t sim_dice_between(uint64_t least, uint64_t most)
{
    uint64_t top = most >> sim_dice((uint64_t)(64 - __builtin_clzll(most / least)));
    uint64_t value = top - sim_dice(top / 2 + 1);

    return value < least ? least : value;
}

bool sim_total_store_order(void)
{
    return weather.total_store_order || !weather.stale_odds;
}

void weather_draw(uint64_t seed, unsigned nodes)
{
    throws = scramble(seed);
    weather.nodes = nodes ? nodes : ONE_OF(1, 1, 1, 2);
    weather.cpus_in_a_node = 32;
    weather.migration_odds = ONE_OF(0, 0, 4, 64);
    weather.step_time = ONE_OF(100, 250, 1000);

    weather.total_store_order = one_in(5);
    weather.stale_odds = ONE_OF(0, 1, 1, 2, 2, 4, 16);
    weather.longest_lag = one_in(4) ? 20 * MICROSECOND : 20 * MILLISECOND;

    weather.by_priority = one_in(3);
    weather.switch_odds = weather.by_priority ? ONE_OF(10, 50, 300) : ONE_OF(1, 3, 10, 50);
    weather.plain_steps = one_in(4);
    weather.stall_odds = ONE_OF(0, 0, 50, 500);
    weather.gate_odds = ONE_OF(0, 8, 30, 100);
    weather.arrival_odds = ONE_OF(1, 1, 2, 8);
    weather.gate_salt = sim_dice(UINT64_MAX);
    weather.longest_hold = ONE_OF(100, 1000, 1000, 15000) * MICROSECOND;
    weather.signal_odds = ONE_OF(5, 20, 100);
    weather.spurious_odds = ONE_OF(0, 0, 20);
}

void weather_calm(void)
{
    weather.plain_steps = false;
    weather.gate_odds = weather.stall_odds = weather.migration_odds = 0;
    weather.longest_lag = 20 * MICROSECOND;
}

void weather_print(FILE *out)
{
    const char *memory = weather.total_store_order ? "x86_64's" : "C11's";

    fprintf(out, "Machine: %u node%s, %" PRIu64 " ns a step, %s memory; scheduled %s%s%s.\n",
            weather.nodes, weather.nodes > 1 ? "s" : "", weather.step_time,
            weather.stale_odds ? memory : "sequentially consistent",
            weather.by_priority ? "by priority" : "at random",
            weather.stall_odds ? ", with stalls" : "", weather.gate_odds ? ", with gates" : "");
}
