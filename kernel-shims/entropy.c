#include "entropy.h"

#include "clock.h"

#include <string.h>
#include <sys/auxv.h>

void lull__entropy(uint64_t words[2])
{
    KEEP_ERRNO;
    const void *bytes = (const void *)getauxval(AT_RANDOM);

    /* For a loader that passes none on. */
    words[0] = (uintptr_t)words;
    words[1] = clock_now();
    if (bytes)
        memcpy(words, bytes, 2 * sizeof(*words));
}
