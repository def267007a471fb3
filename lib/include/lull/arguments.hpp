/*
 * How the cell and the map take a value. They take it by reference, so that nothing is moved before
 * the other arguments have been read, and so that a write which fails can move it back. None of
 * this is for direct use.
 */
#ifndef LULL_ARGUMENTS_HPP
#define LULL_ARGUMENTS_HPP

#include <lull/abi.hpp>

#include <memory>
#include <new>
#include <type_traits>
#include <utility>

namespace lull::detail
{

/*
 * Each write has two forms. One takes a `moved<T>`, which also serves what a template could not
 * deduce or bind, such as braces, NULL or a bit-field. The other takes any other object of a class.
 */
template <class T>
using moved = std::conditional_t<std::is_scalar_v<T>, T, T &&>;

template <class T>
concept class_or_union = std::is_class_v<T> || std::is_union_v<T>;

template <class Arg, class T>
concept other_object = class_or_union<std::remove_cvref_t<Arg>> && !std::is_same_v<Arg, T> &&
                       std::is_convertible_v<Arg, T>;

/* For a smart pointer to a class, moved into one to its base. */
template <class Derived, class Base>
concept can_downcast = requires(std::remove_cv_t<Base> *base)
{
    static_cast<Derived *>(base);
};

template <class Derived, class Base>
requires can_downcast<Derived, Base> &&
    (!std::is_array_v<Base>)void convert_back(std::unique_ptr<Derived> &given,
                                              std::unique_ptr<Base> &taken) noexcept
{
    given.reset(static_cast<Derived *>(const_cast<std::remove_cv_t<Base> *>(taken.release())));
}

template <class Derived, class Base>
requires can_downcast<Derived, Base> &&
    (!std::is_array_v<Base>)void convert_back(std::shared_ptr<Derived> &given,
                                              std::shared_ptr<Base> &taken) noexcept
{
    given = std::shared_ptr<Derived>(
        taken, static_cast<Derived *>(const_cast<std::remove_cv_t<Base> *>(taken.get())));
}

/*
 * `taken` was made from `given`, which was passed as an Arg &&. If that was a move, undo it.
 * Constructing comes first, because some assignments are declared and do not compile. But a
 * polymorphic object may be part of another, which that would spoil.
 */
template <class Arg, class T>
void give_back([[maybe_unused]] std::remove_reference_t<Arg> &given,
               [[maybe_unused]] T &taken) noexcept
{
    if constexpr (!std::is_same_v<Arg, T>) {
        if constexpr (!std::is_reference_v<Arg> && requires { detail::convert_back(given, taken); })
            detail::convert_back(given, taken);
    } else if constexpr (std::is_const_v<T> || std::is_trivially_copyable_v<T>) {
        return;
    } else if constexpr (std::is_nothrow_move_constructible_v<T> && !std::is_polymorphic_v<T>) {
        std::destroy_at(std::addressof(given));
        ::new (static_cast<void *>(std::addressof(given))) T(std::move(taken));
    } else if constexpr (std::is_nothrow_move_assignable_v<T>) {
        static_cast<void>(given = std::move(taken));
    }
}

/* Calls a function as its scope ends, by a return or an exception. */
template <class F>
class finally
{
public:
    explicit finally(F f) noexcept : f_(f) {}
    finally(const finally &) = delete;
    finally &operator=(const finally &) = delete;
    ~finally() { f_(); }

private:
    F f_;
};

} // namespace lull::detail

#endif
