/* Ways of reading that are a step off the plainest. These schemes do nothing else. */
#include "../scheme.h"

#include <lull/hazptr.h>
#include <lull/rcu.h>

#include <stdlib.h>

#define LOOP __attribute__((aligned(64))) static void
#define STEP __attribute__((always_inline)) static inline void

enum {
    DOMAINS = 64
};

static long value;
static long *shared = &value;
static lull_rcu_domain *domains[DOMAINS];
static lull_hazptr_domain *hazptr_domain;

__attribute__((constructor)) static void init(void)
{
    for (int i = 0; i < DOMAINS; i++)
        if (!(domains[i] = lull_rcu_domain_create()))
            abort();
    if (!(hazptr_domain = lull_hazptr_domain_create(NULL)))
        abort();
}

static inline void consume(const void *p)
{
    __asm__ volatile("" : : "r"(p));
}

STEP read_in(lull_rcu_domain *domain)
{
    lull_rcu_domain_lock(domain);
    consume(lull_rcu_dereference(&shared));
    lull_rcu_domain_unlock(domain);
}

LOOP in_one_domain(size_t count)
{
    for (lull_rcu_domain *domain = domains[0]; count; count--)
        read_in(domain);
}

LOOP in_each_domain(size_t count)
{
    for (; count; count--)
        read_in(domains[count % DOMAINS]);
}

LOOP under_a_guard(size_t count)
{
    for (lull_rcu_guard guard; count; count--) {
        lull_rcu_guard_begin(&guard);
        consume(lull_rcu_dereference(&shared));
        lull_rcu_guard_end(&guard);
    }
}

LOOP and_then_hint(size_t count)
{
    for (; count; count--) {
        lull_rcu_lock();
        consume(lull_rcu_dereference(&shared));
        lull_rcu_unlock();
        lull_rcu_idle();
    }
}

STEP protect_with(lull_hazptr *h)
{
    if (!h)
        abort();
    consume(lull_hazptr_protect(h, &shared));
    lull_hazptr_release(h);
}

LOOP acquire_each_time(size_t count)
{
    for (; count; count--)
        protect_with(lull_hazptr_acquire());
}

LOOP acquire_in_a_domain(size_t count)
{
    for (lull_hazptr_domain *domain = hazptr_domain; count; count--)
        protect_with(lull_hazptr_domain_acquire(domain));
}

LOOP acquire_three(size_t count)
{
    for (lull_hazptr *h[3]; count; count--) {
        if (lull_hazptr_acquire_many(h, 3))
            abort();
        consume(lull_hazptr_protect(h[0], &shared));
        consume(lull_hazptr_protect(h[1], &shared));
        consume(lull_hazptr_protect(h[2], &shared));
        lull_hazptr_release_many(h, 3);
    }
}

static lull_hazptr *held[1000];

static void hold(size_t count)
{
    if (lull_hazptr_acquire_many(held, count))
        abort();
}

static void hold_3(void)
{
    hold(3);
}

static void hold_7(void)
{
    hold(7);
}

static void hold_1000(void)
{
    hold(1000);
}

static void let_go(void)
{
    lull_hazptr_release_many(held, 1000);
}

const struct scheme lull_one_domain = {.read_one = in_one_domain};
const struct scheme lull_64_domains = {.read_one = in_each_domain};
const struct scheme lull_guard = {.read_one = under_a_guard};
const struct scheme lull_hint = {.read_one = and_then_hint};
const struct scheme lull_holding_3 = {hold_3, let_go, .read_one = acquire_each_time};
const struct scheme lull_holding_7 = {hold_7, let_go, .read_one = acquire_each_time};
const struct scheme lull_holding_1000 = {hold_1000, let_go, .read_one = acquire_each_time};
const struct scheme lull_hazptr_in_domain = {.read_one = acquire_in_a_domain};
const struct scheme lull_three_at_once = {.read_one = acquire_three};
