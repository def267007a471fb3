/* What the algorithms need to know about riscv64. */
#ifndef LULL_ARCH_H
#define LULL_ARCH_H

/* The size that the RVA22 profile requires. */
#define ARCH_CACHE_LINE 64

/* switch_mm() lacked a barrier until the kernel series that also added the SYNC_CORE command. */
#define ARCH_MEMBARRIER_NEEDS_SYNC_CORE 1

/* Start taking a cache line from whichever CPU has it. Any address will do. */
static inline void arch_prefetch_write(const void *address)
{
    __builtin_prefetch(address, 1);
}

/* One turn of a spin loop. */
static inline void arch_pause(void)
{
    /* pause, spelt out for assemblers without Zihintpause. Older cores run it as an empty fence. */
    __asm__ volatile(".4byte 0x0100000f" ::: "memory");
}

/* Between an RCU reader seeing a new epoch and saying so. Runs once for each epoch. */
static inline void arch_acknowledge_fence(void)
{
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
}

#endif
