#ifndef LULL_SHIMS_ENTROPY_H
#define LULL_SHIMS_ENTROPY_H

#include <stdint.h>

/*
 * The random bytes that the kernel gave this program as it started. libc makes secrets of its own
 * from them, so they must not be revealed. Makes no system call, and is async-signal-safe.
 */
void lull__entropy(uint64_t words[2]);

#endif
