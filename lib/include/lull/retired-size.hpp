/*
 * How many bytes a retired object owns, for the limit on garbage. The headers that retire include
 * this one. See lull_cxx(3).
 *
 * The object is measured while readers may be using it, so by default only the standard's own types
 * are looked into: their const members are safe beside readers. Any other class, even one derived
 * from those, may have a lock of its own and be changing.
 */
#ifndef LULL_RETIRED_SIZE_HPP
#define LULL_RETIRED_SIZE_HPP

#include <lull/abi.hpp>

#include <array>
#include <climits>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <pthread.h>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <utility>

namespace lull
{

namespace detail
{

/* The elements measured in an outermost container. Each level of nesting halves it, down to 1. */
inline constexpr std::size_t size_samples = 16;

template <class T>
std::size_t owned_by(const T &object, std::size_t samples = size_samples) noexcept;

template <class T>
struct default_size {
    std::size_t operator()(const T &object) const noexcept { return detail::owned_by<T>(object); }
};

} // namespace detail

/*
 * About how many bytes a T owns, besides sizeof(T). Specialise it as you would std::hash.
 *
 * Context: a specialisation runs on the writing thread, perhaps in a read section, while readers
 *          use the object. It must not throw.
 */
template <class T>
struct retired_size : detail::default_size<T> {
};

namespace detail
{

template <class T>
concept has_users_size =
    std::is_object_v<T> && !std::is_volatile_v<T> &&
    !std::is_base_of_v<default_size<std::remove_cv_t<T>>, retired_size<std::remove_cv_t<T>>>;

/* rcu_retire() also takes pointers to void and to incomplete types. */
template <class T>
constexpr std::size_t size_if_complete() noexcept
{
    if constexpr (requires { sizeof(T); })
        return sizeof(T);
    else
        return 0;
}

/* Which of the standard's templates a type is an instance of. */
enum class shape {
    other,
    string,
    vector,
    deque,
    list,
    forward_list,
    tree,
    hash_table,
    unique_ptr,
    array,
    optional,
    variant,
    tuple
};

/* Ends in "[with Template = std::vector]", "[Template = std::__1::vector]" or "<std::vector>()". */
template <template <class...> class Template>
constexpr const char *signature_with() noexcept
{
    return __PRETTY_FUNCTION__;
}

/* Templates are recognised by name, because declaring them would take a dozen large headers. */
constexpr shape shape_in(std::string_view signature) noexcept
{
    constexpr std::pair<std::string_view, shape> known[] = {
        {"basic_string", shape::string},
        {"vector", shape::vector},
        {"deque", shape::deque},
        {"list", shape::list},
        {"forward_list", shape::forward_list},
        {"set", shape::tree},
        {"multiset", shape::tree},
        {"map", shape::tree},
        {"multimap", shape::tree},
        {"unordered_set", shape::hash_table},
        {"unordered_multiset", shape::hash_table},
        {"unordered_map", shape::hash_table},
        {"unordered_multimap", shape::hash_table},
        {"optional", shape::optional},
        {"variant", shape::variant},
        {"pair", shape::tuple},
        {"tuple", shape::tuple},
    };
    std::string_view name = signature.substr(signature.find_first_of("=<") + 1);

    name = name.substr(name.starts_with(' ') ? 1 : 0);
    name = name.substr(0, name.find_first_of("]>"));
    if (!name.starts_with("std::"))
        return shape::other;
    do
        name.remove_prefix(name.find("::") + 2);
    while (name.starts_with("__") && name.find("::") != name.npos); /* an inline namespace */
    for (const auto &entry : known)
        if (entry.first == name)
            return entry.second;
    return shape::other;
}

template <template <class...> class Template>
inline constexpr shape shape_of_template = detail::shape_in(detail::signature_with<Template>());

template <class... T>
struct type_list {
    static constexpr std::index_sequence_for<T...> indices{};
};

template <class T>
struct instance {
    static constexpr shape is = shape::other;
};

template <template <class...> class Template, class... Arguments>
struct instance<Template<Arguments...>> {
    static constexpr shape is = shape_of_template<Template>;
    using arguments = type_list<Arguments...>;
};

template <class T, std::size_t N>
struct instance<std::array<T, N>> {
    static constexpr shape is = shape::array;
};

/* With another deleter it may own nothing, and an array's length is not known. */
template <class T>
struct instance<std::unique_ptr<T, std::default_delete<T>>> {
    static constexpr shape is =
        !std::is_array_v<T> && detail::size_if_complete<T>() ? shape::unique_ptr : shape::other;
};

/* That of a reference or a volatile type is `other`. */
template <class T>
inline constexpr shape shape_of = instance<std::remove_const_t<T>>::is;

template <class T>
concept is_map = requires
{
    typename T::mapped_type;
};

/* The types of the objects that a T holds. */
template <class T>
constexpr auto parts_of() noexcept
{
    if constexpr (shape_of<T> == shape::other)
        return type_list<>();
    else if constexpr (shape_of<T> == shape::tuple || shape_of<T> == shape::variant)
        return typename instance<std::remove_const_t<T>>::arguments();
    else if constexpr (shape_of<T> == shape::unique_ptr)
        return type_list<typename T::element_type>();
    else if constexpr (is_map<T>)
        return type_list<typename T::key_type, typename T::mapped_type>();
    else
        return type_list<typename T::value_type>();
}

template <class... Parts>
constexpr bool any_can_own(type_list<Parts...>) noexcept;

/* If not, a T is never read. */
template <class T>
constexpr bool can_own() noexcept
{
    constexpr shape is = shape_of<T>;

    if constexpr (has_users_size<T>)
        return true;
    else if constexpr (is == shape::array || is == shape::optional || is == shape::variant ||
                       is == shape::tuple)
        return detail::any_can_own(detail::parts_of<T>());
    else
        return is != shape::other;
}

template <class... Parts>
constexpr bool any_can_own(type_list<Parts...>) noexcept
{
    return (detail::can_own<Parts>() || ...);
}

template <class T>
concept has_unlock = requires(T &lock)
{
    lock.unlock();
};

template <class... Parts>
constexpr std::size_t count_locks(type_list<Parts...>) noexcept;

/* Whether a T may be a lock or hold one. Atomics, and classes with a mutex, cannot be moved. */
template <class T>
constexpr bool may_be_lock() noexcept
{
    using plain = std::remove_cv_t<std::remove_all_extents_t<T>>;

    if constexpr (shape_of<plain> != shape::other)
        return detail::count_locks(detail::parts_of<plain>()) != 0;
    else if constexpr (std::is_reference_v<T>)
        return false;
    else
        return std::is_volatile_v<T> || std::is_same_v<plain, pthread_mutex_t> ||
               std::is_same_v<plain, pthread_rwlock_t> ||
               (!std::is_move_constructible_v<plain> && !std::is_abstract_v<plain>) ||
               has_unlock<plain>;
}

template <class... Parts>
constexpr std::size_t count_locks(type_list<Parts...>) noexcept
{
    return (std::size_t{0} + ... + (detail::may_be_lock<Parts>() ? 1U : 0U));
}

/* The library counts no more than this for one object, and sums of such terms cannot wrap. */
inline constexpr std::size_t largest_size = std::size_t{1} << 40;

template <class Container, class Element>
std::size_t owned_by_element(const Element &element, std::size_t samples) noexcept
{
    if constexpr (is_map<Container>)
        return detail::owned_by(element.first, samples) + detail::owned_by(element.second, samples);
    else
        return detail::owned_by<typename Container::value_type>(element, samples);
}

/* Estimated from a sample, which is spread out if there is random access, and else the first. */
template <class T>
std::size_t owned_by_elements([[maybe_unused]] const T &container,
                              [[maybe_unused]] std::size_t count,
                              [[maybe_unused]] std::size_t samples) noexcept
{
    if constexpr (detail::any_can_own(detail::parts_of<T>())) {
        constexpr shape is = shape_of<T>;
        std::size_t taken = count < samples ? count : samples;
        std::size_t inner = (samples + 1) / 2;
        std::size_t sum = 0;

        if constexpr (is == shape::vector || is == shape::deque || is == shape::array) {
            /* The second term keeps the sample from falling in step with a regular pattern. */
            for (std::size_t i = 0; i < taken; i++)
                sum += detail::owned_by_element<T>(
                    container[i * count / taken + i % (count / taken)], inner);
        } else {
            auto at = container.begin();

            for (std::size_t i = 0; i < taken; i++, ++at)
                sum += detail::owned_by_element<T>(*at, inner);
        }
        if (__builtin_mul_overflow(sum, count, &sum) || sum > largest_size * taken)
            return largest_size;
        return taken ? sum / taken : 0;
    } else {
        return 0;
    }
}

/* A forward_list does not know its length, and only so much of it is walked. */
template <class T>
std::size_t count_elements(const T &container, [[maybe_unused]] std::size_t samples) noexcept
{
    if constexpr (shape_of<T> == shape::forward_list) {
        std::size_t count = 0;

        for (auto at = container.begin(); count < 64 * samples && at != container.end(); ++at)
            count++;
        return count;
    } else {
        return container.size();
    }
}

/* What a container has allocated for `count` elements, with the usual number of links for each. */
template <class T>
std::size_t storage_of([[maybe_unused]] const T &container,
                       [[maybe_unused]] std::size_t count) noexcept
{
    constexpr shape is = shape_of<T>;
    constexpr std::size_t element = sizeof(typename T::value_type);
    constexpr std::size_t link = sizeof(void *);

    if constexpr (is == shape::vector && std::is_same_v<typename T::value_type, bool>)
        return container.capacity() / CHAR_BIT;
    else if constexpr (is == shape::vector)
        return container.capacity() * element;
    else if constexpr (is == shape::deque)
        return count * element;
    else if constexpr (is == shape::forward_list)
        return count * (element + link);
    else if constexpr (is == shape::list)
        return count * (element + 2 * link);
    else if constexpr (is == shape::tree)
        return count * (element + 4 * link);
    else if constexpr (is == shape::hash_table)
        return count * (element + 2 * link) + container.bucket_count() * link;
    else
        return 0;
}

template <class T>
std::size_t owned_by_string(const T &string) noexcept
{
    std::uintptr_t offset = reinterpret_cast<std::uintptr_t>(string.data()) -
                            reinterpret_cast<std::uintptr_t>(std::addressof(string));

    return offset < sizeof(T) ? 0 : (string.capacity() + 1) * sizeof(typename T::value_type);
}

/* A member of a pair or tuple is not read if another member may be a lock that guards it. */
template <std::size_t I, class T>
std::size_t owned_by_member([[maybe_unused]] const T &tuple,
                            [[maybe_unused]] std::size_t samples) noexcept
{
    using member = std::tuple_element_t<I, T>;

    if constexpr (detail::can_own<member>()) {
        if constexpr (detail::count_locks(detail::parts_of<T>()) ==
                      detail::count_locks(type_list<member>()))
            return detail::owned_by(std::get<I>(tuple), samples);
    }
    return 0;
}

template <class T>
std::size_t owned_by_target(const T *target, std::size_t samples) noexcept
{
    return target ? detail::owned_by<T>(*target, samples) : 0;
}

template <class T, std::size_t... I>
std::size_t owned_by_parts(const T &object, std::index_sequence<I...>, std::size_t samples) noexcept
{
    /* get_if() is found by its argument, so that <variant> is not needed. */
    if constexpr (shape_of<T> == shape::variant)
        return (detail::owned_by_target(get_if<I>(std::addressof(object)), samples) + ...);
    else
        return (detail::owned_by_member<I>(object, samples) + ...);
}

template <class T>
std::size_t owned_by([[maybe_unused]] const T &object,
                     [[maybe_unused]] std::size_t samples) noexcept
{
    [[maybe_unused]] constexpr shape is = shape_of<T>;

    if constexpr (!detail::can_own<T>()) {
        return 0;
    } else if constexpr (has_users_size<T>) {
        auto size = static_cast<std::size_t>(retired_size<std::remove_cv_t<T>>()(object));

        return size < largest_size ? size : largest_size;
    } else if constexpr (is == shape::string) {
        return detail::owned_by_string(object);
    } else if constexpr (is == shape::unique_ptr) {
        return object ? sizeof(*object) + detail::owned_by(*object, samples) : 0;
    } else if constexpr (is == shape::optional) {
        return object.has_value() ? detail::owned_by(*object, samples) : 0;
    } else if constexpr (is == shape::variant || is == shape::tuple) {
        return detail::owned_by_parts(object, detail::parts_of<T>().indices, samples);
    } else {
        std::size_t count = detail::count_elements(object, samples);

        return detail::storage_of(object, count) +
               detail::owned_by_elements(object, count, samples);
    }
}

/*
 * What retiring p with a D counts for. Any deleter but the default may be given what is no longer,
 * or not yet, a T, or one that stays in use. Then only a specialisation for T itself may read it.
 */
template <class D, class T>
std::size_t retire_size([[maybe_unused]] T *p) noexcept
{
    constexpr std::size_t size = detail::size_if_complete<T>();

    if constexpr (has_users_size<T> || std::is_same_v<D, std::default_delete<T>>) {
        if constexpr (detail::can_own<T>())
            return size + detail::owned_by_target(p, size_samples);
    }
    return size;
}

} // namespace detail

} // namespace lull

#endif
