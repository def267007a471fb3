/*
 * Bytewise atomic memcpy: copy bytes that another thread may be writing, without a data race. Each
 * byte is atomic and the whole is not, so something else must say whether a copy can be trusted, as
 * <lull/seqlock.h> does. See lull_memcpy(3).
 *
 * The buffers may have any alignment and must not overlap. No byte outside them is touched.
 */
#ifndef LULL_MEMCPY_H
#define LULL_MEMCPY_H

#include <lull/abi.h>

LULL_ABI_BEGIN

/* The copies that suit this processor. They are valid from the start, and improve at start-up. */
typedef void *lull_abi_copy(void *dst, const void *src, size_t n, int order);
LULL_ABI_EXPORT extern lull_abi_copy *lull_abi_memcpy_load;
LULL_ABI_EXPORT extern lull_abi_copy *lull_abi_memcpy_store;

/* A direct call and an indirect jump, as through a PLT, beat an indirect call on Zen 5. */
LULL_ABI_TRAMPOLINE void *lull_abi_memcpy_jump_load(void *dst, const void *src, size_t n, int order)
{
    return __atomic_load_n(&lull_abi_memcpy_load, __ATOMIC_RELAXED)(dst, src, n, order);
}

LULL_ABI_TRAMPOLINE void *lull_abi_memcpy_jump_store(void *dst, const void *src, size_t n,
                                                     int order)
{
    return __atomic_load_n(&lull_abi_memcpy_store, __ATOMIC_RELAXED)(dst, src, n, order);
}

/* Small constant sizes are copied inline, except that ThreadSanitizer needs the library's help. */
#define LULL_ABI_COPIES_INLINE(shared, n)                                                          \
    (!LULL_ABI_THREAD_SANITIZER && __builtin_constant_p(n) && (n) <= 64 &&                         \
     LULL_ABI_LIKELY(LULL_ABI_BITS_AS(uintptr_t, shared) % LULL_ABI_WORD_ALIGNMENT == 0))

/* Move the `type` at `offset`. To the shared side that is one access, which never splits a byte. */
#define LULL_ABI_MOVE(type, offset)                                                                \
    do {                                                                                           \
        typedef type lull_abi_piece                                                                \
            __attribute__((may_alias, aligned(LULL_ABI_WORD_ALIGNMENT > 1 ? sizeof(type) : 1)));   \
        void *to = LULL_ABI_CAST(char *, dst) + (offset);                                          \
        const void *from = LULL_ABI_CAST(const char *, src) + (offset);                            \
        type piece;                                                                                \
                                                                                                   \
        if (store) {                                                                               \
            __builtin_memcpy(&piece, from, sizeof(piece));                                         \
            *LULL_ABI_CAST(volatile lull_abi_piece *, to) = piece;                                 \
        } else {                                                                                   \
            piece = *LULL_ABI_CAST(const volatile lull_abi_piece *, from);                         \
            __builtin_memcpy(to, &piece, sizeof(piece));                                           \
        }                                                                                          \
    } while (0)

LULL_ABI_HELPER void lull_abi_memcpy_small(void *dst, const void *src, size_t n, bool store)
{
#ifndef __clang__
#pragma GCC unroll 8
#endif
    for (size_t i = 0; i < n / 8; i++)
        LULL_ABI_MOVE(uint64_t, i * 8);
    if (n & 4)
        LULL_ABI_MOVE(uint32_t, n / 8 * 8);
    if (n & 2)
        LULL_ABI_MOVE(uint16_t, n / 4 * 4);
    if (n & 1)
        LULL_ABI_MOVE(uint8_t, n - 1);
}

#undef LULL_ABI_MOVE

/*
 * Copy n bytes from shared memory at src to the caller's own at dst, and return dst. `order` is
 * memory_order_relaxed or memory_order_acquire; any other aborts.
 *
 * Context:  any; async-signal-safe.
 * Ordering: if an acquire copy reads a byte that a release copy wrote, the start of that copy
 *           happens before the end of this one.
 */
LULL_ABI_INLINE void *lull_memcpy_load(void *dst, const void *src, size_t n, int order)
{
    if (order != __ATOMIC_RELAXED && order != __ATOMIC_ACQUIRE)
        lull_abi_bad_order("lull_memcpy_load", order);
    if (!LULL_ABI_COPIES_INLINE(src, n))
        return lull_abi_memcpy_jump_load(dst, src, n, order);
    lull_abi_memcpy_small(dst, src, n, false);
    /* Pairs with the fence in lull_memcpy_store(): we see what came before the bytes we read. */
    if (order == __ATOMIC_ACQUIRE)
        LULL_ABI_FENCE_ACQUIRE();
    return dst;
}

/*
 * Copy n bytes from the caller's own memory at src to shared memory at dst, writing each once, and
 * return dst. `order` is memory_order_relaxed or memory_order_release; any other aborts.
 *
 * Context:  any; async-signal-safe.
 * Ordering: see lull_memcpy_load().
 */
LULL_ABI_INLINE void *lull_memcpy_store(void *dst, const void *src, size_t n, int order)
{
    if (order != __ATOMIC_RELAXED && order != __ATOMIC_RELEASE)
        lull_abi_bad_order("lull_memcpy_store", order);
    if (!LULL_ABI_COPIES_INLINE(dst, n))
        return lull_abi_memcpy_jump_store(dst, src, n, order);
    if (order == __ATOMIC_RELEASE)
        LULL_ABI_FENCE_RELEASE();
    lull_abi_memcpy_small(dst, src, n, true);
    return dst;
}

LULL_ABI_END

#ifdef __cplusplus
/* Since C++20, std::memory_order does not convert to int by itself. */
extern "C++" {
template <class Order>
LULL_ABI_HELPER void *lull_memcpy_load(void *dst, const void *src, size_t n, Order order)
{
    return lull_memcpy_load(dst, src, n, static_cast<int>(order));
}

template <class Order>
LULL_ABI_HELPER void *lull_memcpy_store(void *dst, const void *src, size_t n, Order order)
{
    return lull_memcpy_store(dst, src, n, static_cast<int>(order));
}
}
#endif

#endif
