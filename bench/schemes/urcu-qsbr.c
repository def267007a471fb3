#define _LGPL_SOURCE
#include <urcu/urcu-qsbr.h>

#define SCHEME urcu_qsbr
#define FLAVOUR(name) urcu_qsbr_##name
#define THREAD_BEGIN urcu_qsbr_register_thread
#define THREAD_END urcu_qsbr_unregister_thread
#define now_and_then() urcu_qsbr_quiescent_state()
#include "urcu.h"
