#include "membarrier.h"

#include "arch.h"
#include "clock.h"
#include "futex.h"
#include "keep-errno.h"

#include <sys/syscall.h>
#include <unistd.h>

/* From <linux/membarrier.h>, which musl toolchains may lack. */
enum {
    QUERY = 0,
    PRIVATE_EXPEDITED = 1 << 3,
    REGISTER_PRIVATE_EXPEDITED = 1 << 4,
    PRIVATE_EXPEDITED_SYNC_CORE = 1 << 5,
};

enum {
    ENOMEM_ATTEMPTS = 8
};

/* The kernel allocates a CPU mask, so any command can fail for a moment. */
static int command(int which)
{
    KEEP_ERRNO;

    for (int attempt = 1;; attempt++) {
        long result = syscall(SYS_membarrier, which, 0, 0);

        if (result >= 0)
            return (int)result;
        if (errno != ENOMEM || attempt == ENOMEM_ATTEMPTS)
            return -errno;
        lull__nap(100 * MICROSECOND);
    }
}

int lull__membarrier_register(void)
{
    int needed =
        PRIVATE_EXPEDITED | (ARCH_MEMBARRIER_NEEDS_SYNC_CORE ? PRIVATE_EXPEDITED_SYNC_CORE : 0);
    int offered = command(QUERY);

    if (offered < 0)
        return offered;
    if ((offered & needed) != needed)
        return -ENOSYS;
    return command(REGISTER_PRIVATE_EXPEDITED);
}

int lull__membarrier(void)
{
    return command(PRIVATE_EXPEDITED);
}
