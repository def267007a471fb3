/* liburcu's bp flavour, as lull's default domain. Its readers are always inlined. */
#ifndef _URCU_BP_H
#define _URCU_BP_H

#include <urcu/lull-begin.h>
#include <urcu/map/urcu-bp.h>

LULL_ABI_URCU_INLINE(bp_read_lock, lull_rcu_lock())
LULL_ABI_URCU_INLINE(bp_read_unlock, lull_abi_urcu_unlock())
LULL_ABI_URCU_ONGOING(bp, lull_abi_urcu_depth())
#define _urcu_bp_read_lock urcu_bp_read_lock
#define _urcu_bp_read_unlock urcu_bp_read_unlock
#define _urcu_bp_read_ongoing urcu_bp_read_ongoing

#define urcu_bp_dereference rcu_dereference
#define urcu_bp_xchg_pointer rcu_xchg_pointer
#define urcu_bp_cmpxchg_pointer rcu_cmpxchg_pointer
#define urcu_bp_set_pointer(p, v)                                                                  \
    __extension__({                                                                                \
        __typeof__(*(p)) lull_abi_new = (v);                                                       \
        rcu_set_pointer(p, lull_abi_new);                                                          \
        lull_abi_new;                                                                              \
    })

LULL_ABI_URCU_INLINE(bp_init, (void)0)
LULL_ABI_URCU_INLINE(bp_quiescent_state, (void)0)
LULL_ABI_URCU_INLINE(bp_thread_online, (void)0)
LULL_ABI_URCU_INLINE(bp_thread_offline, (void)0)

LULL_ABI_BEGIN

LULL_ABI_URCU_CALLS(bp);
void urcu_bp_before_fork(void);
void urcu_bp_after_fork_parent(void);
void urcu_bp_after_fork_child(void);

LULL_ABI_END

#include <urcu/lull-end.h>

#endif
