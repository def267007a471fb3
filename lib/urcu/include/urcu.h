/* liburcu's memb flavour on lull, under the names that have no prefix. */
#if defined(RCU_MB) || defined(RCU_SIGNAL)
#error "lull has no mb or signal flavour of liburcu: leave RCU_MB and RCU_SIGNAL undefined"
#endif

#ifndef URCU_API_MAP
#define URCU_API_MAP
#endif
#include <urcu/urcu.h>
