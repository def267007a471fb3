/*
 * Hazard pointers as in C++26 and the Concurrency TS 2, with cohorts and the batches of the C++29
 * draft. <lull/hazptr.h> says where each call may be made and what it orders. See lull_cxx(3).
 */
#ifndef LULL_HAZPTR_HPP
#define LULL_HAZPTR_HPP

#include <lull/hazptr-domain.hpp>
#include <lull/hazptr.h>
#include <lull/retire.hpp>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>

namespace lull
{

template <class T, class D = std::default_delete<T>>
class hazard_pointer_obj_base;
class hazard_pointer;

namespace detail
{

/* Were T anything else, the address that is protected might not be the one that is retired. */
template <class T>
constexpr void require_hazard_protectable() noexcept
{
    static_assert(protectable<T, hazard_pointer_obj_base>,
                  "T is not hazard-protectable: it needs exactly one hazard_pointer_obj_base, "
                  "which is public, is not virtual and names T");
}

inline lull_hazptr *slot_of(const hazard_pointer &h) noexcept;

} // namespace detail

/* The base of a T that hazard pointers can protect. Retiring it cannot fail. */
template <class T, class D>
class hazard_pointer_obj_base
{
public:
    void retire(D d = D(), hazard_pointer_domain &domain = hazard_pointer_default_domain()) noexcept
    {
        domain.retire(lull_abi_prepare(d));
    }

    void retire(hazard_pointer_domain &domain) noexcept { retire(D(), domain); }

    /* Retire to the cohort's domain, as a member of the cohort. */
    void retire_to_cohort(hazard_pointer_cohort &cohort, D d = D()) noexcept
    {
        lull_abi_prepare(d).send(lull_hazptr_cohort_retire_node, cohort.handle_);
    }

protected:
    hazard_pointer_obj_base() = default;
    hazard_pointer_obj_base(const hazard_pointer_obj_base &) = default;
    hazard_pointer_obj_base(hazard_pointer_obj_base &&) noexcept = default;
    hazard_pointer_obj_base &operator=(const hazard_pointer_obj_base &) = default;
    hazard_pointer_obj_base &operator=(hazard_pointer_obj_base &&) noexcept = default;
    ~hazard_pointer_obj_base() = default;

private:
    /* These are named to clash with nothing in T's other bases. */
    detail::retired lull_abi_prepare(D &d) noexcept
    {
        detail::require_hazard_protectable<T>();
        return detail::retirement<T, D>::template prepare<
            &hazard_pointer_obj_base::lull_abi_hazptr>(static_cast<T *>(this), d);
    }

    detail::retirement<T, D> lull_abi_hazptr;
};

/* One that protects nothing yet. It throws std::bad_alloc, or what the allocator throws. */
[[nodiscard]] inline hazard_pointer
make_hazard_pointer(hazard_pointer_domain &domain = hazard_pointer_default_domain());

/* Give each empty element a hazard pointer. If that throws, every element is as it was. */
[[gnu::always_inline]] inline void
make_hazard_pointer_batch(std::span<hazard_pointer> batch,
                          hazard_pointer_domain &domain = hazard_pointer_default_domain());

/* Empty, or the owner of one lull_hazptr. Only an owner may protect or reset. */
class hazard_pointer
{
public:
    hazard_pointer() noexcept = default;
    hazard_pointer(hazard_pointer &&other) noexcept : slot_(std::exchange(other.slot_, nullptr)) {}
    ~hazard_pointer() { lull_hazptr_release(slot_); }

    hazard_pointer &operator=(hazard_pointer &&other) noexcept
    {
        hazard_pointer(std::move(other)).swap(*this);
        return *this;
    }

    [[nodiscard]] bool empty() const noexcept { return slot_ == nullptr; }

    template <class T>
    [[nodiscard]] T *protect(const std::atomic<T *> &src) noexcept
    {
        detail::require_hazard_protectable<T>();
        return static_cast<T *>((lull_hazptr_protect)(slot_, &src));
    }

    template <class T>
    bool try_protect(T *&ptr, const std::atomic<T *> &src) noexcept
    {
        detail::require_hazard_protectable<T>();
        return (lull_hazptr_try_protect)(slot_, &ptr, &src);
    }

    template <class T>
    void reset_protection(const T *ptr) noexcept
    {
        detail::require_hazard_protectable<T>();
        lull_hazptr_reset(slot_, detail::address_of_object(ptr));
    }

    void reset_protection(std::nullptr_t = nullptr) noexcept { lull_hazptr_reset(slot_, nullptr); }

    void swap(hazard_pointer &other) noexcept { std::swap(slot_, other.slot_); }

private:
    friend hazard_pointer make_hazard_pointer(hazard_pointer_domain &domain);
    friend void make_hazard_pointer_batch(std::span<hazard_pointer> batch,
                                          hazard_pointer_domain &domain);
    friend lull_hazptr *detail::slot_of(const hazard_pointer &h) noexcept;

    explicit hazard_pointer(lull_hazptr *slot) noexcept : slot_(slot) {}

    [[gnu::always_inline]] static lull_hazptr *acquire(hazard_pointer_domain &domain)
    {
        return domain.acquire();
    }

    /* Fill empty elements in one look along the thread's row, or leave them all empty. */
    [[gnu::always_inline]] static bool take_from_row(std::span<hazard_pointer> batch,
                                                     hazard_pointer_domain &domain) noexcept
    {
        if (!domain.is_default())
            return false;

        lull_hazptr *row = lull_abi_hazptr_rack_now()->row;
        std::size_t next = 0;

#pragma GCC unroll 4
        for (hazard_pointer &h : batch) {
            while (next < LULL_ABI_HAZPTR_ROW && !lull_abi_hazptr_claim(row + next))
                next++;
            if (!LULL_ABI_LIKELY(next < LULL_ABI_HAZPTR_ROW)) {
                for (hazard_pointer &taken : batch)
                    taken = hazard_pointer();
                return false;
            }
            h.slot_ = row + next++;
        }
        return true;
    }

    static void fill_gaps(std::span<hazard_pointer> batch, hazard_pointer_domain &domain);

    lull_hazptr *slot_ = nullptr;
};

[[gnu::noinline]] inline void hazard_pointer::fill_gaps(std::span<hazard_pointer> batch,
                                                        hazard_pointer_domain &domain)
{
    /* Until all are acquired, the new slots have their low bit set: undoing needs no memory. */
    struct settlement {
        std::span<hazard_pointer> elements;
        bool complete;

        ~settlement()
        {
            for (hazard_pointer &h : elements) {
                auto bits = reinterpret_cast<std::uintptr_t>(h.slot_);

                h.slot_ = reinterpret_cast<lull_hazptr *>(bits & ~std::uintptr_t{1});
                if (!complete && (bits & 1))
                    h = hazard_pointer();
            }
        }
    } settle{batch, false};

    for (hazard_pointer &h : batch)
        if (h.empty())
            h.slot_ = reinterpret_cast<lull_hazptr *>(
                reinterpret_cast<std::uintptr_t>(acquire(domain)) | 1);
    settle.complete = true;
}

inline lull_hazptr *detail::slot_of(const hazard_pointer &h) noexcept
{
    return h.slot_;
}

inline void swap(hazard_pointer &a, hazard_pointer &b) noexcept
{
    a.swap(b);
}

inline hazard_pointer make_hazard_pointer(hazard_pointer_domain &domain)
{
    return hazard_pointer(hazard_pointer::acquire(domain));
}

inline void make_hazard_pointer_batch(std::span<hazard_pointer> batch,
                                      hazard_pointer_domain &domain)
{
    bool all_empty = true;

#pragma GCC unroll 4
    for (const hazard_pointer &h : batch)
        all_empty &= h.empty();
    if (LULL_ABI_LIKELY(all_empty && hazard_pointer::take_from_row(batch, domain)))
        return;
    hazard_pointer::fill_gaps(batch, domain);
}

/* Leave every element empty. */
inline void clear_hazard_pointer_batch(std::span<hazard_pointer> batch) noexcept
{
    for (hazard_pointer &h : batch)
        h = hazard_pointer();
}

} // namespace lull

#endif
