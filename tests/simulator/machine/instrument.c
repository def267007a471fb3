/* The calls that -fsanitize=thread puts before each access of the guest's, and those of arch/. */
#include "guest.h"
#include "memory.h"
#include "scheduler.h"
#include "shadow.h"
#include "trace.h"
#include "weather.h"

#include <string.h>

HOOK(void, __tsan_init, void) {}

HOOK(void, __tsan_func_entry, const void *caller)
{
    if (self->depth < MOST_CALLS)
        self->calls[self->depth] = caller;
    self->depth++;
}

HOOK(void, __tsan_func_exit, void)
{
    self->depth--;
}

static void plain(const void *address, size_t size, enum access kind, const void *instruction)
{
    self->plain_steps += weather.plain_steps;
    if (weather.plain_steps)
        step(instruction);
    self->instruction = instruction;
    shadow_access(address, size, kind, instruction);
}

#define PLAIN(name, size, kind)                                                                    \
    HOOK(void, __tsan_##name##size, const void *address)                                           \
    {                                                                                              \
        plain(address, size, kind, CALLER);                                                        \
    }

#define PLAIN_OF_SIZE(size)                                                                        \
    PLAIN(read, size, PLAIN_READ)                                                                  \
    PLAIN(write, size, PLAIN_WRITE)                                                                \
    PLAIN(unaligned_read, size, PLAIN_READ)                                                        \
    PLAIN(unaligned_write, size, PLAIN_WRITE)

PLAIN_OF_SIZE(1)
PLAIN_OF_SIZE(2)
PLAIN_OF_SIZE(4)
PLAIN_OF_SIZE(8)
PLAIN_OF_SIZE(16)

GUEST(void *, memset, void *to, int byte, size_t size)
{
    plain(to, size, PLAIN_WRITE, CALLER);
    return memset(to, byte, size);
}

GUEST(void *, memmove, void *to, const void *from, size_t size)
{
    plain(to, size, PLAIN_WRITE, CALLER);
    shadow_access(from, size, PLAIN_READ, CALLER);
    return memmove(to, from, size);
}

/* Clang 16 and later call the last three. */
__typeof__(memcpy) guest_memcpy __attribute__((alias("guest_memmove")));
__typeof__(memcpy) __tsan_memcpy __attribute__((alias("guest_memmove")));
__typeof__(memmove) __tsan_memmove __attribute__((alias("guest_memmove")));
__typeof__(memset) __tsan_memset __attribute__((alias("guest_memset")));

#define CHANGE(bits, name)                                                                         \
    HOOK(uint##bits##_t, __tsan_atomic##bits##_##name, volatile void *address,                     \
         uint##bits##_t operand, memory_order order)                                               \
    {                                                                                              \
        step(CALLER);                                                                              \
        return (uint##bits##_t)memory_change((struct location){address, (bits) / 8},               \
                                             CHANGE_##name, operand, order);                       \
    }

#define ATOMICS(bits)                                                                              \
    HOOK(uint##bits##_t, __tsan_atomic##bits##_load, volatile void *address, memory_order order)   \
    {                                                                                              \
        step(CALLER);                                                                              \
        return (uint##bits##_t)memory_load((struct location){address, (bits) / 8}, order);         \
    }                                                                                              \
    HOOK(void, __tsan_atomic##bits##_store, volatile void *address, uint##bits##_t value,          \
         memory_order order)                                                                       \
    {                                                                                              \
        step(CALLER);                                                                              \
        memory_store((struct location){address, (bits) / 8}, value, order);                        \
    }                                                                                              \
    HOOK(uint##bits##_t, __tsan_atomic##bits##_compare_exchange_val, volatile void *address,       \
         uint##bits##_t expected, uint##bits##_t desired, memory_order success,                    \
         memory_order failure)                                                                     \
    {                                                                                              \
        step(CALLER);                                                                              \
        return (uint##bits##_t)memory_compare_exchange((struct location){address, (bits) / 8},     \
                                                       expected, desired, success, failure);       \
    }                                                                                              \
    CHANGE(bits, exchange)                                                                         \
    CHANGE(bits, fetch_add)                                                                        \
    CHANGE(bits, fetch_sub)                                                                        \
    CHANGE(bits, fetch_and)                                                                        \
    CHANGE(bits, fetch_or)                                                                         \
    CHANGE(bits, fetch_xor)

ATOMICS(8)
ATOMICS(16)
ATOMICS(32)
ATOMICS(64)

static void fence(memory_order order, const void *instruction)
{
    step(instruction);
    trace((struct event){.kind = EVENT_FENCE, .order = order});
    memory_fence(order);
}

HOOK(void, __tsan_atomic_thread_fence, memory_order order)
{
    fence(order, CALLER);
}

HOOK(void, sim_acknowledge_fence, void)
{
    if (!weather.total_store_order)
        fence(memory_order_seq_cst, CALLER);
}

HOOK(void, sim_light_fence, void)
{
    step(CALLER);
    trace((struct event){.kind = EVENT_LIGHT_FENCE});
    memory_light_fence();
}

HOOK(void, sim_pause, void)
{
    step(CALLER);
    give_way();
}
