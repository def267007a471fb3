/* The hashes of <lull/map.hpp>. See lull_map(3). */
#ifndef LULL_HASH_HPP
#define LULL_HASH_HPP

#include <lull/abi.hpp>
#include <lull/hash.h>

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

namespace lull
{

/* A map's Hash for strings that clients choose: lull_hash_bytes(). */
struct keyed_hash {
    using is_transparent = void;

    std::uint64_t operator()(std::string_view text) const noexcept
    {
        return lull_hash_bytes(text.data(), text.size());
    }
};

namespace detail
{

template <class K>
struct key_defaults {
    using hash = std::hash<K>;
    using equal = std::equal_to<K>;
};

/* So that a string_view or a literal finds a string without being copied into one. */
template <class Char, class Allocator>
struct key_defaults<std::basic_string<Char, std::char_traits<Char>, Allocator>> {
    struct hash : std::hash<std::basic_string_view<Char>> {
        using is_transparent = void;
    };
    struct equal : std::equal_to<std::basic_string_view<Char>> {
        using is_transparent = void;
    };
};

/* Q if lookups may take other types than the key's, and then it is deduced. Otherwise K. */
template <bool Transparent>
struct key_choice {
    template <class K, class Q>
    using type = K;
};

template <>
struct key_choice<true> {
    template <class K, class Q>
    using type = Q;
};

template <class T>
concept transparent = requires
{
    typename T::is_transparent;
};

} // namespace detail

} // namespace lull

#endif
