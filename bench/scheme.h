/* A way to protect readers, as the benchmarks see it. Each file in schemes/ defines one or two. */
#ifndef BENCH_SCHEME_H
#define BENCH_SCHEME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    TABLE_SIZE = 4096,
    BUCKETS = 1024,
    CHAIN = 4,
    KEY_OFFSET = sizeof(void *) /* of the uint32_t in an object that is given to a deleter */
};

struct worker;

struct scheme {
    /* Around a process's use of it, which fills and empties the table and the chains. */
    void (*set_up)(void);
    void (*tear_down)(void);

    /* Around a thread's use of it. Any member is null where there is no such thing. */
    void (*thread_begin)(void);
    void (*thread_end)(void);

    /* `count` times over: protect, load and let go of one pointer; or of each in the table. */
    void (*read_one)(size_t count);
    void (*read_table)(size_t count);
    void (*read_nested)(size_t count); /* read_one inside a section */

    /* Replace the next `count` objects in the table, from one thread. */
    void (*replace)(size_t count, void (*deleter)(void *));

    /* Lookups in chains, of which `writes` in 1,000 replace the node instead. From any thread. */
    void (*mix)(size_t count, unsigned writes, uint64_t seed);

    void (*synchronize)(void);
    void (*barrier)(void);

    /* sustained/load.h: fill its table, in place of set_up(); and be one of its threads. */
    void (*fill)(size_t bytes);
    void (*sustain)(struct worker *worker);
};

static inline void call(void (*hook)(void))
{
    if (hook)
        hook();
}

/* Null where the peer is not installed. */
extern const struct scheme __attribute__((weak)) bare, rwlock, lull_rcu, lull_rcu_pic,
    lull_hazptr_held, lull_hazptr_acquired, urcu_memb, urcu_memb_pic, urcu_qsbr, urcu_bp,
    ck_epoch_scheme, ck_hp_scheme, xenium_hp, lull_rcu_safe_point, lull_rcu_two_domains,
    lull_hazptr_cohorts, lull_cxx_destructor, lull_one_domain, lull_64_domains, lull_guard,
    lull_hint, lull_holding_3, lull_holding_7, lull_holding_1000, lull_hazptr_in_domain,
    lull_three_at_once, folly_rcu, folly_hazptr_held, folly_hazptr_acquired, folly_hazptr_local;

#endif
