/*
 * The part of liburcu's binary interface that the drop-in liburcu.so.8 provides: the functions that
 * a program calls when it is built for the default flavour without _LGPL_SOURCE. Not installed.
 */
#ifndef LULL_URCU_URCU_H
#define LULL_URCU_URCU_H

#include <lull/abi.h>

/* Two words in the program's object. Ours from call_rcu until the callback starts. */
struct rcu_head {
    struct rcu_head *next;
    void (*callback)(struct rcu_head *head);
};

/* imports.c lists these names too. */
LULL_ABI_EXPORT void urcu_memb_init(void);
LULL_ABI_EXPORT void urcu_memb_register_thread(void);
LULL_ABI_EXPORT void urcu_memb_unregister_thread(void);
LULL_ABI_EXPORT void urcu_memb_read_lock(void);
LULL_ABI_EXPORT void urcu_memb_read_unlock(void);
LULL_ABI_EXPORT int urcu_memb_read_ongoing(void);
LULL_ABI_EXPORT void urcu_memb_synchronize_rcu(void);

/*
 * Call callback(head) once every section that began before this call has ended. Callbacks run one
 * at a time, in the order of these calls, on a thread that does nothing else.
 *
 * Context:  any thread, read section or callback, under any lock. Never waits.
 * Ordering: the call happens before the callback.
 */
LULL_ABI_EXPORT void urcu_memb_call_rcu(struct rcu_head *head,
                                        void (*callback)(struct rcu_head *head));

/*
 * Wait for every callback that was queued before this call.
 *
 * Context:  blocks. Aborts inside a read section or a callback.
 * Ordering: the end of each of those callbacks happens before the return.
 */
LULL_ABI_EXPORT void urcu_memb_barrier(void);

/* The two that exchange are full barriers, and return the old value. */
LULL_ABI_EXPORT void *rcu_dereference_sym(void *p);
LULL_ABI_EXPORT void *rcu_set_pointer_sym(void **cell, void *p);
LULL_ABI_EXPORT void *rcu_xchg_pointer_sym(void **cell, void *p);
LULL_ABI_EXPORT void *rcu_cmpxchg_pointer_sym(void **cell, void *expected, void *p);

#endif
