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

/* The real liburcu would not see our readers. With this, no file links without liblull-urcu. */
LULL_ABI_EXPORT void lull_abi_urcu(void);

__attribute__((constructor)) static void lull_abi_urcu_needed(void)
{
    lull_abi_urcu();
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
    int urcu_##f##_read_ongoing(void);                                                             \
    void urcu_##f##_register_thread(void);                                                         \
    void urcu_##f##_unregister_thread(void);                                                       \
    void urcu_##f##_synchronize_rcu(void)

/* Each inline call is a plain function of its own, which a program may use like any other. */
#define LULL_ABI_URCU_INLINE(name, body)                                                           \
    static __inline__ void urcu_##name(void)                                                       \
    {                                                                                              \
        body;                                                                                      \
    }

#endif
