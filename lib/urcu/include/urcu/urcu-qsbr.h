/* liburcu's qsbr flavour. A thread that is online is in a section of the flavour's own domain. */
#ifndef _URCU_QSBR_H
#define _URCU_QSBR_H

#include <urcu/lull-begin.h>
#include <urcu/map/urcu-qsbr.h>

LULL_ABI_URCU_INLINE(qsbr_read_lock, (void)0)
LULL_ABI_URCU_INLINE(qsbr_read_unlock, (void)0)
#define _urcu_qsbr_read_lock urcu_qsbr_read_lock
#define _urcu_qsbr_read_unlock urcu_qsbr_read_unlock
#define _urcu_qsbr_read_ongoing urcu_qsbr_read_ongoing
#define _urcu_qsbr_quiescent_state urcu_qsbr_quiescent_state
#define _urcu_qsbr_thread_online urcu_qsbr_thread_online
#define _urcu_qsbr_thread_offline urcu_qsbr_thread_offline

LULL_ABI_BEGIN

LULL_ABI_URCU_CALLS(qsbr);
void urcu_qsbr_quiescent_state(void);
void urcu_qsbr_thread_online(void);
void urcu_qsbr_thread_offline(void);

LULL_ABI_EXPORT extern LULL_ABI_TLS bool lull_abi_urcu_online;
LULL_ABI_URCU_ONGOING(qsbr, lull_abi_urcu_online)

LULL_ABI_END

#include <urcu/lull-end.h>

#endif
