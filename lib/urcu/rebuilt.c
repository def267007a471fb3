/* What only liblull-urcu has. Its programs were compiled with the headers in include/. */
#include "imports.h"
#include "kernel-shims/keep-errno.h"
#include "urcu.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

const struct claim lull__urcu_claims[] = {
    {"urcu_memb_", " init "},
    {"urcu_bp_", " before_fork after_fork_parent after_fork_child "},
    {"urcu_qsbr_", " quiescent_state thread_offline thread_online "},
    {"urcu_mb_", NULL},
    {"urcu_signal_", NULL},
    {NULL, NULL},
};

const char lull__urcu_remedy[] = "which belongs to the real liburcu; build all of this program "
                                 "against lull's liburcu modules, or none of it";

void lull_abi_urcu(void) {}

/* A static copy of a real flavour leaves no relocation. Naming these has the linker show them. */
extern __attribute__((weak, visibility("default"))) char urcu_memb_gp, urcu_bp_gp, urcu_qsbr_gp;

__attribute__((constructor)) static void refuse_static_copies(void)
{
    if (&urcu_memb_gp || &urcu_bp_gp || &urcu_qsbr_gp)
        lull__urcu_refuse("", "another library's grace periods");
}

/*
 * A plugin may bring in a real flavour, and read under it, with no call of ours. So empty libraries
 * take those names first, and the plugin does not find the variables that it needs.
 */
__attribute__((constructor)) static void take_the_names(void)
{
    KEEP_ERRNO;
    static const char *const suffixes[] = {"", "-bp", "-memb", "-qsbr"};
    char path[PATH_MAX];
    Dl_info self;
    const char *slash = dladdr(lull__urcu_remedy, &self) ? strrchr(self.dli_fname, '/') : NULL;

    for (size_t i = 0; slash && i < sizeof(suffixes) / sizeof(*suffixes); i++) {
        snprintf(path, sizeof(path), "%.*s/lull/taken/liburcu%s.so.8",
                 (int)(slash - self.dli_fname), self.dli_fname, suffixes[i]);
        if (!dlopen(path, RTLD_LAZY))
            dlerror();
    }
}
