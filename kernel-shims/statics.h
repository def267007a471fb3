#ifndef LULL_SHIMS_STATICS_H
#define LULL_SHIMS_STATICS_H

#include <stdbool.h>

/* Whether an address lies in the program or a library that is loaded. */
bool lull__is_static(const void *address);

#endif
