/*
 * lull: RCU, hazard pointers and their companions for Linux servers. See lull(7).
 *
 * A C++ exception from a callback passes through lull only where lull holds nothing and has changed
 * nothing. Anywhere else it stops the process, with a line that names the callback. Exceptions, in
 * lull(7), lists each case.
 */
#ifndef LULL_H
#define LULL_H

#include <lull/cell.h>
#include <lull/fence.h>
#include <lull/hash.h>
#include <lull/hazptr.h>
#include <lull/list.h>
#include <lull/map.h>
#include <lull/memcpy.h>
#include <lull/queue.h>
#include <lull/rcu.h>
#include <lull/runtime.h>
#include <lull/seqlock.h>
#include <lull/synchronized.h>

#endif
