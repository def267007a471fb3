/*
 * How each of lull's flavours of liburcu begins. Not for direct use.
 *
 * They take the place of liburcu's headers of the same names. The rest come from liburcu, such as
 * those that give a flavour's calls their short names, and so match its version.
 */
#ifndef LULL_URCU_BEGIN_H
#define LULL_URCU_BEGIN_H

#include <lull/rcu.h>

#include <pthread.h>
#include <stdlib.h>
#include <urcu/config.h>
#include <urcu/pointer.h>

#if __has_include(<urcu/urcu-poll.h>)
#include <urcu/urcu-poll.h>
#endif

/* Programs have come to rely on these, which liburcu's inlined readers include. */
#ifdef _LGPL_SOURCE
#include <limits.h>
#include <stdint.h>
#include <unistd.h>
#include <urcu/debug.h>
#include <urcu/futex.h>
#include <urcu/list.h>
#include <urcu/system.h>
#include <urcu/tls-compat.h>
#endif

LULL_ABI_BEGIN

LULL_ABI_EXPORT void lull_abi_urcu(void);

/*
 * The real liburcu would not see our readers, so a file that has one needs liblull-urcu. Unlike a
 * call, an address is bound before anything runs.
 */
LULL_ABI_HELPER void lull_abi_urcu_unlock(void)
{
    if (!lull_abi_rcu_leave(lull_abi_rcu_reader_now(), &lull_abi_rcu_epoch.now)) {
        __asm__ __volatile__("" : : "r"(&lull_abi_urcu));
        lull_abi_rcu_unlock();
    }
}

/* The state's top bit is set until the thread has a record, and a depth at the limit may be more.
 */
LULL_ABI_HELPER int lull_abi_urcu_depth(void)
{
    uint64_t state = __atomic_load_n(&lull_abi_rcu_reader_now()->state, __ATOMIC_RELAXED);
    uint64_t depth = state & (UINT64_C(1) << 63 | (2 * LULL_ABI_RCU_DEPTH + 1));

    return LULL_ABI_LIKELY(depth < LULL_ABI_RCU_DEPTH) ? LULL_ABI_CAST(int, depth)
                                                       : lull_abi_rcu_depth();
}

LULL_ABI_END

/* What every flavour has in the library, besides the calls that liburcu's other headers declare. */
#if __has_include(<urcu/urcu-poll.h>)
#define LULL_ABI_URCU_POLLING(f)                                                                   \
    struct urcu_gp_poll_state urcu_##f##_start_poll_synchronize_rcu(void);                         \
    bool urcu_##f##_poll_state_synchronize_rcu(struct urcu_gp_poll_state state);
#else
#define LULL_ABI_URCU_POLLING(f)
#endif
#define LULL_ABI_URCU_CALLS(f)                                                                     \
    LULL_ABI_URCU_POLLING(f)                                                                       \
    void urcu_##f##_register_thread(void);                                                         \
    void urcu_##f##_unregister_thread(void);                                                       \
    void urcu_##f##_synchronize_rcu(void)

/* Each inline call is a plain function of its own, which a program may use like any other. */
#define LULL_ABI_URCU_INLINE(name, body)                                                           \
    static __inline__ LULL_ABI_UNCHECKED void urcu_##name(void)                                    \
    {                                                                                              \
        body;                                                                                      \
    }
#define LULL_ABI_URCU_ONGOING(f, value)                                                            \
    static __inline__ int urcu_##f##_read_ongoing(void)                                            \
    {                                                                                              \
        return value;                                                                              \
    }

#endif
