/* An out-of-line copy of each inline function of this folder. lib/exports.c has the core's. */
#include <lull/abi.h>

#undef LULL_ABI_INLINE
#define LULL_ABI_INLINE LULL_ABI_EXPORT
#pragma GCC diagnostic ignored "-Wmissing-prototypes"

#include <lull/memcpy.h>
#include <lull/seqlock.h>
