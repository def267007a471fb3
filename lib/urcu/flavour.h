/* What a flavour keeps, and the calls of urcu.h that work on it. */
#ifndef LULL_URCU_FLAVOUR_H
#define LULL_URCU_FLAVOUR_H

#include "callbacks.h"
#include "kernel-shims/cpus.h"

struct flavour {
    struct family calls, defers;

    /* Written by any thread. A queue is freed a grace period after it has left the array. */
    struct call_rcu_data *_Atomic *_Atomic cpu_queues; /* MAX_CPUS of them, once one is set */
    struct urcu_atfork *_Atomic fork_hooks;
    _Atomic unsigned hook_users;

    pthread_mutex_t forking;          /* held from before a fork until after it */
    struct urcu_atfork *hooks_in_use; /* by that fork, whatever is registered meanwhile */
};

/*
 * Under QSBR the caller is offline while these two wait. In a section a barrier only warns. It is
 * no grace period before the family's first queue has started.
 */
void lull__urcu_synchronize(struct flavour *flavour);
void lull__urcu_barrier(struct family *family, bool spans_grace_period);

/* The caller's own queue; failing that its CPU's, which a section keeps alive; or the fallback. */
struct call_rcu_data *lull__urcu_queue(struct flavour *flavour);

void lull__urcu_call(struct flavour *flavour, struct rcu_head *head, callback_t *callback);

/*
 * As call_rcu, on a queue of its own. It first waits if 4,096 of the caller's are pending, unless
 * it would wait for itself. Without memory it waits, and calls the function itself.
 */
void lull__urcu_defer(struct flavour *flavour, deferred_t *function, void *p);
void lull__urcu_own_defers_barrier(struct flavour *flavour);

/* Those that can fail return 0, -EINVAL, -EEXIST or -ENOMEM, and as in liburcu set errno too. */
struct call_rcu_data *lull__urcu_cpu_queue(struct flavour *flavour, int cpu);
int lull__urcu_set_cpu_queue(struct flavour *flavour, int cpu, struct call_rcu_data *queue);
int lull__urcu_create_cpu_queues(struct flavour *flavour, unsigned long flags);
void lull__urcu_free_cpu_queues(struct flavour *flavour);

void lull__urcu_before_fork(struct flavour *flavour);
void lull__urcu_after_fork(struct flavour *flavour, bool in_child);

/* Optional. It makes the system calls that the caller's first section and call_rcu would make. */
void lull__urcu_register(void);

/* For the entries of a flavour's table that have nothing to do. */
void lull__urcu_nothing(void);

/* clang-format off */
#define DEFINE_CALL(f, type, name, parameters, body) type urcu_##f##_##name parameters { body; }

/*
 * Define a flavour's struct, its shared calls and its table. `domain`, `online` and `offline` are
 * as in a family, and the last two arguments are what the table has for those.
 */
#define DEFINE_FLAVOUR(f, domain, online, offline, thread_online, thread_offline)                  \
    static struct choices *choices(void)                                                           \
    {                                                                                              \
        static LULL_ABI_TLS struct choices own;                                                    \
                                                                                                   \
        return &own;                                                                               \
    }                                                                                              \
    static struct flavour ours = {                                                                 \
        .calls = {{.family = &ours.calls, .cpu = -1}, domain, choices, online, offline, false},    \
        .defers = {{.family = &ours.defers, .cpu = -1}, domain, NULL, online, offline, false},     \
        .forking = PTHREAD_MUTEX_INITIALIZER,                                                      \
    };                                                                                             \
    SHARED_CALLS(DEFINE_CALL, f)                                                                   \
    const struct rcu_flavor_struct urcu_##f##_flavor = {                                           \
        urcu_##f##_read_lock, urcu_##f##_read_unlock, urcu_##f##_read_ongoing, thread_online,      \
        urcu_##f##_call_rcu, urcu_##f##_synchronize_rcu, urcu_##f##_defer_rcu, thread_offline,     \
        thread_online, urcu_##f##_register_thread, urcu_##f##_unregister_thread,                   \
        urcu_##f##_barrier, urcu_##f##_register_rculfhash_atfork,                                  \
        urcu_##f##_unregister_rculfhash_atfork, urcu_##f##_start_poll_synchronize_rcu,             \
        urcu_##f##_poll_state_synchronize_rcu,                                                     \
    }

/* The whole of a flavour whose readers say where their sections are. */
#define DEFINE_FLAVOUR_WITH_SECTIONS(f)                                                            \
    DEFINE_CALL(f, void, read_lock, (void), lull_rcu_lock())                                       \
    DEFINE_CALL(f, void, read_unlock, (void), lull_rcu_unlock())                                   \
    DEFINE_CALL(f, int, read_ongoing, (void), return lull_abi_rcu_depth())                         \
    DEFINE_CALL(f, void, register_thread, (void), lull__urcu_register())                           \
    DEFINE_CALL(f, void, unregister_thread, (void), lull_rcu_idle())                               \
    DEFINE_FLAVOUR(f, lull_rcu_default_domain, NULL, NULL, lull__urcu_nothing, lull_rcu_idle)
/* clang-format on */

#endif
