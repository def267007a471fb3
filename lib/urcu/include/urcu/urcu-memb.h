/* liburcu's memb flavour, as lull's default domain. Its readers are always inlined. */
#ifndef _URCU_MEMB_H
#define _URCU_MEMB_H

#include <urcu/lull-begin.h>
#include <urcu/map/urcu-memb.h>

#define urcu_memb_read_lock lull_rcu_lock
#define urcu_memb_read_unlock lull_rcu_unlock
#define _urcu_memb_read_lock lull_rcu_lock
#define _urcu_memb_read_unlock lull_rcu_unlock
#define _urcu_memb_read_ongoing urcu_memb_read_ongoing

#define urcu_memb_quiescent_state lull_abi_urcu_nothing
#define urcu_memb_thread_online lull_abi_urcu_nothing
#define urcu_memb_thread_offline lull_abi_urcu_nothing

LULL_ABI_BEGIN

LULL_ABI_URCU_CALLS(memb);
void urcu_memb_init(void);

LULL_ABI_END

#include <urcu/lull-end.h>

#endif
