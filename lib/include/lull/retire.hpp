/*
 * What RCU and hazard pointers have in common in C++: turning a deleter of any type into the
 * function, size and flags that <lull/retire.h> takes. None of it is for direct use.
 */
#ifndef LULL_RETIRE_HPP
#define LULL_RETIRE_HPP

#include <lull/abi.hpp>
#include <lull/retire.h>
#include <lull/retired-size.hpp>

#include <cstddef>
#include <exception>
#include <memory>
#include <new>
#include <type_traits>
#include <utility>

namespace lull::detail
{

/* Throw what an allocator threw, or else std::bad_alloc. */
[[noreturn, gnu::cold]] inline void
throw_no_memory([[maybe_unused]] const std::exception_ptr *thrown = nullptr)
{
#ifdef __cpp_exceptions
    if (thrown && *thrown)
        std::rethrow_exception(*thrown);
    throw std::bad_alloc();
#else
    std::terminate();
#endif
}

/* Deduction fails unless a class has exactly one kind of Base, and the call unless it is public. */
template <template <class, class> class Base, class T, class D>
std::pair<Base<T, D> *, std::remove_cv_t<T> *> only_base(Base<T, D> *);

template <class T, template <class, class> class Base>
concept derives_once = requires(T *p)
{
    requires std::is_same_v<decltype(detail::only_base<Base>(p).second), T *>;
    static_cast<T *>(detail::only_base<Base>(p).first); /* not from a virtual base */
};

/* The specifications' "hazard-protectable" and "rcu-protectable". */
template <class T, template <class, class> class Base>
concept protectable = derives_once<std::remove_cv_t<T>, Base>;

template <class T, class... Args>
concept has_member_delete = requires(Args... args)
{
    T::operator delete(args...);
};

template <class T, class... Leading>
concept has_usual_delete =
    has_member_delete<T, Leading...> || has_member_delete<T, Leading..., std::size_t> ||
    has_member_delete<T, Leading..., std::align_val_t> ||
    has_member_delete<T, Leading..., std::size_t, std::align_val_t>;

/* Whether D is the default deleter, and T has no operator delete of its own. */
template <class T, class D>
concept deletes_globally =
    std::is_same_v<D, std::default_delete<T>> && !has_usual_delete<T, void *> &&
    !has_usual_delete<T, std::remove_cv_t<T> *, std::destroying_delete_t> && requires(T * p)
{
    delete p; /* fails for a private operator delete, which the tests above cannot see */
};

/*
 * A program may have specialised std::default_delete<T>. The original is told apart by its
 * converting constructor, which asks whether a U derives from T, and so instantiates U. A U that
 * really did would not compile for a final T, or one with a flexible array member. So `candidate`
 * only records that it was instantiated, by defining a function.
 */
#pragma GCC diagnostic push
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wnon-template-friend"
#endif
template <class T, int Try>
struct question {
    friend auto was_asked(question);
};

template <class T, int Try>
struct candidate {
    friend auto was_asked(question<T, Try>) {}
};
#pragma GCC diagnostic pop

template <class T, int Try>
concept is_instantiated = requires
{
    was_asked(question<T, Try>());
};

/* The first try is a control: the constraint of a partial specialisation may instantiate U too. */
template <class T>
concept asks_for_derived =
    sizeof(std::default_delete<candidate<T, 1>>) > 0 && !is_instantiated<T, 1> &&
    !std::is_convertible_v<std::default_delete<candidate<T, 2>>, std::default_delete<T>> &&
    is_instantiated<T, 2>;

template <class T>
concept has_original_delete = std::is_arithmetic_v<T> || asks_for_derived<T>;

/* Whether D does nothing to a T but call the global operator delete. */
template <class T, class D>
concept only_frees = std::is_same_v<D, std::default_delete<T>> &&
    std::is_trivially_destructible_v<T> && deletes_globally<T, D> && has_original_delete<T>;

template <class T>
concept plain_class = std::is_class_v<T> && sizeof(T) > 0 && !std::is_polymorphic_v<T>;

/* Whether it first calls the destructor of exactly a T. */
template <class T, class D>
concept destroys_then_frees = std::is_same_v<D, std::default_delete<T>> && plain_class<T> &&
                              !std::is_trivially_destructible_v<T> &&
                              deletes_globally<T, D> && has_original_delete<T>;

template <class T, class D>
inline constexpr unsigned retire_flags = only_frees<T, D> ? LULL_RUN_ANYWHERE : 0;

template <class T>
void *address_of_object(T *p) noexcept
{
    return const_cast<void *>(static_cast<const volatile void *>(p));
}

using c_deleter = void (*)(void *);

/* Deleters that need not be kept: one of which any copy will do, and one that C can call. */
template <class D>
concept stateless = std::is_empty_v<D> && std::is_trivially_copyable_v<D> &&
    std::is_trivially_default_constructible_v<D>;

template <class D>
concept fits_c = stateless<D> ||(std::is_pointer_v<D> &&std::is_convertible_v<D, c_deleter>);

/* Call the global operator delete that `delete` would, for a T that has been destroyed. */
template <class T>
void free_destroyed(void *address) noexcept
{
    constexpr std::align_val_t alignment{alignof(T)};
    constexpr bool overaligned = alignof(T) > __STDCPP_DEFAULT_NEW_ALIGNMENT__;

#ifdef __cpp_sized_deallocation
    if constexpr (overaligned)
        ::operator delete(address, sizeof(T), alignment);
    else
        ::operator delete(address, sizeof(T));
#else
    if constexpr (overaligned)
        ::operator delete(address, alignment);
    else
        ::operator delete(address);
#endif
}

template <class T, stateless D>
void call_stateless(void *address) noexcept
{
    T *p = static_cast<T *>(address);

    /* Only the destructor needs a reclaimer. The memory is best freed where it came from. */
    if constexpr (destroys_then_frees<T, D>) {
        if (p) {
            std::destroy_at(p);
            lull_abi_release(address, free_destroyed<T>);
        }
    } else {
        D deleter = D();

        static_cast<void>(deleter(p));
    }
}

template <class T, fits_c D>
c_deleter to_c([[maybe_unused]] const D &d) noexcept
{
    if constexpr (stateless<D>)
        return call_stateless<T, D>;
    else
        return d;
}

/* `run`, or null if the deleter that it would call is null, so that C reports the mistake now. */
template <class D>
c_deleter unless_null([[maybe_unused]] const D &d, c_deleter run) noexcept
{
    if constexpr (std::is_pointer_v<D>)
        return d ? run : nullptr;
    else
        return run;
}

/* One byte set is enough for constant initialisation, and for gcc not to warn about a copy. */
template <class T>
union unwritten {
    constexpr unwritten() noexcept : first_byte() {}

    char first_byte;
    T value;
};

/* Room for a deleter. It holds one only from the retire until the reclamation. */
template <class D>
class deleter_room
{
public:
    void put(D &d) noexcept
    {
        if constexpr (LULL_ABI_THREAD_SANITIZER && std::is_trivially_copyable_v<D>)
            put_unseen(reinterpret_cast<const unsigned char *>(std::addressof(d)));
        else
            construct(d);
    }

    /* The deleter moves out first, because it is about to destroy the object that this lies in. */
    template <class T>
    void run(T *p) noexcept
    {
        deleter_room outside;

        outside.construct(get());
        std::destroy_at(std::addressof(get()));
        static_cast<void>(outside.get()(p));
        std::destroy_at(std::addressof(outside.get()));
    }

private:
    D &get() noexcept { return *std::launder(reinterpret_cast<D *>(bytes_.value)); }

    /* The TS and C++26 assign to a default D. P0566 promises only that D can be constructed. */
    void construct(D &d) noexcept
    {
        void *where = bytes_.value;

        if constexpr (std::is_default_constructible_v<D> && std::is_move_assignable_v<D>)
            static_cast<void>(*::new (where) D() = std::move(d));
        else
            ::new (where) D(std::move(d));
    }

    /*
     * With a trivially copyable deleter the object must be so too, so a reader that copies it reads
     * these bytes while we write them. Nothing ever looks at what it read, since the copy's own
     * retire overwrites that, and so ThreadSanitizer is not told. Volatile keeps memcpy() out.
     */
    __attribute__((no_sanitize("thread"))) void put_unseen(const unsigned char *from) noexcept
    {
        volatile unsigned char *to = bytes_.value;

        for (std::size_t i = 0; i < sizeof(D); i++)
            to[i] = from[i];
    }

    alignas(D) unwritten<unsigned char[sizeof(D)]> bytes_;
};

/* With any other deleter, copying or assigning the object leaves the room alone. */
template <class D>
struct uncopied_room : deleter_room<D> {
    uncopied_room() = default;
    constexpr uncopied_room(const uncopied_room &) noexcept : deleter_room<D>() {}
    constexpr uncopied_room &operator=(const uncopied_room &) noexcept { return *this; }
};

struct no_room {
};

/* The arguments that every intrusive retire of the C interface ends with. */
struct retired {
    lull_node *node;
    void *object;
    c_deleter deleter;
    std::size_t size;
    unsigned flags;

    template <class Retire, class... Where>
    void send(Retire retire, Where *...where) const noexcept
    {
        retire(where..., node, object, deleter, size, flags);
    }
};

/* What an object carries so that retiring it cannot fail. T may be incomplete until then. */
template <class T, class D>
class retirement
{
public:
    /* Self is the pointer to member that leads from a T to its retirement. */
    template <auto Self>
    static retired prepare(T *p, D &d) noexcept
    {
        void *object = detail::address_of_object(p);
        retirement &self = of<Self>(object);
        c_deleter deleter;

        if constexpr (fits_c<D>) {
            deleter = detail::to_c<T>(d);
        } else {
            deleter = detail::unless_null(d, reclaim<Self>);
            self.room_.put(d);
        }
        return {&self.node_.value, object, deleter, detail::retire_size<D>(p), retire_flags<T, D>};
    }

private:
    template <auto Self>
    static retirement &of(void *object) noexcept
    {
        return static_cast<std::remove_cv_t<T> *>(object)->*Self;
    }

    template <auto Self>
    static void reclaim(void *object) noexcept
    {
        of<Self>(object).room_.run(static_cast<T *>(object));
    }

    using room =
        std::conditional_t<std::is_trivially_copyable_v<D>, deleter_room<D>, uncopied_room<D>>;

    unwritten<lull_node> node_;
    [[no_unique_address]] std::conditional_t<fits_c<D>, no_room, room> room_;
};

} // namespace lull::detail

#endif
