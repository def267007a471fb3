extern "C" {
#include "start.h"
}

#include <folly/init/Init.h>
#include <folly/synchronization/Hazptr.h>

void start_folly()
{
    struct object : folly::hazptr_obj_base<object> {
    };
    char name[] = "bench";
    char *words[] = {name, nullptr};
    char **argv = words;
    int argc = 1;

    folly::unsafe_unscoped_init(&argc, &argv);

    /* Its thread begins at the first reclamation, and would inherit a pinned thread's CPU. */
    for (int i = 0; i < folly::detail::hazptr_domain_rcount_threshold() + 1; i++)
        (new object)->retire();
    folly::hazptr_cleanup();
}
