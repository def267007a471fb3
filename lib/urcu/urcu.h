/*
 * liburcu's binary interface, as far as lull provides it. Not installed: programs have it from
 * liburcu's own headers, or from those in include/.
 *
 * The drop-in liburcu.so.8 has the memb flavour, and liblull-urcu has bp and qsbr as well. They
 * differ in the few calls that each one's file defines, and have queues of callbacks of their own.
 * Both keep liburcu's symbol names, so that one implementation serves them, and liburcu's own
 * headers can declare most of it.
 */
#ifndef LULL_URCU_URCU_H
#define LULL_URCU_URCU_H

#include <lull/abi.h>

#include <pthread.h>

struct rcu_head;
struct call_rcu_data;

typedef void callback_t(struct rcu_head *head);
typedef void deferred_t(void *p);

/* Two words in the program's object. Ours from call_rcu until the callback starts. */
struct rcu_head {
    struct rcu_head *next;
    callback_t *callback;
};

enum {
    URCU_CALL_RCU_RT = 1 /* call_rcu() makes no system call */
};

struct urcu_gp_poll_state {
    unsigned long cookie;
};

/* What liburcu-cds wants done around a fork, for the thread that resizes its tables. */
struct urcu_atfork {
    void (*before_fork)(void *context);
    void (*after_fork_parent)(void *context);
    void (*after_fork_child)(void *context);
    void *context;
};

/* How liburcu-cds reaches a flavour. Before 0.14 it knows nothing of the last two. */
struct rcu_flavor_struct {
    void (*read_lock)(void);
    void (*read_unlock)(void);
    int (*read_ongoing)(void);
    void (*quiescent_state)(void);
    void (*call_rcu)(struct rcu_head *head, callback_t *callback);
    void (*synchronize_rcu)(void);
    void (*defer_rcu)(deferred_t *function, void *p);
    void (*thread_offline)(void);
    void (*thread_online)(void);
    void (*register_thread)(void);
    void (*unregister_thread)(void);
    void (*barrier)(void);
    void (*register_rculfhash_atfork)(struct urcu_atfork *hooks);
    void (*unregister_rculfhash_atfork)(struct urcu_atfork *hooks);
    struct urcu_gp_poll_state (*start_poll_synchronize_rcu)(void);
    bool (*poll_state_synchronize_rcu)(struct urcu_gp_poll_state state);
};

/*
 * The calls that are alike in every flavour: X(flavour, type, name, parameters, body). Each is
 * urcu_FLAVOUR_NAME, and its body may use `ours`, the flavour's struct. flavour.h has the
 * contracts.
 */
/* clang-format off */
#define SHARED_CALLS(X, f)                                                                         \
    X(f, void, synchronize_rcu, (void), lull__urcu_synchronize(&ours))                             \
    X(f, struct urcu_gp_poll_state, start_poll_synchronize_rcu, (void),                            \
      return (struct urcu_gp_poll_state){lull_rcu_domain_grace_start(ours.calls.domain())})        \
    X(f, bool, poll_state_synchronize_rcu, (struct urcu_gp_poll_state state),                      \
      return lull_rcu_domain_grace_poll(ours.calls.domain(), state.cookie))                        \
                                                                                                   \
    X(f, void, call_rcu, (struct rcu_head *head, callback_t *callback),                            \
      lull__urcu_call(&ours, head, callback))                                                      \
    X(f, void, barrier, (void), lull__urcu_barrier(&ours.calls, true))                             \
    X(f, struct call_rcu_data *, create_call_rcu_data, (unsigned long flags, int cpu),             \
      return lull__queue_create(&ours.calls, flags, cpu))                                          \
    X(f, void, call_rcu_data_free, (struct call_rcu_data *queue), lull__queue_stop(queue))         \
    X(f, pthread_t, get_call_rcu_thread, (struct call_rcu_data *queue),                            \
      return lull__queue_worker(queue))                                                            \
    X(f, struct call_rcu_data *, get_call_rcu_data, (void),                                        \
      return lull__queue_started(lull__urcu_queue(&ours)))                                         \
    X(f, struct call_rcu_data *, get_default_call_rcu_data, (void),                                \
      return lull__queue_started(&ours.calls.fallback))                                            \
    X(f, struct call_rcu_data *, get_thread_call_rcu_data, (void), return choices()->queue)        \
    X(f, void, set_thread_call_rcu_data, (struct call_rcu_data *queue),                            \
      choices()->queue = queue)                                                                    \
    X(f, struct call_rcu_data *, get_cpu_call_rcu_data, (int cpu),                                 \
      return lull__urcu_cpu_queue(&ours, cpu))                                                     \
    X(f, int, set_cpu_call_rcu_data, (int cpu, struct call_rcu_data *queue),                       \
      return lull__urcu_set_cpu_queue(&ours, cpu, queue))                                          \
    X(f, int, create_all_cpu_call_rcu_data, (unsigned long flags),                                 \
      return lull__urcu_create_cpu_queues(&ours, flags))                                           \
    X(f, void, free_all_cpu_call_rcu_data, (void), lull__urcu_free_cpu_queues(&ours))              \
                                                                                                   \
    X(f, void, defer_rcu, (deferred_t *function, void *p), lull__urcu_defer(&ours, function, p))   \
    X(f, int, defer_register_thread, (void), lull__queue_started(&ours.defers.fallback); return 0) \
    X(f, void, defer_unregister_thread, (void), lull__urcu_own_defers_barrier(&ours))              \
    X(f, void, defer_barrier, (void), lull__urcu_barrier(&ours.defers, false))                     \
    X(f, void, defer_barrier_thread, (void), lull__urcu_own_defers_barrier(&ours))                 \
                                                                                                   \
    X(f, void, call_rcu_before_fork, (void), lull__urcu_before_fork(&ours))                        \
    X(f, void, call_rcu_after_fork_parent, (void), lull__urcu_after_fork(&ours, false))            \
    X(f, void, call_rcu_after_fork_child, (void), lull__urcu_after_fork(&ours, true))              \
    X(f, void, register_rculfhash_atfork, (struct urcu_atfork *hooks),                             \
      ours.fork_hooks = hooks; ours.hook_users++)                                                  \
    X(f, void, unregister_rculfhash_atfork, (struct urcu_atfork *hooks),                           \
      (void)hooks; ours.hook_users--)

/* Those that each flavour defines for itself. */
#define OWN_CALLS(X, f)                                                                            \
    X(f, void, read_lock, (void), )                                                                \
    X(f, void, read_unlock, (void), )                                                              \
    X(f, int, read_ongoing, (void), )                                                              \
    X(f, void, register_thread, (void), )                                                          \
    X(f, void, unregister_thread, (void), )

#define DECLARE_CALL(f, type, name, parameters, body)                                              \
    LULL_ABI_EXPORT type urcu_##f##_##name parameters;
#define DECLARE_FLAVOUR(f)                                                                         \
    SHARED_CALLS(DECLARE_CALL, f)                                                                  \
    OWN_CALLS(DECLARE_CALL, f)                                                                     \
    LULL_ABI_EXPORT extern const struct rcu_flavor_struct urcu_##f##_flavor

DECLARE_FLAVOUR(memb);
DECLARE_FLAVOUR(bp);
DECLARE_FLAVOUR(qsbr);
/* clang-format on */

LULL_ABI_EXPORT void urcu_memb_init(void);
LULL_ABI_EXPORT void urcu_bp_register(void);
LULL_ABI_EXPORT void urcu_bp_before_fork(void);
LULL_ABI_EXPORT void urcu_bp_after_fork_parent(void);
LULL_ABI_EXPORT void urcu_bp_after_fork_child(void);
LULL_ABI_EXPORT void urcu_qsbr_quiescent_state(void);
LULL_ABI_EXPORT void urcu_qsbr_thread_offline(void);
LULL_ABI_EXPORT void urcu_qsbr_thread_online(void);

/* Does nothing. Each file that has lull's inlined readers needs it, and so liblull-urcu. */
LULL_ABI_EXPORT void lull_abi_urcu(void);

/* Whether this thread is online under QSBR. */
LULL_ABI_EXPORT extern LULL_ABI_TLS bool lull_abi_urcu_online;

/* The two that exchange are full barriers, and return the old value. */
LULL_ABI_EXPORT void *rcu_dereference_sym(void *p);
LULL_ABI_EXPORT void *rcu_dereference_sym2(void **cell);
LULL_ABI_EXPORT void *rcu_set_pointer_sym(void **cell, void *p);
LULL_ABI_EXPORT void *rcu_xchg_pointer_sym(void **cell, void *p);
LULL_ABI_EXPORT void *rcu_cmpxchg_pointer_sym(void **cell, void *expected, void *p);

#endif
