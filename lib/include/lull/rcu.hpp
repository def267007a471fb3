/*
 * Read-copy update as in C++26, the Concurrency TS 2 and P0566R5, and domains of one's own.
 * <lull/rcu.h> says where each call may be made and what it orders. See lull_cxx(3).
 */
#ifndef LULL_RCU_HPP
#define LULL_RCU_HPP

#include <lull/rcu.h>
#include <lull/retire.hpp>

#include <cstdlib>
#include <memory>
#include <mutex>
#include <type_traits>
#include <utility>

namespace lull
{

/*
 * A lockable whose lock is a read section. The specifications offer no domain but the default one,
 * so this holds no state, and a call through any reference is the inline C call.
 */
class rcu_domain
{
public:
    rcu_domain(const rcu_domain &) = delete;
    rcu_domain &operator=(const rcu_domain &) = delete;

    void lock() noexcept LULL_ABI_LOCKS(lull_abi_default_rcu_domain) { lull_rcu_lock(); }
    void unlock() noexcept LULL_ABI_UNLOCKS(lull_abi_default_rcu_domain) { lull_rcu_unlock(); }

    bool try_lock() noexcept LULL_ABI_TRIES(true, lull_abi_default_rcu_domain)
    {
        lock();
        return true;
    }

private:
    rcu_domain() = default;

    friend rcu_domain &rcu_default_domain() noexcept;
    LULL_ABI_EXPORT static rcu_domain default_;
};

inline constinit rcu_domain rcu_domain::default_{};

inline rcu_domain &rcu_default_domain() noexcept
{
    return rcu_domain::default_;
}

inline void rcu_synchronize(rcu_domain & = rcu_default_domain()) noexcept
{
    lull_rcu_synchronize();
}

inline void rcu_barrier(rcu_domain & = rcu_default_domain()) noexcept
{
    lull_rcu_barrier();
}

/* The base of a T that can be retired without fail. */
template <class T, class D = std::default_delete<T>>
class rcu_obj_base
{
public:
    void retire(D d = D(), rcu_domain & = rcu_default_domain()) noexcept
    {
        static_assert(detail::protectable<T, lull::rcu_obj_base>,
                      "T is not rcu-protectable: it needs exactly one rcu_obj_base, which is "
                      "public, is not virtual and names T");
        detail::retirement<T, D>::template prepare<&rcu_obj_base::lull_abi_rcu>(
            static_cast<T *>(this), d)
            .send(lull_rcu_retire_node);
    }

protected:
    rcu_obj_base() = default;
    rcu_obj_base(const rcu_obj_base &) = default;
    rcu_obj_base(rcu_obj_base &&) noexcept = default;
    rcu_obj_base &operator=(const rcu_obj_base &) = default;
    rcu_obj_base &operator=(rcu_obj_base &&) noexcept = default;
    ~rcu_obj_base() = default;

private:
    detail::retirement<T, D> lull_abi_rcu; /* named to clash with nothing in T's other bases */
};

namespace detail
{

/* Retired in place of an object that has no room for its deleter. */
template <class T, class D>
struct rcu_parcel {
    rcu_parcel(T *p, D &d) : object(p), deleter(std::move(d)) {}

    static void reclaim(void *address) noexcept
    {
        auto *parcel = static_cast<rcu_parcel *>(address);

        static_cast<void>(parcel->deleter(parcel->object));
        delete parcel;
    }

    lull_node node;
    T *object;
    D deleter;
};

/* `where` is a created domain or nothing, and the two functions are the retires that take it. */
template <auto RetireSized, auto RetireNode, class T, class D, class... Where>
void rcu_retire_in(T *p, D &d, Where *...where)
{
    static_assert(std::is_move_constructible_v<D>, "the deleter must be move constructible");
    static_assert(std::is_invocable_v<D &, T *&>, "the deleter must be callable with the pointer");

    std::size_t size = detail::retire_size<D>(p);

    if constexpr (fits_c<D> && !std::is_function_v<T>) {
        /* The block may be an array, or a header and its data. With no size, lull measures it. */
        if (detail::to_c<T>(d) == &std::free && size < 4096)
            size = 0;
        if (LULL_ABI_LIKELY(RetireSized(where..., detail::address_of_object(p), detail::to_c<T>(d),
                                        size, retire_flags<T, D>) == 0))
            return;
    }

    auto *parcel = new rcu_parcel<T, D>(p, d);

    RetireNode(where..., &parcel->node, parcel,
               detail::unless_null(parcel->deleter, rcu_parcel<T, D>::reclaim),
               size + sizeof(*parcel), 0);
}

} // namespace detail

/*
 * Call d(p) once every section that began before this call has ended. It throws std::bad_alloc, or
 * what moving d throws, and then p is still the caller's.
 */
template <class T, class D = std::default_delete<T>>
void rcu_retire(T *p, D d = D(), rcu_domain & = rcu_default_domain())
{
    detail::rcu_retire_in<lull_rcu_retire_sized, lull_rcu_retire_node>(p, d);
}

/*
 * A domain of its own, whose slow readers hold up nobody else's garbage. It is a lockable, as
 * rcu_domain is, and has the other calls as members. The constructor throws std::bad_alloc. The
 * destructor completes its deleters: see lull_rcu_domain_destroy().
 */
class LULL_ABI_SECTIONS rcu_private_domain
{
public:
    rcu_private_domain() : domain_(lull_rcu_domain_create())
    {
        if (!domain_)
            detail::throw_no_memory();
    }

    rcu_private_domain(const rcu_private_domain &) = delete;
    rcu_private_domain &operator=(const rcu_private_domain &) = delete;
    ~rcu_private_domain() { lull_rcu_domain_destroy(domain_); }

    void lock() noexcept LULL_ABI_LOCKS() { lull_rcu_domain_lock(domain_); }
    void unlock() noexcept LULL_ABI_UNLOCKS() { lull_rcu_domain_unlock(domain_); }

    bool try_lock() noexcept LULL_ABI_TRIES(true)
    {
        lock();
        return true;
    }

    void synchronize() noexcept { lull_rcu_domain_synchronize(domain_); }
    void barrier() noexcept { lull_rcu_domain_barrier(domain_); }

    /* As rcu_retire(). */
    template <class T, class D = std::default_delete<T>>
    void retire(T *p, D d = D())
    {
        detail::rcu_retire_in<lull_rcu_domain_retire_sized, lull_rcu_domain_retire_node>(p, d,
                                                                                         domain_);
    }

    bool set_name(const char *name) noexcept { return !lull_rcu_domain_set_name(domain_, name); }

    lull_rcu_domain *native_handle() const noexcept { return domain_; }

private:
    lull_rcu_domain *domain_;
};

/*
 * A read section that can be moved, and ended on any thread: a lull_rcu_guard. Locking the domain
 * is cheaper where the section stays on its thread.
 */
class rcu_reader
{
public:
    rcu_reader() noexcept { lull_rcu_guard_begin(&guard_); }
    rcu_reader(std::defer_lock_t) noexcept {}
    rcu_reader(rcu_reader &&other) noexcept { take(other); }
    ~rcu_reader() { end(); }

    explicit rcu_reader(rcu_private_domain &domain) noexcept
    {
        lull_rcu_domain_guard_begin(domain.native_handle(), &guard_);
    }

    rcu_reader &operator=(rcu_reader &&other) noexcept
    {
        if (this != &other) {
            end();
            take(other);
        }
        return *this;
    }

    void swap(rcu_reader &other) noexcept { other = std::exchange(*this, std::move(other)); }

private:
    bool active() const noexcept { return guard_.lull_abi_reader != nullptr; }

    void end() noexcept
    {
        if (active())
            lull_rcu_guard_end(&guard_);
    }

    void take(rcu_reader &other) noexcept
    {
        if (other.active())
            lull_rcu_guard_move(&guard_, &other.guard_);
    }

    lull_rcu_guard guard_{};
};

inline void swap(rcu_reader &a, rcu_reader &b) noexcept
{
    a.swap(b);
}

} // namespace lull

#endif
