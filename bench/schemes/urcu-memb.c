#define _LGPL_SOURCE
#include <urcu/urcu-memb.h>

#ifdef IN_SHARED_OBJECT
#define SCHEME urcu_memb_pic
#else
#define SCHEME urcu_memb
#endif
#define FLAVOUR(name) urcu_memb_##name
#define THREAD_BEGIN urcu_memb_register_thread
#define THREAD_END urcu_memb_unregister_thread
#include "urcu.h"
