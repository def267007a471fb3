#define _LGPL_SOURCE
#include <urcu/urcu-bp.h>

#define SCHEME urcu_bp
#define FLAVOUR(name) urcu_bp_##name
#include "urcu.h"
