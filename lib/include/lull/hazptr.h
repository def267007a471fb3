/*
 * Hazard pointers. A reader names the one object it is using, and that object alone is kept from
 * reclamation, for as long as the reader likes. See lull_hazptr(3).
 *
 * A hazard pointer has one user at a time and may move between threads. The address that is
 * protected must be the address that is retired.
 */
#ifndef LULL_HAZPTR_H
#define LULL_HAZPTR_H

#include <lull/fence.h>
#include <lull/retire.h>
#include <lull/runtime.h>

#include <errno.h>

LULL_ABI_BEGIN

typedef struct lull_hazptr {
    uintptr_t lull_abi_value; /* the protected address, 0, or LULL_ABI_HAZPTR_FREE */
} lull_hazptr;

/* Not an address in user space, and nobody's idea of a sentinel. */
#define LULL_ABI_HAZPTR_FREE (UINTPTR_MAX - 0x6c756c6cU)

/* A domain's hazard pointers protect its own objects only. A call that names none uses the default.
 */
typedef struct lull_hazptr_domain lull_hazptr_domain;

/*
 * How a thread's slots in a domain begin. The inline code takes from a row of them, and leaves it
 * to the library to move on from a full one. Any thread frees a slot, but only this one takes it.
 */
struct lull_abi_rack {
    uint64_t key;
    lull_hazptr *row;
    lull_hazptr *likeliest; /* the last one of the row to be taken, since most are held briefly */
    lull_hazptr **likeliest_in_tls; /* in the default domain: where the thread has a copy of that */
};
#define LULL_ABI_HAZPTR_ROW 8

/* This thread's in the default domain, and the copy, which saves a load. */
LULL_ABI_EXPORT extern LULL_ABI_TLS lull_hazptr *lull_abi_hazptr_likeliest;
LULL_ABI_OWN(lull_hazptr *, lull_abi_hazptr_likeliest)
LULL_ABI_EXPORT extern LULL_ABI_TLS struct lull_abi_rack *lull_abi_hazptr_rack;
LULL_ABI_OWN(struct lull_abi_rack *, lull_abi_hazptr_rack)

LULL_ABI_EXPORT lull_hazptr *lull_abi_hazptr_acquire(void);
LULL_ABI_EXPORT lull_hazptr *lull_abi_hazptr_domain_acquire(lull_hazptr_domain *domain);

/* For programs with the inline code of 0.1: the default domain's row. */
LULL_ABI_EXPORT extern LULL_ABI_TLS lull_hazptr *lull_abi_hazptr_row;

/*
 * A store to a slot that is held. A program that AddressSanitizer checks leaves it to the library,
 * so that LULL_DEBUG=eager sees the very moment at which a protection ends.
 */
LULL_ABI_EXPORT void lull_abi_hazptr_store(lull_hazptr *h, uintptr_t value);
#if LULL_ABI_ADDRESS_SANITIZER
#define LULL_ABI_HAZPTR_STORE(h, value) lull_abi_hazptr_store(h, value)
#else
#define LULL_ABI_HAZPTR_STORE(h, value) LULL_ABI_STORE_RELEASE(&(h)->lull_abi_value, value)
#endif

LULL_ABI_PART bool lull_abi_hazptr_claim(lull_hazptr *h)
{
    /* Pairs with lull_hazptr_release(), and hands the last user's reads on to the scan. */
    if (!LULL_ABI_LIKELY(LULL_ABI_LOAD_ACQUIRE(&h->lull_abi_value) == LULL_ABI_HAZPTR_FREE))
        return false;
    LULL_ABI_STORE_RELEASE(&h->lull_abi_value, 0);
    return true;
}

/* Take a free slot of the row into *h, if there is one. */
LULL_ABI_PART bool lull_abi_hazptr_take(struct lull_abi_rack *rack, lull_hazptr **h)
{
    for (int i = 0; i < LULL_ABI_HAZPTR_ROW; i++) {
        if (lull_abi_hazptr_claim(*h = rack->row + i)) {
            rack->likeliest = *h;
            return true;
        }
    }
    return false;
}

LULL_ABI_PART bool lull_abi_hazptr_take_in(lull_hazptr_domain *domain, lull_hazptr **h)
{
    void *rack;

    if (!LULL_ABI_LIKELY(lull_abi_shortcut(domain, &rack)))
        return false;
    *h = LULL_ABI_CAST(struct lull_abi_rack *, rack)->likeliest;
    return LULL_ABI_LIKELY(lull_abi_hazptr_claim(*h)) ||
           lull_abi_hazptr_take(LULL_ABI_CAST(struct lull_abi_rack *, rack), h);
}

/*
 * Protect `p` without checking that it is still reachable, or end protection if it is NULL. This is
 * safe only if p cannot be retired before the call: a second hazard pointer to it is not enough.
 *
 * Context:  any; async-signal-safe.
 * Ordering: accesses to the object protected until now happen before its deleter.
 */
LULL_ABI_INLINE void lull_hazptr_reset(lull_hazptr *h, const void *p)
{
    /* Pairs with the acquire in a scan: our reads of the old object end before it is freed. */
    LULL_ABI_HAZPTR_STORE(h, LULL_ABI_BITS_AS(uintptr_t, p));
}

/*
 * A hazard pointer that protects nothing yet, or NULL without memory. There is no other limit.
 *
 * Context: any thread, read section or deleter; not a signal handler.
 */
LULL_ABI_INLINE lull_hazptr *lull_hazptr_acquire(void)
{
    lull_hazptr *h = lull_abi_hazptr_likeliest_now();
    struct lull_abi_rack *rack;

    /* So that the caller's test for NULL can go. */
    if (!h)
        __builtin_unreachable();
    if (LULL_ABI_LIKELY(lull_abi_hazptr_claim(h)))
        return h;
    rack = lull_abi_hazptr_rack_now();
    return lull_abi_hazptr_take(rack, &h) ? *rack->likeliest_in_tls = h : lull_abi_hazptr_acquire();
}

/*
 * End protection and give up a hazard pointer of any domain. NULL is ignored.
 *
 * Context:  any; async-signal-safe.
 * Ordering: as lull_hazptr_reset().
 */
LULL_ABI_INLINE void lull_hazptr_release(lull_hazptr *h)
{
    if (LULL_ABI_LIKELY(h))
        LULL_ABI_HAZPTR_STORE(h, LULL_ABI_HAZPTR_FREE);
}

/*
 * Fill h[0] to h[n - 1] and return 0, or return -ENOMEM with all of them NULL and none held. And
 * the reverse, which leaves them NULL.
 *
 * Context: as lull_hazptr_acquire() and lull_hazptr_release().
 */
LULL_ABI_EXPORT int lull_hazptr_acquire_many(lull_hazptr **h, size_t n);
LULL_ABI_EXPORT void lull_hazptr_release_many(lull_hazptr **h, size_t n);

/*
 * Protect `address`, then return what *src holds. The fence pairs with a scan's heavy fence: it
 * sees our slot, or we see that *src has changed.
 */
#define LULL_ABI_HAZPTR_CONFIRM(h, address, src)                                                   \
    (lull_hazptr_reset(h, address), lull_abi_fence_light(__ATOMIC_SEQ_CST),                        \
     LULL_ABI_LOAD_ACQUIRE(LULL_ABI_CAST(const volatile lull_abi_pointer *, src)))

/*
 * T *lull_hazptr_protect(lull_hazptr *h, T **src)
 *     Load *src and return it, protected until h is next used.
 *
 * T *lull_hazptr_protect_tagged(lull_hazptr *h, T **src, uintptr_t tags)
 *     The same where the bits `tags` of *src are not part of the address. They are ignored for
 *     protection and kept in the result. *src may also be a uintptr_t.
 *
 * bool lull_hazptr_try_protect(lull_hazptr *h, T **p, T **src)
 *     One attempt. If *src still equals *p, protect that and return true. If not, protect nothing,
 *     copy *src to *p and return false.
 *
 * *src may be plain, _Atomic or std::atomic. It must be a place from which the object is unlinked
 * before it is retired, which the link in a removed node is not. Each argument is evaluated once.
 *
 * Context:  any; async-signal-safe.
 * Ordering: the load acquires. The earlier protection ends as in lull_hazptr_reset().
 */
LULL_ABI_INLINE LULL_ABI_USE_RESULT uintptr_t lull_hazptr_protect_tagged(lull_hazptr *h,
                                                                         const volatile void *src,
                                                                         uintptr_t tags)
{
    void *seen =
        __atomic_load_n(LULL_ABI_CAST(const volatile lull_abi_pointer *, src), __ATOMIC_RELAXED);

    for (;;) {
        uintptr_t bits = LULL_ABI_BITS_AS(uintptr_t, seen);

        seen = LULL_ABI_HAZPTR_CONFIRM(h, LULL_ABI_BITS_AS(void *, bits & ~tags), src);
        if (LULL_ABI_LIKELY(LULL_ABI_BITS_AS(uintptr_t, seen) == bits))
            return LULL_ABI_BITS_AS(uintptr_t, seen);
    }
}

LULL_ABI_INLINE LULL_ABI_USE_RESULT void *lull_hazptr_protect(lull_hazptr *h,
                                                              const volatile void *src)
{
    return LULL_ABI_BITS_AS(void *, lull_hazptr_protect_tagged(h, src, 0));
}

LULL_ABI_INLINE bool lull_hazptr_try_protect(lull_hazptr *h, void *p, const volatile void *src)
{
    lull_abi_pointer *seen = LULL_ABI_CAST(lull_abi_pointer *, p);
    void *expected = *seen;

    *seen = LULL_ABI_HAZPTR_CONFIRM(h, expected, src);
    if (LULL_ABI_LIKELY(*seen == expected))
        return true;
    LULL_ABI_HAZPTR_STORE(h, 0);
    return false;
}

#define lull_hazptr_protect(h, src)                                                                \
    LULL_ABI_CAST(LULL_ABI_VALUE_OF(src), (lull_hazptr_protect)(h, LULL_ABI_CELL(src)))
#define lull_hazptr_protect_tagged(h, src, tags)                                                   \
    LULL_ABI_BITS_AS(LULL_ABI_VALUE_OF(src),                                                       \
                     (lull_hazptr_protect_tagged)(h, LULL_ABI_WORD(src), tags))
#define lull_hazptr_try_protect(h, p, src)                                                         \
    ((void)sizeof(*(p) == *(src)), (lull_hazptr_try_protect)(h, LULL_ABI_CELL(p), src))

/* Call deleter(p) once no hazard pointer of the domain protects p: <lull/retire.h>. */
LULL_ABI_EXPORT int lull_hazptr_retire(void *p, void (*deleter)(void *));
LULL_ABI_EXPORT int lull_hazptr_retire_sized(void *p, void (*deleter)(void *), size_t size,
                                             unsigned flags);
LULL_ABI_EXPORT void lull_hazptr_retire_node(lull_node *node, void *p, void (*deleter)(void *),
                                             size_t size, unsigned flags);

/*
 * Reclaim every object that any thread retired before this call, to the domain or to one of its
 * cohorts, and that is no longer protected. It does not wait for readers.
 *
 * Context:  runs deleters, and waits for those already running. Aborts in a deleter of this domain.
 *           If they may synchronize, do not call this, or a destroy, inside a read section.
 * Ordering: the end of each of those deleters happens before the return.
 */
LULL_ABI_EXPORT void lull_hazptr_cleanup(void);

/*
 * Where a domain gets the memory for its hazard pointers. `allocate` returns NULL on failure. A
 * domain makes one call at a time, from a thread that is acquiring from it or destroying it. Both
 * functions are required, and neither may acquire from that domain.
 */
typedef struct lull_allocator {
    void *(*allocate)(void *context, size_t size, size_t alignment);
    void (*deallocate)(void *context, void *p, size_t size, size_t alignment);
    void *context;
} lull_allocator;

/* Always the same domain. Context: any; async-signal-safe. */
LULL_ABI_EXPORT __attribute__((const)) lull_hazptr_domain *lull_hazptr_default_domain(void);

/*
 * A new domain, or NULL without memory. *allocator is copied; NULL leaves the choice to lull.
 *
 * Context: any thread, read section or deleter.
 */
LULL_ABI_EXPORT lull_hazptr_domain *lull_hazptr_domain_create(const lull_allocator *allocator);

/*
 * Reclaim all that was retired to a domain, and all that those deleters retire to it, return its
 * memory to its allocator and destroy it. NULL is ignored.
 *
 * Context:  blocks, and runs deleters. Aborts if the domain still has a hazard pointer or a cohort,
 *           in one of its own deleters, and for the default domain.
 * Ordering: the end of each deleter happens before the return.
 */
LULL_ABI_EXPORT void lull_hazptr_domain_destroy(lull_hazptr_domain *domain);

/* Name a domain, and get its statistics: <lull/runtime.h>. */
LULL_ABI_EXPORT int lull_hazptr_domain_set_name(lull_hazptr_domain *domain, const char *name);
LULL_ABI_EXPORT void lull_hazptr_domain_stats(lull_hazptr_domain *domain, lull_domain_stats *stats,
                                              size_t size);

/* Each is the call above of the same name, in `domain`. */
LULL_ABI_EXPORT lull_hazptr *lull_hazptr_domain_acquire(lull_hazptr_domain *domain);
LULL_ABI_EXPORT int lull_hazptr_domain_acquire_many(lull_hazptr_domain *domain, lull_hazptr **h,
                                                    size_t n);
LULL_ABI_EXPORT int lull_hazptr_domain_retire(lull_hazptr_domain *domain, void *p,
                                              void (*deleter)(void *));
LULL_ABI_EXPORT int lull_hazptr_domain_retire_sized(lull_hazptr_domain *domain, void *p,
                                                    void (*deleter)(void *), size_t size,
                                                    unsigned flags);
LULL_ABI_EXPORT void lull_hazptr_domain_retire_node(lull_hazptr_domain *domain, lull_node *node,
                                                    void *p, void (*deleter)(void *), size_t size,
                                                    unsigned flags);
LULL_ABI_EXPORT void lull_hazptr_domain_cleanup(lull_hazptr_domain *domain);

/*
 * A cohort gathers the retired nodes of one container, so that none outlives it. They are protected
 * by the domain's hazard pointers and reclaimed as promptly as any other object.
 */
typedef struct lull_hazptr_cohort lull_hazptr_cohort;

/*
 * A new cohort, or NULL without memory. A NULL `domain` means the default.
 *
 * Context: any thread, read section or deleter.
 */
LULL_ABI_EXPORT lull_hazptr_cohort *lull_hazptr_cohort_create(lull_hazptr_domain *domain);

/*
 * Reclaim all that was retired to a cohort, and all that those deleters retire to it, then destroy
 * it. It waits for objects that are still protected, so reset your own hazard pointers first. NULL
 * is ignored.
 *
 * Context:  blocks, and runs deleters. Aborts in one of the cohort's own deleters.
 * Ordering: the end of each deleter happens before the return.
 */
LULL_ABI_EXPORT void lull_hazptr_cohort_destroy(lull_hazptr_cohort *cohort);

/* Name a cohort: <lull/runtime.h>. */
LULL_ABI_EXPORT int lull_hazptr_cohort_set_name(lull_hazptr_cohort *cohort, const char *name);

/* Retire to the cohort's domain, as a member of the cohort. */
LULL_ABI_EXPORT int lull_hazptr_cohort_retire(lull_hazptr_cohort *cohort, void *p,
                                              void (*deleter)(void *));
LULL_ABI_EXPORT int lull_hazptr_cohort_retire_sized(lull_hazptr_cohort *cohort, void *p,
                                                    void (*deleter)(void *), size_t size,
                                                    unsigned flags);
LULL_ABI_EXPORT void lull_hazptr_cohort_retire_node(lull_hazptr_cohort *cohort, lull_node *node,
                                                    void *p, void (*deleter)(void *), size_t size,
                                                    unsigned flags);

LULL_ABI_CONST_RETIRES(hazptr, 0, (), ())
LULL_ABI_CONST_RETIRES(hazptr_domain, 1, (lull_hazptr_domain * domain, ), (domain, ))
LULL_ABI_CONST_RETIRES(hazptr_cohort, 1, (lull_hazptr_cohort * cohort, ), (cohort, ))
#define lull_hazptr_retire(...) lull_abi_hazptr_retire(__VA_ARGS__)
#define lull_hazptr_retire_sized(...) lull_abi_hazptr_retire_sized(__VA_ARGS__)
#define lull_hazptr_retire_node(...) lull_abi_hazptr_retire_node(__VA_ARGS__)
#define lull_hazptr_domain_retire(...) lull_abi_hazptr_domain_retire(__VA_ARGS__)
#define lull_hazptr_domain_retire_sized(...) lull_abi_hazptr_domain_retire_sized(__VA_ARGS__)
#define lull_hazptr_domain_retire_node(...) lull_abi_hazptr_domain_retire_node(__VA_ARGS__)
#define lull_hazptr_cohort_retire(...) lull_abi_hazptr_cohort_retire(__VA_ARGS__)
#define lull_hazptr_cohort_retire_sized(...) lull_abi_hazptr_cohort_retire_sized(__VA_ARGS__)
#define lull_hazptr_cohort_retire_node(...) lull_abi_hazptr_cohort_retire_node(__VA_ARGS__)

#ifdef LULL_ABI_ALSO_INLINE
LULL_ABI_ALSO_INLINE lull_hazptr *lull_hazptr_domain_acquire(lull_hazptr_domain *domain)
{
    lull_hazptr *h;

    return lull_abi_hazptr_take_in(domain, &h) ? h : lull_abi_hazptr_domain_acquire(domain);
}

LULL_ABI_ALSO_INLINE void lull_hazptr_release_many(lull_hazptr **h, size_t n)
{
#pragma GCC unroll 4
    for (size_t i = 0; i < n; i++) {
        if (LULL_ABI_LIKELY(h[i])) {
#ifdef LULL_ABI_RELEASING
            LULL_ABI_RELEASING(h[i]);
#endif
            LULL_ABI_HAZPTR_STORE(h[i], LULL_ABI_HAZPTR_FREE);
        }
        h[i] = LULL_ABI_NULL;
    }
}

/* One look along the row, if there is a rack. It indexes h only so that h can be in registers. */
LULL_ABI_PART int lull_abi_hazptr_take_many(struct lull_abi_rack *rack, lull_hazptr_domain *domain,
                                            lull_hazptr **h, size_t n)
{
    lull_hazptr *row = rack ? rack->row : LULL_ABI_NULL;
    size_t next = rack ? 0 : LULL_ABI_HAZPTR_ROW;
    bool failed = false;

#pragma GCC unroll 4
    for (size_t i = 0; i < n; i++) {
        while (next < LULL_ABI_HAZPTR_ROW && !lull_abi_hazptr_claim(row + next))
            next++;
        if (LULL_ABI_LIKELY(next < LULL_ABI_HAZPTR_ROW))
            h[i] = row + next++;
        else if (failed)
            h[i] = LULL_ABI_NULL;
        else
            failed = !(h[i] = domain ? lull_abi_hazptr_domain_acquire(domain)
                                     : lull_abi_hazptr_acquire());
    }
    if (LULL_ABI_LIKELY(!failed))
        return 0;
    lull_hazptr_release_many(h, n);
    return -ENOMEM;
}

LULL_ABI_ALSO_INLINE int lull_hazptr_acquire_many(lull_hazptr **h, size_t n)
{
    return lull_abi_hazptr_take_many(lull_abi_hazptr_rack_now(), LULL_ABI_NULL, h, n);
}

LULL_ABI_ALSO_INLINE int lull_hazptr_domain_acquire_many(lull_hazptr_domain *domain,
                                                         lull_hazptr **h, size_t n)
{
    void *rack;

    if (!LULL_ABI_LIKELY(lull_abi_shortcut(domain, &rack)))
        rack = LULL_ABI_NULL;
    return lull_abi_hazptr_take_many(LULL_ABI_CAST(struct lull_abi_rack *, rack), domain, h, n);
}
#endif

LULL_ABI_END

#endif
