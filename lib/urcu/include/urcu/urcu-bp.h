/* liburcu's bp flavour, as lull's default domain. Its readers are always inlined. */
#ifndef _URCU_BP_H
#define _URCU_BP_H

#include <urcu/lull-begin.h>
#include <urcu/map/urcu-bp.h>

#define urcu_bp_read_lock lull_rcu_lock
#define urcu_bp_read_unlock lull_rcu_unlock
#define _urcu_bp_read_lock lull_rcu_lock
#define _urcu_bp_read_unlock lull_rcu_unlock
#define _urcu_bp_read_ongoing urcu_bp_read_ongoing

#define urcu_bp_dereference rcu_dereference
#define urcu_bp_set_pointer rcu_set_pointer
#define urcu_bp_xchg_pointer rcu_xchg_pointer
#define urcu_bp_cmpxchg_pointer rcu_cmpxchg_pointer

#define urcu_bp_init lull_abi_urcu_nothing
#define urcu_bp_quiescent_state lull_abi_urcu_nothing
#define urcu_bp_thread_online lull_abi_urcu_nothing
#define urcu_bp_thread_offline lull_abi_urcu_nothing

/* lull has fork handlers of its own for its readers. */
#define urcu_bp_before_fork lull_abi_urcu_nothing
#define urcu_bp_after_fork_parent lull_abi_urcu_nothing
#define urcu_bp_after_fork_child lull_abi_urcu_nothing

LULL_ABI_BEGIN

LULL_ABI_URCU_CALLS(bp);

LULL_ABI_END

#include <urcu/lull-end.h>

#endif
