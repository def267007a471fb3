/* liburcu's memb flavour, as lull's default domain. Its readers are always inlined. */
#ifndef _URCU_MEMB_H
#define _URCU_MEMB_H

#include <urcu/lull-begin.h>
#include <urcu/map/urcu-memb.h>

LULL_ABI_URCU_INLINE(memb_read_lock, lull_rcu_lock())
LULL_ABI_URCU_INLINE(memb_read_unlock, lull_abi_urcu_unlock())
LULL_ABI_URCU_ONGOING(memb, lull_abi_urcu_depth())
#define _urcu_memb_read_lock urcu_memb_read_lock
#define _urcu_memb_read_unlock urcu_memb_read_unlock
#define _urcu_memb_read_ongoing urcu_memb_read_ongoing

LULL_ABI_URCU_INLINE(memb_quiescent_state, (void)0)
LULL_ABI_URCU_INLINE(memb_thread_online, (void)0)
LULL_ABI_URCU_INLINE(memb_thread_offline, (void)0)

LULL_ABI_BEGIN

LULL_ABI_URCU_CALLS(memb);
void urcu_memb_init(void);

LULL_ABI_END

#include <urcu/lull-end.h>

#endif
