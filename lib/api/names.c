/* Naming domains and cohorts. A container's name is that of its cohort. */
#include "domains.h"

int lull_rcu_domain_set_name(lull_rcu_domain *domain, const char *name)
{
    return name_set(&domain->base.whole.name, name);
}

int lull_hazptr_domain_set_name(lull_hazptr_domain *domain, const char *name)
{
    return name_set(&domain->base.whole.name, name);
}

int lull_hazptr_cohort_set_name(lull_hazptr_cohort *cohort, const char *name)
{
    return cohort_set_name((struct cohort *)cohort, name);
}
