/* A program and a shared object, both with hidden visibility, have the same default domains. */
#include <lull/hazptr.hpp>
#include <lull/rcu.hpp>

[[gnu::visibility("default")]] bool are_the_defaults(const void *rcu, const void *hazptr);

#ifdef SHARED_OBJECT
bool are_the_defaults(const void *rcu, const void *hazptr)
{
    return rcu == &lull::rcu_default_domain() && hazptr == &lull::hazard_pointer_default_domain();
}
#else
int main()
{
    return !are_the_defaults(&lull::rcu_default_domain(), &lull::hazard_pointer_default_domain());
}
#endif
