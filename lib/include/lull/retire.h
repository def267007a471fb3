/*
 * What RCU and hazard pointers have in common: retiring an object.
 *
 * Each domain and cohort takes objects in three ways:
 *
 *   retire(p, deleter)                          the usual one
 *   retire_sized(p, deleter, size, flags)       `size` bytes count towards LULL_MAX_PENDING_BYTES
 *   retire_node(node, p, deleter, size, flags)  intrusive: cannot fail; `size` may be 0
 *
 * Each arranges one call of deleter(p), even for a null p, soon after no reader of that domain can
 * be using it. Unlink p first. The first two return 0, -ENOMEM, or -EINVAL for a null deleter or an
 * unknown flag; after a failure the object is still the caller's. The third aborts where they
 * return -EINVAL, and for a null node.
 *
 * Context:  any thread, read section or deleter; not a signal handler. A thread that retires faster
 *           than its objects go waits for the reclaimer, but only while that makes progress, and
 *           inside a read section not until the outermost unlock.
 * Ordering: the call happens before the deleter.
 *
 * Deleters run on a reclaimer thread, or inside a barrier, cleanup, poll, safe point, drain or
 * destroy, with no lock of lull's held. They may run concurrently and in any order. A deleter may
 * read, retire, synchronize, and destroy other domains and cohorts. It must return. In a process
 * that cannot create threads, retire and unlock run them too. At exit those pending may never run.
 */
#ifndef LULL_RETIRE_H
#define LULL_RETIRE_H

#include <lull/abi.h>

/*
 * The deleter may also run inside a later retire or unlock of the retiring thread, whatever locks
 * that thread holds. Memory then returns to the allocator's thread cache, which is several times
 * faster. Such a deleter must not block, and may call nothing in lull but retire. A deleter that is
 * free() itself needs no flag.
 */
#define LULL_RUN_ANYWHERE 1U

/*
 * Room in an object for lull to queue it when there is no other memory. It needs no initialising,
 * and is lull's from the retire until the deleter starts.
 */
typedef struct lull_node {
    struct lull_node *lull_abi_next;
    void *lull_abi_object;
    void (*lull_abi_deleter)(void *);
} lull_node;

/*
 * A retire also takes a pointer to const. Its name, when called, stands for one of these, which
 * leaves the type of the function as it is. `where` is its first `count` parameters and `argument`
 * their names, each in brackets and with a comma at the end.
 */
#define LULL_ABI_UNWRAP(...) __VA_ARGS__
/* clang-format off */
#define LULL_ABI_CONST_RETIRES(name, count, where, argument)                                       \
    LULL_ABI_ALWAYS LULL_ABI_UNREAD((count) + 1) int lull_abi_##name##_retire(                     \
        LULL_ABI_UNWRAP where const void *p, void (*deleter)(void *))                              \
    {                                                                                              \
        return lull_##name##_retire(LULL_ABI_UNWRAP argument lull_abi_without_const(p), deleter);  \
    }                                                                                              \
    LULL_ABI_ALWAYS LULL_ABI_UNREAD((count) + 1) int lull_abi_##name##_retire_sized(               \
        LULL_ABI_UNWRAP where const void *p, void (*deleter)(void *), size_t size, unsigned flags) \
    {                                                                                              \
        return lull_##name##_retire_sized(LULL_ABI_UNWRAP argument lull_abi_without_const(p),      \
                                          deleter, size, flags);                                   \
    }                                                                                              \
    LULL_ABI_ALWAYS LULL_ABI_UNREAD((count) + 2) void lull_abi_##name##_retire_node(               \
        LULL_ABI_UNWRAP where lull_node *node, const void *p, void (*deleter)(void *),             \
        size_t size, unsigned flags)                                                               \
    {                                                                                              \
        lull_##name##_retire_node(LULL_ABI_UNWRAP argument node, lull_abi_without_const(p),        \
                                  deleter, size, flags);                                           \
    }
/* clang-format on */

LULL_ABI_BEGIN

/*
 * For the C++ headers, as the last act of p's deleter: call release(p), now or as a deleter that
 * may run anywhere. Whatever waits for the deleter waits for that too.
 */
LULL_ABI_EXPORT void lull_abi_release(void *p, void (*release)(void *));

LULL_ABI_END

#endif
