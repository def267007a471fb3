/* Word that a grace period has ended, with no deleter in between. */
#include "domains.h"
#include "init.h"
#include "kernel-shims/descriptors.h"
#include "lib/reclaim/intake.h"

int lull_abi_rcu_notify(lull_rcu_domain *domain, void *notice, void (*deliver)(void *))
{
    lull__init();
    lull__init_topology();
    return lull__retire_notice(&domain->base, notice, deliver);
}

/* We keep a second descriptor of the user's eventfd, so that the user may close the first. */
static void *notice_for(int fd)
{
    return (void *)((uintptr_t)lull__forks << 32 | (uint32_t)fd);
}

static void signal_descriptor(void *notice)
{
    int fd = (int)(uint32_t)(uintptr_t)notice;

    /* In a child the eventfd is still the parent's, and the number may be anything's by now. */
    if (notice == notice_for(fd))
        lull__eventfd_finish(fd);
}

int lull_rcu_domain_grace_fd(lull_rcu_domain *domain)
{
    int theirs;
    int ours;
    int error = lull__eventfd_pair(&theirs, &ours);

    if (error)
        return error;
    error = lull_abi_rcu_notify(domain, notice_for(ours), signal_descriptor);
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
