/* A value that can be reached only with its lock held, as in the Concurrency TS 2. */
#ifndef LULL_SYNCHRONIZED_HPP
#define LULL_SYNCHRONIZED_HPP

#include <lull/abi.hpp>

#include <functional>
#include <mutex>
#include <type_traits>
#include <utility>

namespace lull
{

template <class T>
class synchronized_value;

/*
 * Lock all the values, without deadlock whatever their order, and return f(values...). No value may
 * appear twice, or be applied to again by f.
 *
 * The TS has one pack that must not be empty. Naming its first element accepts the same calls, and
 * makes this a better match than std::apply() where a call finds both.
 */
template <class F, class First, class... Rest>
std::invoke_result_t<F, First &, Rest &...> apply(F &&f, synchronized_value<First> &first,
                                                  synchronized_value<Rest> &...rest)
{
    std::scoped_lock lock(first.mutex_, rest.mutex_...);

    return std::invoke(std::forward<F>(f), first.value_, rest.value_...);
}

namespace detail
{

template <class Self, class... Args>
concept not_a_copy = sizeof...(Args) != 1 ||
                     !(std::is_same_v<Self, std::remove_cvref_t<Args>> && ...);

} // namespace detail

template <class T>
class synchronized_value
{
public:
    template <class... Args>
    requires detail::not_a_copy<synchronized_value, Args...> && std::is_constructible_v<T, Args...>
    synchronized_value(Args &&...args) : value_(std::forward<Args>(args)...)
    {
    }

    synchronized_value(const synchronized_value &) = delete;
    synchronized_value &operator=(const synchronized_value &) = delete;

private:
    template <class F, class First, class... Rest>
    friend std::invoke_result_t<F, First &, Rest &...>
    apply(F &&f, synchronized_value<First> &first, synchronized_value<Rest> &...rest);

    T value_;
    std::mutex mutex_;
};

template <class T>
synchronized_value(T) -> synchronized_value<T>;

} // namespace lull

#endif
