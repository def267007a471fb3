/* An out-of-line copy of each inline function, for languages that cannot use the headers. */
#define LULL_ABI_INLINE __attribute__((visibility("default")))
#define LULL_ABI_ALSO_INLINE
/* ThreadSanitizer does not see into these, and a program that it checks may call this one. */
#define LULL_ABI_RELEASING(h) tsan_release(h)
#pragma GCC diagnostic ignored "-Wmissing-prototypes"

#include "lib/base/sanitizer.h"

#include <lull.h>
