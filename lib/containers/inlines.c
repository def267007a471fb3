/* An out-of-line copy of each of the list's inline functions. */
#include <lull/rcu.h>

#undef LULL_ABI_INLINE
#define LULL_ABI_INLINE LULL_ABI_EXPORT
#pragma GCC diagnostic ignored "-Wmissing-prototypes"

#include <lull/list.h>
