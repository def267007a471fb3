#include "counters.h"

struct counters lull__counters[MAX_NODES];
