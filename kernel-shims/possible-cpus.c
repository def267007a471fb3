#include "cpus.h"
#include "descriptors.h"
#include "keep-errno.h"

#include <stdlib.h>
#include <unistd.h>

/* sysconf() is the last resort, because musl's counts the caller's affinity. */
int lull__possible_cpus(void)
{
    KEEP_ERRNO;
    char list[4096];
    long count = 0;

    if (lull__file_read("/sys/devices/system/cpu/possible", list, sizeof(list)))
        for (char *at = list; *at >= '0' && *at <= '9'; at += *at != '\0')
            count = strtol(at, &at, 10) + 1;
    count = count ? count : sysconf(_SC_NPROCESSORS_CONF);
    return count < MAX_CPUS ? (int)count : MAX_CPUS;
}
