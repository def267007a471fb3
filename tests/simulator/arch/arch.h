/* What the algorithms need to know about the simulated processor. */
#ifndef LULL_ARCH_H
#define LULL_ARCH_H

#include <stddef.h>
#include <stdint.h>

#define ARCH_CACHE_LINE 128

void sim_pause(void);
void sim_acknowledge_fence(void);

static inline void arch_prefetch_write(const void *address)
{
    (void)address;
}

#define arch_pause() sim_pause()

/* A full fence, as on the weakly ordered processors; in a run with x86_64's memory, none. */
#define arch_acknowledge_fence() sim_acknowledge_fence()

/*
 * Only atomic accesses take time here. A setting is atomic so that it may change, but costs a real
 * machine no more than the plain loads around it. So it is read without a step.
 */
uint64_t sim_peek(const volatile void *address, size_t size);
#define SETTING(name) sim_peek(&lull__settings.name, sizeof(lull__settings.name))

#endif
