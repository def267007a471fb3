#ifndef LULL_RECLAIM_FLUSH_H
#define LULL_RECLAIM_FLUSH_H

#include "domain.h"

/*
 * Reclaim what was retired to a bin before this call, and to its cohorts if it is a domain, except
 * what a hazard pointer protects. `call` names the user's call, in case it is a misuse.
 */
void lull__flush(struct bin *bin, const char *call);

#endif
