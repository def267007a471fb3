#include "flavour.h"

#include "kernel-shims/descriptors.h"
#include "lib/base/common.h"

#include <stdlib.h>

void lull__urcu_nothing(void) {}

void lull__urcu_register(void)
{
    lull_rcu_lock();
    lull_rcu_domain_lock(lull_rcu_default_domain());
    lull_rcu_domain_unlock(lull_rcu_default_domain());
    lull_rcu_unlock();
    lull_rcu_idle();
}

static bool go_offline(const struct family *family)
{
    return family->offline && family->offline();
}

void lull__urcu_synchronize(struct flavour *flavour)
{
    bool was_online = go_offline(&flavour->calls);

    lull_rcu_domain_synchronize(flavour->calls.domain());
    if (was_online)
        flavour->calls.online();
}

static void warn_of_section(void)
{
    static _Atomic bool warned;

    if (!atomic_exchange(&warned, true))
        lull__stderr_line("rcu_barrier inside a read section would wait for itself, so it does "
                          "nothing; call it from outside");
}

void lull__urcu_barrier(struct family *family, bool spans_grace_period)
{
    /* Under QSBR the caller may count on staying online. */
    if (!spans_grace_period && lull__family_is_idle(family))
        return;

    bool was_online = go_offline(family);

    if (lull_rcu_domain_locked(family->domain()))
        warn_of_section();
    else if (lull__family_wait(family) && spans_grace_period)
        lull_rcu_domain_synchronize(family->domain());
    if (was_online)
        family->online();
}

struct call_rcu_data *lull__urcu_queue(struct flavour *flavour)
{
    struct call_rcu_data *queue = flavour->calls.choices()->queue;

    if (!queue && unlikely(load_relaxed(&flavour->cpu_queues)))
        queue = lull__urcu_cpu_queue(flavour, lull__current_cpu());
    return queue ? queue : &flavour->calls.fallback;
}

void lull__urcu_call(struct flavour *flavour, struct rcu_head *head, callback_t *callback)
{
    lull_rcu_domain *domain = flavour->calls.domain();

    lull_rcu_domain_lock(domain);
    lull__queue_push(lull__urcu_queue(flavour), head, callback);
    lull_rcu_domain_unlock(domain);
}

static int fail_with(int error)
{
    errno = error;
    return -error;
}

struct call_rcu_data *lull__urcu_cpu_queue(struct flavour *flavour, int cpu)
{
    struct call_rcu_data *_Atomic *queues = flavour->cpu_queues;

    return queues && cpu >= 0 && cpu < MAX_CPUS ? queues[cpu] : NULL;
}

int lull__urcu_set_cpu_queue(struct flavour *flavour, int cpu, struct call_rcu_data *queue)
{
    struct call_rcu_data *none = NULL;

    if (cpu < 0 || cpu >= lull__possible_cpus())
        return fail_with(EINVAL);
    if (!flavour->cpu_queues) {
        struct call_rcu_data *_Atomic *before = NULL;
        struct call_rcu_data *_Atomic *made = calloc(MAX_CPUS, sizeof(*made));

        if (!made)
            return fail_with(ENOMEM);
        if (!atomic_compare_exchange_strong(&flavour->cpu_queues, &before, made))
            free((void *)made);
    }
    if (!queue)
        flavour->cpu_queues[cpu] = NULL;
    else if (!atomic_compare_exchange_strong(&flavour->cpu_queues[cpu], &none, queue))
        return fail_with(EEXIST);
    return 0;
}

int lull__urcu_create_cpu_queues(struct flavour *flavour, unsigned long flags)
{
    for (int cpu = 0, count = lull__possible_cpus(); cpu < count; cpu++) {
        if (lull__urcu_cpu_queue(flavour, cpu))
            continue;

        struct call_rcu_data *queue = lull__queue_create(&flavour->calls, flags, cpu);
        int error = queue ? lull__urcu_set_cpu_queue(flavour, cpu, queue) : -ENOMEM;

        if (error)
            lull__queue_stop(queue);
        if (error == -ENOMEM)
            return fail_with(ENOMEM);
    }
    return 0;
}

/* A grace period for each, which needs no memory to remember them in. */
void lull__urcu_free_cpu_queues(struct flavour *flavour)
{
    for (int cpu = 0, count = lull__possible_cpus(); cpu < count && flavour->cpu_queues; cpu++) {
        struct call_rcu_data *queue = atomic_exchange(&flavour->cpu_queues[cpu], NULL);

        if (!queue)
            continue;
        lull__urcu_synchronize(flavour);
        lull__queue_stop(queue);
    }
}

void lull__urcu_before_fork(struct flavour *flavour)
{
    pthread_mutex_lock(&flavour->forking);
    flavour->hooks_in_use = flavour->hook_users ? flavour->fork_hooks : NULL;
    if (flavour->hooks_in_use)
        flavour->hooks_in_use->before_fork(flavour->hooks_in_use->context);
    lull__family_pause(&flavour->calls, true);
    /* liburcu does not wait for a deferred function, so one may want a lock that we hold. */
    lull__family_pause(&flavour->defers, false);
    lull__urcu_expect_child();
}

void lull__urcu_after_fork(struct flavour *flavour, bool in_child)
{
    struct urcu_atfork *hooks = flavour->hooks_in_use;

    if (in_child) {
        lull__urcu_repair_child();
        flavour->calls.choices()->queue = NULL;
        free((void *)atomic_exchange(&flavour->cpu_queues, NULL));
    }
    lull__family_resume(&flavour->defers, in_child);
    lull__family_resume(&flavour->calls, in_child);
    if (hooks)
        (in_child ? hooks->after_fork_child : hooks->after_fork_parent)(hooks->context);
    pthread_mutex_unlock(&flavour->forking);
}
