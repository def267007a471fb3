/* Optimised, this must need the same symbols either way, and run nothing at start or exit. */
#include <lull/hazptr.hpp>
#include <lull/rcu.hpp>

struct node : lull::hazard_pointer_obj_base<node> {
    int value;
};

int read_in_a_section([[maybe_unused]] lull::rcu_domain &domain, const std::atomic<node *> &source)
{
#ifdef THROUGH_C
    lull_rcu_lock();
    int value = source.load()->value;
    lull_rcu_unlock();
    return value;
#else
    std::scoped_lock section(domain);
    return source.load()->value;
#endif
}

int read_protected(const std::atomic<node *> &source)
{
#ifdef THROUGH_C
    lull_hazptr *h = lull_hazptr_acquire();
    if (!h)
        std::terminate();
    int value = lull_hazptr_protect(h, &source)->value;
    lull_hazptr_release(h);
    return value;
#else
    return lull::make_hazard_pointer().protect(source)->value;
#endif
}
