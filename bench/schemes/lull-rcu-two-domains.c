/* Retires alternate between two created domains, and readers are in both. */
#include "defaults.h"

#include <lull/rcu.h>

DEFINE_OBJECT(char unused);

static _Alignas(128) lull_rcu_domain *domains[2];
static _Alignas(128) unsigned retires; /* apart from what readers load */

__attribute__((constructor)) static void init(void)
{
    if (!(domains[0] = lull_rcu_domain_create()) || !(domains[1] = lull_rcu_domain_create()))
        abort();
}

static void barrier(void)
{
    lull_rcu_domain_barrier(domains[0]);
    lull_rcu_domain_barrier(domains[1]);
}

#define SCHEME lull_rcu_two_domains
#define read_begin() (lull_rcu_domain_lock(domains[0]), lull_rcu_domain_lock(domains[1]))
#define read_end(slots) (lull_rcu_domain_unlock(domains[1]), lull_rcu_domain_unlock(domains[0]))
#define retire(object, deleter) lull_rcu_domain_retire(domains[retires++ % 2], object, deleter)
#define BARRIER barrier
#include "loops.h"
