/* lull: RCU, hazard pointers and their companions for Linux servers. See lull(7). */
#ifndef LULL_H
#define LULL_H

#include <lull/fence.h>
#include <lull/hazptr.h>
#include <lull/list.h>
#include <lull/map.h>
#include <lull/memcpy.h>
#include <lull/rcu.h>
#include <lull/runtime.h>
#include <lull/seqlock.h>
#include <lull/synchronized.h>

#endif
