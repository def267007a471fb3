/*
 * A handle keeps one value of a container alive. It may be held for as long as its user likes, and
 * holds up no other garbage. It has one user at a time, and may move between threads or be copied
 * to another place, provided that only one copy is used afterwards. All zeros is an empty handle.
 */
#ifndef LULL_HANDLE_H
#define LULL_HANDLE_H

#include <lull/hazptr.h>

LULL_ABI_BEGIN

typedef struct lull_handle {
    lull_hazptr *lull_abi_hazptr; /* null if empty */
} lull_handle;

/*
 * Let go of a handle's value, if it has one, and leave it empty.
 *
 * Context:  any; async-signal-safe.
 * Ordering: accesses to the value happen before its deleter.
 */
LULL_ABI_INLINE void lull_handle_release(lull_handle *handle)
{
    lull_hazptr_release(handle->lull_abi_hazptr);
    handle->lull_abi_hazptr = LULL_ABI_NULL;
}

/* Declare an empty handle that is released as the enclosing block is left, except by longjmp(). */
#define LULL_SCOPED_HANDLE(name)                                                                   \
    LULL_ABI_AT_SCOPE_END(lull_handle_release) lull_handle name = {LULL_ABI_NULL}

LULL_ABI_END

#endif
