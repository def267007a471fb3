/* Word that a grace period has ended, with no deleter in between. */
#include "domains.h"
#include "init.h"
#include "kernel-shims/eventfd.h"
#include "kernel-shims/ownership.h"
#include "lib/reclaim/intake.h"

int lull_abi_rcu_notify(lull_rcu_domain *domain, void *notice, void (*deliver)(void *))
{
    lull__init();
    return lull__retire_notice(&domain->base, notice, deliver);
}

static void signal_descriptor(void *claim)
{
    if (lull__claim_holds((uintptr_t)claim, MARK_OF_LULL))
        lull__eventfd_finish(claimed_fd((uintptr_t)claim));
}

/* We keep a second descriptor of the user's eventfd, so that the user may close the first. */
int lull_rcu_domain_grace_fd(lull_rcu_domain *domain)
{
    int theirs;
    int ours;
    int error = lull__eventfd_pair(&theirs, &ours);

    if (error)
        return error;

    uint64_t claim = lull__claim(ours, theirs, MARK_OF_LULL);

    error = claim ? lull_abi_rcu_notify(domain, (void *)claim, signal_descriptor) : -ENOMEM;
    if (!error)
        return theirs;
    lull__close(theirs);
    lull__close(ours);
    return error;
}

int lull_rcu_grace_fd(void)
{
    return lull_rcu_domain_grace_fd(&lull__default_rcu);
}
