/* The domains and cohorts of <lull/hazptr.hpp>, which is the header to include. */
#ifndef LULL_HAZPTR_DOMAIN_HPP
#define LULL_HAZPTR_DOMAIN_HPP

#include <lull/hazptr.h>
#include <lull/retire.hpp>

#include <atomic>
#include <cstddef>
#include <exception>
#include <new>
#include <utility>

/* libc++ has std::pmr from version 16. */
#if __has_include(<memory_resource>)
#include <memory_resource>
#define LULL_ABI_HAVE_PMR 1
#else
#define LULL_ABI_HAVE_PMR 0
#endif

namespace lull
{
namespace detail
{

/* Where an allocator's exception waits while C returns to the acquire that this thread is in. */
LULL_ABI_EXPORT inline constinit thread_local std::exception_ptr *allocator_exception = nullptr;

#if LULL_ABI_HAVE_PMR
inline void *pmr_allocate(void *context, std::size_t size, std::size_t alignment) noexcept
{
    auto *resource = static_cast<std::pmr::memory_resource *>(context);

#ifdef __cpp_exceptions
    try {
        return resource->allocate(size, alignment);
    } catch (...) {
        if (allocator_exception)
            *allocator_exception = std::current_exception();
        return nullptr;
    }
#else
    return resource->allocate(size, alignment);
#endif
}

inline void pmr_deallocate(void *context, void *p, std::size_t size, std::size_t alignment) noexcept
{
    static_cast<std::pmr::memory_resource *>(context)->deallocate(p, size, alignment);
}
#endif

} // namespace detail

class hazard_pointer_domain;

/* Always the same domain, that of <lull/hazptr.h>. It is usable before and after main(). */
inline hazard_pointer_domain &hazard_pointer_default_domain() noexcept;

/* Reclaim what was retired and is no longer protected: see lull_hazptr_cleanup(). */
inline void
hazard_pointer_clean_up(hazard_pointer_domain &domain = hazard_pointer_default_domain()) noexcept;

/*
 * A set of hazard pointers, and the objects that they protect. Destroying it reclaims what is left,
 * once its hazard pointers and cohorts are gone: see lull_hazptr_domain_destroy().
 *
 * The constructor must not fail, but creating the C domain can. Each later use then tries again.
 * Until one succeeds there is no hazard pointer, so a retired object can be reclaimed at once.
 */
class hazard_pointer_domain
{
public:
#if LULL_ABI_HAVE_PMR
    hazard_pointer_domain() noexcept
        : hazard_pointer_domain(std::pmr::polymorphic_allocator<std::byte>())
    {
    }

    explicit hazard_pointer_domain(std::pmr::polymorphic_allocator<std::byte> poly_alloc) noexcept
        : allocator_{detail::pmr_allocate, detail::pmr_deallocate, poly_alloc.resource()}
    {
        create();
    }
#else
    hazard_pointer_domain() noexcept
    {
        create();
    }
#endif

    hazard_pointer_domain(const hazard_pointer_domain &) = delete;
    hazard_pointer_domain &operator=(const hazard_pointer_domain &) = delete;

    constexpr ~hazard_pointer_domain()
    {
        if (!is_default_)
            lull_hazptr_domain_destroy(handle_.load(std::memory_order_relaxed));
    }

    bool set_name(const char *name) noexcept
    {
        return handle() && !lull_hazptr_domain_set_name(handle(), name);
    }

    /* Null without memory. */
    lull_hazptr_domain *native_handle() noexcept
    {
        return handle();
    }

private:
    template <class T, class D>
    friend class hazard_pointer_obj_base;
    friend class hazard_pointer_cohort;
    friend class hazard_pointer;
    friend hazard_pointer_domain &hazard_pointer_default_domain() noexcept;
    friend void hazard_pointer_clean_up(hazard_pointer_domain &domain) noexcept;

    struct the_default {
    };
    constexpr explicit hazard_pointer_domain(the_default, int) noexcept : is_default_(true) {}

    /* A constant, so that nothing runs at start or exit. */
    LULL_ABI_EXPORT static const hazard_pointer_domain default_;

    /* The compiler settles the first test. The second knows a plugin's own copy of default_. */
    bool is_default() const noexcept
    {
        return this == &default_ || is_default_;
    }

    /* clang would not inline it, and so could not settle that test. */
    [[gnu::always_inline]] lull_hazptr *acquire()
    {
        if (!is_default())
            return acquire_from_allocator();

        lull_hazptr *slot = lull_hazptr_acquire();

        if (!slot)
            detail::throw_no_memory();
        return slot;
    }

    void retire(detail::retired retired) noexcept
    {
        if (is_default())
            retired.send(lull_hazptr_retire_node);
        else if (lull_hazptr_domain *domain = handle())
            retired.send(lull_hazptr_domain_retire_node, domain);
        else
            retired.deleter(retired.object);
    }

    /* Null without memory. */
    lull_hazptr_domain *handle() noexcept
    {
        if (is_default())
            return lull_hazptr_default_domain();

        /* Pairs with the exchange in create(): the C domain is complete before we use it. */
        lull_hazptr_domain *known = handle_.load(std::memory_order_acquire);

        return LULL_ABI_LIKELY(known) ? known : create();
    }

    [[gnu::cold]] lull_hazptr_domain *create() noexcept
    {
        lull_hazptr_domain *made =
            lull_hazptr_domain_create(allocator_.allocate ? &allocator_ : nullptr);
        lull_hazptr_domain *known = nullptr;

        /*
         * Pairs with itself, even when it stores null: what a retire that found no domain had
         * unlinked is unlinked for every hazard pointer to come.
         */
        if (handle_.compare_exchange_strong(known, made))
            return made;
        lull_hazptr_domain_destroy(made);
        return known;
    }

    /* Out of line, so that each acquire() stays small. */
    [[gnu::noinline]] lull_hazptr *acquire_from_allocator()
    {
        lull_hazptr_domain *domain = handle();
        lull_hazptr *slot = nullptr;

        return domain && lull_abi_hazptr_take_in(domain, &slot) ? slot : acquire_slowly(domain);
    }

    [[gnu::cold]] static lull_hazptr *acquire_slowly(lull_hazptr_domain *domain)
    {
        std::exception_ptr thrown;
        std::exception_ptr *outer = std::exchange(detail::allocator_exception, &thrown);
        lull_hazptr *slot = domain ? lull_hazptr_domain_acquire(domain) : nullptr;

        detail::allocator_exception = outer;
        if (!slot)
            detail::throw_no_memory(&thrown);
        return slot;
    }

    bool is_default_ = false;
    lull_allocator allocator_{};
    std::atomic<lull_hazptr_domain *> handle_{nullptr}; /* written once, by create() */
};

inline constexpr hazard_pointer_domain hazard_pointer_domain::default_{the_default(), 0};

inline hazard_pointer_domain &hazard_pointer_default_domain() noexcept
{
    /* No member writes to a domain that is_default(). */
    return const_cast<hazard_pointer_domain &>(hazard_pointer_domain::default_);
}

inline void hazard_pointer_clean_up(hazard_pointer_domain &domain) noexcept
{
    if (lull_hazptr_domain *handle = domain.handle())
        lull_hazptr_domain_cleanup(handle);
}

/*
 * The retired nodes of one container. The constructor throws std::bad_alloc. The destructor
 * reclaims them all, and waits for any that are still protected: see lull_hazptr_cohort_destroy().
 */
class hazard_pointer_cohort
{
public:
    hazard_pointer_cohort() : hazard_pointer_cohort(hazard_pointer_default_domain()) {}

    explicit hazard_pointer_cohort(hazard_pointer_domain &domain)
    {
        if (lull_hazptr_domain *parent = domain.handle())
            handle_ = lull_hazptr_cohort_create(parent);
        if (!handle_)
            detail::throw_no_memory();
    }

    hazard_pointer_cohort(const hazard_pointer_cohort &) = delete;
    hazard_pointer_cohort &operator=(const hazard_pointer_cohort &) = delete;

    ~hazard_pointer_cohort() { lull_hazptr_cohort_destroy(handle_); }

    bool set_name(const char *name) noexcept { return !lull_hazptr_cohort_set_name(handle_, name); }

private:
    template <class T, class D>
    friend class hazard_pointer_obj_base;

    lull_hazptr_cohort *handle_ = nullptr;
};

} // namespace lull

#endif
