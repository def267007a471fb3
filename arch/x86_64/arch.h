/* What the algorithms need to know about x86_64. */
#ifndef LULL_ARCH_H
#define LULL_ARCH_H

/* Lines are 64 bytes, but the prefetcher fetches them in pairs. */
#define ARCH_CACHE_LINE 128

/* Every kernel that offers the private expedited command implements it soundly. */
#define ARCH_MEMBARRIER_NEEDS_SYNC_CORE 0

/* Start taking a cache line from whichever CPU has it. Any address will do. */
static inline void arch_prefetch_write(const void *address)
{
    /* The builtin fetches only for reading, unless the compiler is told which CPU it is for. */
    __asm__("prefetchw (%0)" : : "r"(address));
}

/* One turn of a spin loop. */
static inline void arch_pause(void)
{
    __builtin_ia32_pause();
}

/*
 * Between an RCU reader seeing a new epoch and saying so. Total store order already keeps earlier
 * accesses before that store, and the load of the epoch before later loads.
 */
static inline void arch_acknowledge_fence(void)
{
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

#endif
