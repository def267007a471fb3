/*
 * Read-copy update as in C++26, the Concurrency TS 2 and P0566R5, in the default domain of
 * <lull/rcu.h>. That header says where each call may be made and what it orders. See lull_cxx(3).
 */
#ifndef LULL_RCU_HPP
#define LULL_RCU_HPP

#include <lull/rcu.h>
#include <lull/retire.hpp>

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

    void lock() noexcept { lull_rcu_lock(); }
    void unlock() noexcept { lull_rcu_unlock(); }

    bool try_lock() noexcept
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

} // namespace detail

/*
 * Call d(p) once every section that began before this call has ended. It throws std::bad_alloc, or
 * what moving d throws, and then p is still the caller's.
 */
template <class T, class D = std::default_delete<T>>
void rcu_retire(T *p, D d = D(), rcu_domain & = rcu_default_domain())
{
    static_assert(std::is_move_constructible_v<D>, "the deleter must be move constructible");
    static_assert(std::is_invocable_v<D &, T *&>, "the deleter must be callable with the pointer");

    constexpr std::size_t size = detail::retire_size<T>();

    if constexpr (detail::fits_c<D> && !std::is_function_v<T>) {
        if (LULL_ABI_LIKELY(lull_rcu_retire_sized(detail::address_of_object(p), detail::to_c<T>(d),
                                                  size, detail::retire_flags<T, D>) == 0))
            return;
    }

    auto *parcel = new detail::rcu_parcel<T, D>(p, d);

    lull_rcu_retire_node(&parcel->node, parcel,
                         detail::unless_null(parcel->deleter, detail::rcu_parcel<T, D>::reclaim),
                         size + sizeof(*parcel), 0);
}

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
