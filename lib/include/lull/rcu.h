/*
 * Read-copy update. Readers bracket their accesses in a read section. A writer unlinks an object
 * and retires it, and its deleter runs once every section that could have seen it has ended.
 *
 * No thread registers and nothing needs initialising. See lull_rcu(3).
 */
#ifndef LULL_RCU_H
#define LULL_RCU_H

#include <lull/fence.h>
#include <lull/retire.h>
#include <lull/runtime.h>

LULL_ABI_BEGIN

/* The default domain's epoch, with cache lines to itself. Writers advance it. */
struct lull_abi_epoch {
    uint64_t now;
} __attribute__((aligned(128)));
LULL_ABI_EXPORT extern struct lull_abi_epoch lull_abi_rcu_epoch;

/* A domain's readers hold up its own objects only. A call that names none uses the default one. */
typedef struct LULL_ABI_SECTIONS lull_rcu_domain lull_rcu_domain;

/* It stands for the default domain in warnings, and is never defined. */
extern lull_rcu_domain *const lull_abi_default_rcu_domain;

/* How a domain begins. */
struct lull_abi_rcu {
    uint64_t key;
    uint64_t *epoch;
};

/*
 * How a thread's record in a domain begins. Its state is the last epoch that the thread saw, plus
 * the number of open sections. Everything unusual (first use, a new epoch, idleness, deep nesting)
 * takes it out of the range from the epoch to LULL_ABI_RCU_DEPTH more, and is left to the library.
 */
struct lull_abi_reader {
    uint64_t key;
    uint64_t state;
};
#define LULL_ABI_RCU_DEPTH 63

/* This thread's in the default domain. */
LULL_ABI_EXPORT extern LULL_ABI_TLS struct lull_abi_reader *lull_abi_rcu_reader;
LULL_ABI_OWN(struct lull_abi_reader *, lull_abi_rcu_reader)

/* Finish a lock that has been counted in the state; or do the whole of a lock or an unlock. */
LULL_ABI_EXPORT void lull_abi_rcu_entered(struct lull_abi_reader *reader);
LULL_ABI_EXPORT void lull_abi_rcu_domain_lock(lull_rcu_domain *domain);
LULL_ABI_EXPORT void lull_abi_rcu_domain_unlock(lull_rcu_domain *domain);
LULL_ABI_EXPORT void lull_abi_rcu_unlock(void);

/* For programs with the inline code of 0.1. The state equals no epoch, so they always call. */
LULL_ABI_EXPORT extern LULL_ABI_TLS uint64_t *lull_abi_rcu_state;
LULL_ABI_EXPORT void lull_abi_rcu_lock(void);

LULL_ABI_PART void lull_abi_rcu_enter(struct lull_abi_reader *reader, const uint64_t *epoch)
{
    uint64_t state = __atomic_load_n(&reader->state, __ATOMIC_RELAXED) + 1;

    LULL_ABI_STORE_RELAXED(&reader->state, state);
    /* Pairs with a grace period's heavy fence: it sees us inside, or we see the new epoch. */
    lull_abi_fence_light(__ATOMIC_SEQ_CST);
    if (!LULL_ABI_LIKELY(state - __atomic_load_n(epoch, __ATOMIC_RELAXED) <= LULL_ABI_RCU_DEPTH))
        lull_abi_rcu_entered(reader);
}

/* Returns false, having done nothing, if the library must do it. */
LULL_ABI_PART bool lull_abi_rcu_leave(struct lull_abi_reader *reader, const uint64_t *epoch)
{
    uint64_t now;
    uint64_t state;

    /* Pairs with the same heavy fence: our reads are over by then, or we see the new epoch. */
    lull_abi_fence_light(__ATOMIC_SEQ_CST);
    now = __atomic_load_n(epoch, __ATOMIC_RELAXED);
    state = __atomic_load_n(&reader->state, __ATOMIC_RELAXED) - 1;
    if (!LULL_ABI_LIKELY((state ^ now) < LULL_ABI_RCU_DEPTH))
        return false;
    LULL_ABI_STORE_RELAXED(&reader->state, state);
    return true;
}

/*
 * Begin a read section. Sections nest and may block, but a long one holds up its domain's garbage.
 *
 * Context:  any; async-signal-safe. Never waits for a writer and cannot fail.
 * Ordering: a retire or synchronize either happens before the section or waits for its end.
 */
LULL_ABI_INLINE LULL_ABI_LOCKS(lull_abi_default_rcu_domain) void lull_rcu_lock(void)
{
    lull_abi_rcu_enter(lull_abi_rcu_reader_now(), &lull_abi_rcu_epoch.now);
}

/*
 * End the innermost read section. Aborts if there is none.
 *
 * Context:  the thread that locked; async-signal-safe. If the section retired past the garbage
 *           limit, the outermost unlock does the waiting.
 * Ordering: the section happens before whatever waited for it.
 */
LULL_ABI_INLINE LULL_ABI_UNLOCKS(lull_abi_default_rcu_domain) void lull_rcu_unlock(void)
{
    if (!lull_abi_rcu_leave(lull_abi_rcu_reader_now(), &lull_abi_rcu_epoch.now))
        lull_abi_rcu_unlock();
}

/*
 * Whether the calling thread is inside a read section, for assertions. Guards do not count.
 *
 * Context: any; async-signal-safe.
 */
LULL_ABI_EXPORT bool lull_rcu_locked(void);

/*
 * T *lull_rcu_dereference(T **src)          load a shared pointer; valid until the section ends
 * void lull_rcu_publish(T **dst, T *p)      store one
 * T *lull_rcu_exchange(T **dst, T *p)       store one and return the old one, ready to retire
 *
 * bool lull_rcu_compare_exchange(T **dst, T **expected, T *p)
 *     If *dst equals *expected, store p and return true. If not, load *dst into *expected. Only a
 *     section or a hazard pointer keeps the expected address from being reused.
 *
 * The shared pointer may be plain, _Atomic or std::atomic. These serve every domain, and the last
 * three serve hazard pointers as well. Each argument is evaluated once.
 *
 * Context:  any; async-signal-safe.
 * Ordering: what was written to *p before it was stored is visible to whoever loads p.
 */
LULL_ABI_INLINE void *lull_rcu_dereference(const volatile void *src)
{
    return LULL_ABI_LOAD_ACQUIRE(LULL_ABI_CAST(const volatile lull_abi_pointer *, src));
}

LULL_ABI_INLINE void lull_rcu_publish(volatile void *dst, const void *p)
{
    LULL_ABI_STORE_RELEASE(LULL_ABI_CAST(volatile lull_abi_pointer *, dst),
                           lull_abi_without_const(p));
}

LULL_ABI_INLINE void *lull_rcu_exchange(volatile void *dst, const void *p)
{
    return __atomic_exchange_n(LULL_ABI_CAST(volatile lull_abi_pointer *, dst),
                               lull_abi_without_const(p), __ATOMIC_ACQ_REL);
}

LULL_ABI_EXPORT bool lull_rcu_compare_exchange(volatile void *dst, void *expected, const void *p);

#define lull_rcu_dereference(src)                                                                  \
    LULL_ABI_CAST(LULL_ABI_VALUE_OF(src), (lull_rcu_dereference)(LULL_ABI_CELL(src)))
#define lull_rcu_publish(dst, p) (lull_rcu_publish)(LULL_ABI_CELL(dst), LULL_ABI_FITS(dst, p))
#define lull_rcu_exchange(dst, p)                                                                  \
    LULL_ABI_CAST(LULL_ABI_VALUE_OF(dst),                                                          \
                  (lull_rcu_exchange)(LULL_ABI_CELL(dst), LULL_ABI_FITS(dst, p)))
#define lull_rcu_compare_exchange(dst, expected, p)                                                \
    ((void)sizeof(*(expected) == *(dst)),                                                          \
     (lull_rcu_compare_exchange)(LULL_ABI_CELL(dst), LULL_ABI_CELL(expected),                      \
                                 LULL_ABI_FITS(dst, p)))

/*
 * Wait until every read section and guard that began before this call has ended.
 *
 * Context:  blocks. Any thread or deleter; inside a read section it aborts.
 * Ordering: the end of each such section happens before the return.
 */
LULL_ABI_EXPORT void lull_rcu_synchronize(void);

/* Call deleter(p) once every section that began before this call has ended: <lull/retire.h>. */
LULL_ABI_EXPORT int lull_rcu_retire(void *p, void (*deleter)(void *));
LULL_ABI_EXPORT int lull_rcu_retire_sized(void *p, void (*deleter)(void *), size_t size,
                                          unsigned flags);
LULL_ABI_EXPORT void lull_rcu_retire_node(lull_node *node, void *p, void (*deleter)(void *),
                                          size_t size, unsigned flags);

/*
 * Wait until every object that any thread retired before this call has been reclaimed, except a
 * map's entry that a handle holds.
 *
 * Context:  blocks, and runs deleters. Aborts inside a read section or a deleter of this domain.
 * Ordering: the end of each of those deleters happens before the return.
 */
LULL_ABI_EXPORT void lull_rcu_barrier(void);

/*
 * A read section that belongs to no thread, for fibers and coroutines: any thread may end it. It
 * costs about one fence. While open it stays where it is, or is moved by the call below.
 */
typedef struct lull_rcu_guard {
    void *lull_abi_reader; /* null unless open */
} lull_rcu_guard;

/*
 * Open or end a guard. Opening cannot fail. Ending a guard that is not open aborts.
 *
 * Context:  any thread or deleter; not a signal handler. Whoever holds a guard must not wait for
 *           its domain: lull cannot tell who that is, so it reports a stall and waits for ever.
 *           Ending one may wait for garbage to go, as an unlock may.
 * Ordering: as lull_rcu_lock() and lull_rcu_unlock().
 */
LULL_ABI_EXPORT void lull_rcu_guard_begin(lull_rcu_guard *guard);
LULL_ABI_EXPORT void lull_rcu_guard_end(lull_rcu_guard *guard);

/*
 * Move an open guard to another place and leave `from` ended. In the child of a fork, lull ends the
 * guards that lay on the stacks of the other threads, and this is how it knows which those are.
 *
 * Context: as lull_rcu_guard_end().
 */
LULL_ABI_EXPORT void lull_rcu_guard_move(lull_rcu_guard *to, lull_rcu_guard *from);

/*
 * lull_rcu_synchronize() in two halves, for event loops. `start` returns a cookie, and `poll` says
 * whether every section that began before that has ended. Polling drives the grace period.
 *
 * Context:  any thread, read section or deleter. Neither waits for a reader.
 * Ordering: the end of each such section happens before a poll that returns true.
 */
LULL_ABI_EXPORT uint64_t lull_rcu_grace_start(void);
LULL_ABI_EXPORT bool lull_rcu_grace_poll(uint64_t cookie);

/*
 * Return a new close-on-exec eventfd that becomes readable once every section that began before
 * this call has ended, or -ENOMEM, -EMFILE or -ENFILE. The caller closes it, at any time. Until the
 * grace period ends, lull holds a second descriptor.
 *
 * Context:  any thread, read section or deleter; never waits. A reclaimer or lull_poll() does the
 *           rest.
 * Ordering: the end of each such section happens before the descriptor becomes readable.
 */
LULL_ABI_EXPORT int lull_rcu_grace_fd(void);

/*
 * Hint that this thread is about to sleep, so that no domain's grace period needs a heavy fence on
 * its account. Its next read section cancels the hint, at the price of one ordinary fence. Sections
 * that are open stay open.
 *
 * Context: any thread or deleter; not a signal handler.
 */
LULL_ABI_EXPORT void lull_rcu_idle(void);

/* Always the same domain. Context: any; async-signal-safe. */
LULL_ABI_EXPORT __attribute__((const)) lull_rcu_domain *lull_rcu_default_domain(void)
    LULL_ABI_SAFETY(lock_returned(lull_abi_default_rcu_domain));

/* A new domain, or NULL without memory. Context: any thread, read section or deleter. */
LULL_ABI_EXPORT lull_rcu_domain *lull_rcu_domain_create(void);

/*
 * Reclaim all that was retired to a domain, and all that those deleters retire to it, then destroy
 * it. Aborts if that leaves a map in the domain. NULL is ignored.
 *
 * Context:  blocks, and runs deleters. Aborts if a section or guard is open in the domain, in one
 *           of its own deleters, and for the default domain.
 * Ordering: the end of each deleter happens before the return.
 */
LULL_ABI_EXPORT void lull_rcu_domain_destroy(lull_rcu_domain *domain);

/* Name a domain, and get its statistics: <lull/runtime.h>. */
LULL_ABI_EXPORT int lull_rcu_domain_set_name(lull_rcu_domain *domain, const char *name);
LULL_ABI_EXPORT void lull_rcu_domain_stats(lull_rcu_domain *domain, lull_domain_stats *stats,
                                           size_t size);

/* Each is the call above of the same name, in `domain`. Sections of two domains need not nest. */
LULL_ABI_EXPORT void lull_rcu_domain_lock(lull_rcu_domain *domain) LULL_ABI_LOCKS(domain);
LULL_ABI_EXPORT void lull_rcu_domain_unlock(lull_rcu_domain *domain) LULL_ABI_UNLOCKS(domain);
LULL_ABI_EXPORT bool lull_rcu_domain_locked(lull_rcu_domain *domain);
LULL_ABI_EXPORT void lull_rcu_domain_synchronize(lull_rcu_domain *domain);
LULL_ABI_EXPORT int lull_rcu_domain_retire(lull_rcu_domain *domain, void *p,
                                           void (*deleter)(void *));
LULL_ABI_EXPORT int lull_rcu_domain_retire_sized(lull_rcu_domain *domain, void *p,
                                                 void (*deleter)(void *), size_t size,
                                                 unsigned flags);
LULL_ABI_EXPORT void lull_rcu_domain_retire_node(lull_rcu_domain *domain, lull_node *node, void *p,
                                                 void (*deleter)(void *), size_t size,
                                                 unsigned flags);
LULL_ABI_EXPORT void lull_rcu_domain_barrier(lull_rcu_domain *domain);
LULL_ABI_EXPORT void lull_rcu_domain_guard_begin(lull_rcu_domain *domain, lull_rcu_guard *guard);
LULL_ABI_EXPORT uint64_t lull_rcu_domain_grace_start(lull_rcu_domain *domain);
LULL_ABI_EXPORT bool lull_rcu_domain_grace_poll(lull_rcu_domain *domain, uint64_t cookie);
LULL_ABI_EXPORT int lull_rcu_domain_grace_fd(lull_rcu_domain *domain);

LULL_ABI_CONST_RETIRES(rcu, 0, (), ())
LULL_ABI_CONST_RETIRES(rcu_domain, 1, (lull_rcu_domain * domain, ), (domain, ))
#define lull_rcu_retire(...) lull_abi_rcu_retire(__VA_ARGS__)
#define lull_rcu_retire_sized(...) lull_abi_rcu_retire_sized(__VA_ARGS__)
#define lull_rcu_retire_node(...) lull_abi_rcu_retire_node(__VA_ARGS__)
#define lull_rcu_domain_retire(...) lull_abi_rcu_domain_retire(__VA_ARGS__)
#define lull_rcu_domain_retire_sized(...) lull_abi_rcu_domain_retire_sized(__VA_ARGS__)
#define lull_rcu_domain_retire_node(...) lull_abi_rcu_domain_retire_node(__VA_ARGS__)

#ifdef LULL_ABI_ALSO_INLINE
LULL_ABI_ALSO_INLINE void lull_rcu_domain_lock(lull_rcu_domain *domain)
{
    void *reader;

    if (LULL_ABI_LIKELY(lull_abi_shortcut(domain, &reader)))
        lull_abi_rcu_enter(LULL_ABI_CAST(struct lull_abi_reader *, reader),
                           LULL_ABI_BITS_AS(struct lull_abi_rcu *, domain)->epoch);
    else
        lull_abi_rcu_domain_lock(domain);
}

LULL_ABI_ALSO_INLINE void lull_rcu_domain_unlock(lull_rcu_domain *domain)
{
    void *reader;

    if (!LULL_ABI_LIKELY(lull_abi_shortcut(domain, &reader)) ||
        !lull_abi_rcu_leave(LULL_ABI_CAST(struct lull_abi_reader *, reader),
                            LULL_ABI_BITS_AS(struct lull_abi_rcu *, domain)->epoch))
        lull_abi_rcu_domain_unlock(domain);
}
#endif

/*
 * LULL_SCOPED_SECTION();             begin a read section that ends with the enclosing block
 * LULL_SCOPED_SECTION_IN(domain);    the same in a domain
 *
 * Each is a declaration. The section ends however the block is left, except by longjmp().
 */
#define LULL_SCOPED_SECTION() LULL_SCOPED_SECTION_IN(LULL_ABI_NULL)
#define LULL_SCOPED_SECTION_IN(domain)                                                             \
    LULL_ABI_AT_SCOPE_END(lull_abi_rcu_scope_end)                                                  \
    lull_rcu_domain *const LULL_ABI_JOIN(lull_abi_section_, LULL_ABI_UNIQUE) =                     \
        lull_abi_rcu_scope_begin(domain)

/* NULL stands for the default domain. */
LULL_ABI_HELPER LULL_ABI_UNCHECKED lull_rcu_domain *
lull_abi_rcu_scope_begin(lull_rcu_domain *domain)
{
    domain ? lull_rcu_domain_lock(domain) : lull_rcu_lock();
    return domain;
}

LULL_ABI_HELPER LULL_ABI_UNCHECKED void lull_abi_rcu_scope_end(lull_rcu_domain *const *domain)
{
    *domain ? lull_rcu_domain_unlock(*domain) : lull_rcu_unlock();
}

/*
 * For lull-uring: call deliver(notice) after a grace period, where no deleter can delay it. That
 * must not block, nor call anything of lull's that does. Returns 0 or -ENOMEM.
 */
LULL_ABI_EXPORT int lull_abi_rcu_notify(lull_rcu_domain *domain, void *notice,
                                        void (*deliver)(void *));

/*
 * For liburcu's interface: make sections and grace periods work in a child that was made without
 * the fork handlers, by clone() or _Fork(). Retires still do not. The caller is its only thread.
 */
LULL_ABI_EXPORT void lull_abi_after_clone(void);

/* For the same: how many sections the caller has open in the default domain. */
LULL_ABI_EXPORT int lull_abi_rcu_depth(void);

LULL_ABI_END

#endif
