/* The core does not export its log, so these lines go straight to stderr. */
#include "report.h"

#include "kernel-shims/descriptors.h"

#include <stdlib.h>

void lull__uring_warn_once(atomic_flag *said, const char *line)
{
    if (!atomic_flag_test_and_set_explicit(said, memory_order_relaxed))
        lull__stderr_line("%s", line);
}

void lull__uring_die(const char *line)
{
    lull__stderr_line("%s", line);
    abort();
}
