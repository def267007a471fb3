/*
 * A grace period as a descriptor: we retire a second descriptor of the user's eventfd, with a
 * deleter that signals and closes it. It goes to a cohort of the domain's own, so that it does not
 * queue behind the caller's garbage, and so that the statistics can leave it out.
 */
#include "domain.h"
#include "kernel-shims/descriptors.h"
#include "lib/fork.h"
#include "lib/init.h"
#include "lib/reclaim/retire.h"

static void *notice_for(int fd)
{
    return (void *)((uintptr_t)lull__forks << 32 | (uint32_t)fd);
}

static void deliver(void *notice)
{
    int fd = (int)(uint32_t)(uintptr_t)notice;

    /* In a child the eventfd is still the parent's, and the number may be anything's by now. */
    if (notice == notice_for(fd))
        lull__eventfd_finish(fd);
}

static struct bin *notices_of(lull_rcu_domain *domain)
{
    struct bin *existing = load_acquire(&domain->notices);
    struct bin *made = existing ? NULL : lull__cohort_create_unused(&domain->base);

    if (!made)
        return existing;
    if (atomic_compare_exchange_strong(&domain->notices, &existing, made))
        return made;
    lull__cohort_destroy(made);
    return existing;
}

int lull_rcu_domain_grace_fd(lull_rcu_domain *domain)
{
    int theirs;
    int ours;

    lull__init();
    struct bin *notices = notices_of(domain);
    int error = notices ? lull__eventfd_pair(&theirs, &ours) : -ENOMEM;

    if (error)
        return error;
    error = lull__retire_urgently(notices, notice_for(ours), deliver);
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
