/* What the algorithms need to know about ppc64le. */
#ifndef LULL_ARCH_H
#define LULL_ARCH_H

/* On every POWER processor. */
#define ARCH_CACHE_LINE 128

/* Every kernel that offers the private expedited command implements it soundly. */
#define ARCH_MEMBARRIER_NEEDS_SYNC_CORE 0

/* Start taking a cache line from whichever CPU has it. Any address will do. */
static inline void arch_prefetch_write(const void *address)
{
    __builtin_prefetch(address, 1);
}

/* One turn of a spin loop. */
static inline void arch_pause(void)
{
    /* Lower the priority of this hardware thread, then restore it. */
    __asm__ volatile("or 1,1,1\n\tor 2,2,2" ::: "memory");
}

/* Between an RCU reader seeing a new epoch and saying so. Runs once for each epoch. */
static inline void arch_acknowledge_fence(void)
{
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
}

#endif
