#ifndef LULL_HAZPTR_SLOTS_H
#define LULL_HAZPTR_SLOTS_H

#include "domain.h"

bool lull__slots_in_use(lull_hazptr_domain *domain);

/* Return every block to the domain's allocator. */
void lull__slots_free(lull_hazptr_domain *domain);

void lull__slots_drop_cache(void);

#endif
