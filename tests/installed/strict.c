/* Each macro of the C headers, for compiling under warnings that users turn on. */
#include <lull.h>

struct item {
    long value;
    lull_list_node node;
};

static lull_list list;
static lull_seqlock lock = LULL_SEQLOCK_INIT;
static LULL_SYNCHRONIZED(long) total = LULL_SYNCHRONIZED_INIT(0);

static long add(int amount, long *to)
{
    return *to += amount;
}

long use_macros(long **cell, uintptr_t *tagged, long *p);

long use_macros(long **cell, uintptr_t *tagged, long *p)
{
    lull_hazptr *h = lull_hazptr_acquire();
    long sum = *lull_rcu_dereference(cell) + *lull_hazptr_protect(h, cell);

    lull_rcu_publish(cell, p);
    sum += *lull_rcu_exchange(cell, p) + *lull_hazptr_protect_tagged(h, cell, 1);
    sum += lull_hazptr_protect_tagged(h, tagged, 1) == lull_rcu_dereference(tagged);
    lull_list_for_each(item, &list, struct item, node)
        lull_seqlock_store(&lock, p, &item->value);
    lull_seqlock_load(&lock, &sum, p);
    sum += lull_synchronized_apply(add, 1, &total);
    sum += lull_hazptr_protect_tagged(h, p, 1);
    sum += lull_rcu_compare_exchange(cell, &p, p);
    return sum + lull_hazptr_try_protect(h, &p, cell);
}

int retire_constants(const long *p, void (*deleter)(void *), lull_node *node);

int retire_constants(const long *p, void (*deleter)(void *), lull_node *node)
{
    int (*as_released)(void *, void (*)(void *)) = lull_rcu_retire;

    lull_hazptr_cohort_retire_node(lull_hazptr_cohort_create(NULL), node, p, deleter, 0, 0);
    return lull_rcu_retire(p, deleter) + as_released(node, deleter) +
           lull_hazptr_retire_sized(p, deleter, sizeof(*p), 0);
}

/* These were released as ordinary functions, and can be used wherever those can. */
inline void lock_in_an_external_inline(lull_rcu_domain *domain)
{
    lull_rcu_domain_lock(domain);
    lull_rcu_domain_retire(domain, NULL, NULL);
}

static inline void call_back(void (*function)(lull_rcu_domain *), lull_rcu_domain *domain)
{
    function(domain);
}

int use_functions(lull_rcu_domain *domain, lull_hazptr **h);

#ifdef __x86_64__
__attribute__((target("arch=haswell")))
#endif
int use_functions(lull_rcu_domain *domain, lull_hazptr **h)
{
    lull_rcu_domain_lock(domain);
    call_back(lull_rcu_domain_unlock, domain);
    lull_hazptr_release_many(h, 2);
    return lull_hazptr_acquire_many(h, 2);
}

static void bracket(void (*before)(void), void (*after)(void))
{
    before();
    lull_rcu_idle();
    after();
}

void pass_inline_functions(void);

void pass_inline_functions(void)
{
    bracket(lull_rcu_lock, lull_rcu_unlock);
}
