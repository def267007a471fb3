/* A hash for keys that clients choose. See lull_map(3). */
#ifndef LULL_HASH_H
#define LULL_HASH_H

#include <lull/abi.h>

LULL_ABI_BEGIN

/*
 * SipHash-1-3 under a random secret, so that nobody outside the process can make keys collide. The
 * secret lasts until an exec, and a forked child has the same. A string is hashed as its bytes
 * without the final null. `bytes` may be NULL if `size` is 0.
 *
 * Context: any; async-signal-safe.
 */
LULL_ABI_EXPORT uint64_t lull_hash_bytes(const void *bytes, size_t size);
LULL_ABI_EXPORT uint64_t lull_hash_string(const char *string);

LULL_ABI_END

#endif
