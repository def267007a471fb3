/* What the algorithms need to know about the simulated processor. */
#ifndef LULL_ARCH_H
#define LULL_ARCH_H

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

#endif
