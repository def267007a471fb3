/* For clang's -Wthread-safety, as C and as C++. It is silent unless MISS names an unlock to skip.
 */
#include <lull.h>

#ifndef MISS
#define MISS 0
#endif

int in_the_default_domain(int *const *shared);
int in_a_domain(lull_rcu_domain *domain, int *const *shared);
int scoped_and_nested(lull_rcu_domain *domain, const lull_cell *cell, int *const *shared);

int in_the_default_domain(int *const *shared)
{
    lull_rcu_lock();
    int *p = lull_rcu_dereference(shared);

    if (MISS == 1 && !p)
        return -1;

    int value = *p;

    lull_rcu_domain_unlock(lull_rcu_default_domain());
    return value;
}

int in_a_domain(lull_rcu_domain *domain, int *const *shared)
{
    lull_rcu_domain_lock(domain);
    int value = *lull_rcu_dereference(shared);

    if (MISS != 2)
        lull_rcu_domain_unlock(domain);
    return value;
}

int scoped_and_nested(lull_rcu_domain *domain, const lull_cell *cell, int *const *shared)
{
    LULL_SCOPED_SECTION();
    LULL_SCOPED_SECTION();
    LULL_SCOPED_SECTION_IN(domain);
    LULL_SCOPED_HANDLE(handle);

    if (!lull_cell_read(cell, &handle))
        return -1;
    return in_the_default_domain(shared);
}

#ifdef __cplusplus
#include <lull/map.hpp>
#include <lull/rcu.hpp>

int in_cxx(lull::rcu_private_domain &own, const lull::map<int, int> &map);

int in_cxx(lull::rcu_private_domain &own, const lull::map<int, int> &map)
{
    lull::rcu_domain &usual = lull::rcu_default_domain();
    std::scoped_lock both(usual, own);
    int sum = 0;

    usual.lock();
    own.lock();
    map.for_each([&](int, int value) { sum += value; });
    sum += map.find(1) ? 1 : 0;
    if (MISS != 3)
        lull::rcu_default_domain().unlock();
    if (MISS != 4)
        own.unlock();
    return sum;
}
#endif
