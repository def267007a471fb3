/* Sleeping and waking. All of it is async-signal-safe, and none is a cancellation point. */
#ifndef LULL_SHIMS_FUTEX_H
#define LULL_SHIMS_FUTEX_H

#include <stdatomic.h>
#include <stdint.h>

/* Sleep while *word is `expected`, until `deadline` or NEVER. It may return early for no reason. */
void lull__futex_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t deadline);
void lull__futex_wake_one(_Atomic uint32_t *word);
void lull__futex_wake_all(_Atomic uint32_t *word);

/* Let another thread have the core, if one is waiting for it. */
void lull__yield(void);

/* Sleep for at most `duration`. */
void lull__nap(uint64_t duration);

#endif
