/* An out-of-line copy of each inline function, for languages that cannot use the headers. */
#define LULL_ABI_INLINE __attribute__((visibility("default")))
#pragma GCC diagnostic ignored "-Wmissing-prototypes"

#include <lull.h>
