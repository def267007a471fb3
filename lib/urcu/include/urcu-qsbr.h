/* liburcu's qsbr flavour on lull, under the names that have no prefix. */
#ifndef URCU_API_MAP
#define URCU_API_MAP
#endif
#include <urcu/urcu-qsbr.h>
