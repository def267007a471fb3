/*
 * A hash map that any number of threads may read and write at once. A value is const once it is in
 * the map, and stays where it is. <lull/map.h> says where each call may be made and what it orders.
 * A call throws std::bad_alloc, or what a K, a V, the hash or a callback throws. See lull_map(3).
 */
#ifndef LULL_MAP_HPP
#define LULL_MAP_HPP

#include <lull/arguments.hpp>
#include <lull/handle.hpp>
#include <lull/map.h>
#include <lull/rcu.hpp>

#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

namespace lull
{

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

/* Carries an exception from a callback over the C code that called it. */
class exception_bridge
{
public:
    /* What f() returns; or false, if it throws or an earlier one did. */
    template <class F>
    bool call(F &&f)
    {
#ifdef __cpp_exceptions
        try {
            return !thrown_ && f();
        } catch (...) {
            thrown_ = std::current_exception();
            if (!thrown_)
                throw; /* the thread is exiting */
            return false;
        }
#else
        return f();
#endif
    }

    void rethrow() const
    {
        if (thrown_)
            std::rethrow_exception(thrown_);
    }

private:
    std::exception_ptr thrown_;
};

/* Call f(args...), and count a void result as true. */
template <class F, class... Args>
bool carries_on(F &f, Args &...args)
{
    using result = std::invoke_result_t<F &, Args &...>;

    static_assert(std::is_void_v<result> || std::is_same_v<result, bool>,
                  "this callback must return void or bool");
    if constexpr (std::is_void_v<result>)
        return f(args...), true;
    else
        return f(args...);
}

} // namespace detail

/*
 * Equal must not throw, and each key must equal itself. A `key` is a K, or anything that a
 * transparent Hash and Equal take.
 */
template <class K, class V, class Hash = typename detail::key_defaults<K>::hash,
          class Equal = typename detail::key_defaults<K>::equal>
class map
{
    using plain = std::remove_cv_t<V>;

    template <class Q>
    using key_arg = typename detail::key_choice<detail::transparent<Hash> &&
                                                detail::transparent<Equal>>::template type<K, Q>;

public:
    map() : map(Hash()) {}

    explicit map(Hash hash, Equal equal = Equal())
        : hash_(std::move(hash)), equal_(std::move(equal)), map_(create(0))
    {
    }

    /* The same two, for a map inside a value, a request or a connection. */
    explicit map(detached_t) : map(detached, Hash()) {}

    map(detached_t, Hash hash, Equal equal = Equal())
        : hash_(std::move(hash)), equal_(std::move(equal)), map_(create(LULL_ABI_MAP_DETACHED))
    {
    }

    map(const map &) = delete;
    map &operator=(const map &) = delete;

    /* Waits for earlier read sections and for handles, unless it is detached. */
    ~map() { lull_map_destroy(map_); }

    /* The key's value, or an empty handle. */
    template <class Q = K>
    [[nodiscard]] handle<V> find(const key_arg<Q> &key) const
    {
        std::uint64_t hash = hash_of(key);
        std::scoped_lock section(rcu_default_domain());
        const entry *found = look_up(key, hash);

        return found ? hold(blank_handle(), found) : handle<V>();
    }

    /* The same, or null, inside a section of the default domain and only until that ends. */
    template <class Q = K>
    [[nodiscard]] const V *lookup(const key_arg<Q> &key) const
    {
        const entry *found = look_up(key, hash_of(key));

        return found ? std::addressof(found->value) : nullptr;
    }

    /* The key's value, which is make() if it had none. Callers that race all get the same one. */
    template <class Q = K, class Make>
    handle<V> get_or_insert(const key_arg<Q> &key, Make &&make)
    {
        handle<V> found = find<Q>(key);

        return found ? std::move(found)
                     : insert_or_get(owner(new entry{static_cast<K>(key), made_by(make), 0}));
    }

    /* Any other key is copied, since make() may use it. */
    template <class Make, class Q = K, std::enable_if_t<!std::is_copy_constructible_v<Q>, int> = 0>
    handle<V> get_or_insert(K &&key, Make &&make)
    {
        handle<V> found = find(key);

        return found ? std::move(found)
                     : insert_or_get(owner(new entry{std::move(key), made_by(make), 0}));
    }

    /* Returns whether the key is new. The key is read first, so it may be a part of the value. */
    template <class Q = K>
    bool insert_or_assign(const key_arg<Q> &key, detail::moved<plain> value)
    {
        return write(key, nullptr, std::move(value));
    }

    template <class Q = K, detail::other_object<plain> Arg = const plain &>
    bool insert_or_assign(const key_arg<Q> &key, Arg &&value)
    {
        return write(key, nullptr, std::forward<Arg>(value));
    }

    bool insert_or_assign(K &&key, detail::moved<plain> value)
    {
        return write(std::move(key), nullptr, std::move(value));
    }

    template <detail::other_object<plain> Arg = const plain &>
    bool insert_or_assign(K &&key, Arg &&value)
    {
        /* A value is copied before a key that may be a part of it is moved. */
        if constexpr (std::is_lvalue_reference_v<Arg>)
            return write(std::move(key), nullptr, static_cast<plain>(value));
        else
            return write(std::move(key), nullptr, std::forward<Arg>(value));
    }

    /* Assign, provided that the key still has the very value that `expected` holds. */
    template <class Q = K>
    [[nodiscard]] bool replace(const key_arg<Q> &key, const handle<V> &expected,
                               detail::moved<plain> value)
    {
        return write(key, &expected, std::move(value));
    }

    template <class Q = K, detail::other_object<plain> Arg = const plain &>
    [[nodiscard]] bool replace(const key_arg<Q> &key, const handle<V> &expected, Arg &&value)
    {
        return write(key, &expected, std::forward<Arg>(value));
    }

    /*
     * Call change(copy) on a copy of the key's value, and store that. If another write comes first,
     * this begins again. Returns false, having done nothing, if the key is absent or if change()
     * returns false.
     */
    template <class Q = K, class Change>
    bool update(const key_arg<Q> &key, Change &&change)
    {
        while (handle<V> old = find<Q>(key)) {
            owner copy(new entry{entry_of(old)->key, plain(*old), 0});

            if (!detail::carries_on(change, copy->value))
                return false;
            if (replace_with(old, copy))
                return true;
        }
        return false;
    }

    /* Each returns whether it erased. The second does so on the same terms as replace(). */
    template <class Q = K>
    bool erase(const key_arg<Q> &key)
    {
        query wanted = query_for(key);
        std::scoped_lock section(rcu_default_domain());

        return lull_abi_map_guess(map_, wanted.hash) && !lull_map_remove(map_, &wanted, nullptr);
    }

    template <class Q = K>
    bool erase(const key_arg<Q> &key, const handle<V> &expected)
    {
        query wanted = query_for(key);
        std::scoped_lock section(rcu_default_domain());

        return !lull_map_remove_entry(map_, &wanted, entry_of(expected));
    }

    /* Erase where is_doomed(key, value), which runs in a read section. Returns how many went. */
    template <class Predicate>
    std::size_t erase_if(Predicate &&is_doomed)
    {
        detail::exception_bridge bridge;
        auto ask = [&](const entry &e) {
            return bridge.call([&] { return static_cast<bool>(is_doomed(e.key, e.value)); });
        };
        std::size_t erased = lull_map_remove_if(map_, call_on_entry<bool, decltype(ask)>, &ask);

        bridge.rethrow();
        return erased;
    }

    /* Call visit(key, value) in a read section, for each entry or until it returns false. */
    template <class Visit>
    void for_each(Visit &&visit) const
    {
        detail::exception_bridge bridge;
        auto stops = [&](const entry &e) {
            return !bridge.call([&] { return detail::carries_on(visit, e.key, e.value); });
        };

        lull_map_for_each(map_, call_on_entry<int, decltype(stops)>, &stops);
        bridge.rethrow();
    }

    void reserve(std::size_t count) { check(lull_map_reserve(map_, count)); }
    [[nodiscard]] std::size_t size() const noexcept { return lull_map_count(map_); }

private:
    /* The word comes last, so that a small key and value share a cache line. */
    struct entry {
        K key;
        plain value;
        std::uintptr_t word;
    };

    using owner = std::unique_ptr<entry>;

    /* What C is given for a key of any type. */
    struct query {
        std::uint64_t hash;
        const void *key;
        bool (*matches)(const map &, const entry &, const void *key) noexcept;
    };

    template <class Q>
    std::uint64_t hash_of(const Q &key) const
    {
        return static_cast<std::uint64_t>(hash_(key));
    }

    template <class Make>
    static plain made_by(Make &make)
    {
        using result = std::invoke_result_t<Make &>;

        static_assert(std::is_same_v<std::remove_cv_t<result>, plain> ||
                          std::is_convertible_v<result, plain>,
                      "make() must return the map's value type, or what converts to it");
        return static_cast<plain>(make());
    }

    template <class Q>
    query query_for(const Q &key) const
    {
        return {hash_of(key), std::addressof(key),
                [](const map &self, const entry &e, const void *wanted) noexcept -> bool {
                    return self.equal_(e.key, *static_cast<const Q *>(wanted));
                }};
    }

    template <class Q>
    const entry *look_up(const Q &key, std::uint64_t hash) const
    {
        void *found = lull_abi_map_guess(map_, hash);

        if (found && !LULL_ABI_LIKELY(equal_(static_cast<const entry *>(found)->key, key))) {
            query wanted = query_for(key);

            found = lull_map_lookup(map_, &wanted);
        }
        return static_cast<const entry *>(found);
    }

    static std::size_t size_of(const void *address) noexcept
    {
        const entry &e = *static_cast<const entry *>(address);

        return sizeof(e) + detail::owned_by(e.key) + detail::owned_by(e.value);
    }

    lull_map *create(std::uint64_t flags)
    {
        using deleter = std::default_delete<entry>;
        lull_map_config config{};

        config.hash = [](void *, const void *key) { return static_cast<const query *>(key)->hash; };
        config.matches = [](void *self, const void *e, const void *key) {
            const query &wanted = *static_cast<const query *>(key);

            return wanted.matches(*static_cast<map *>(self), *static_cast<const entry *>(e),
                                  wanted.key);
        };
        config.context = this;
        config.deleter = detail::call_stateless<entry, deleter>;
        config.size = size_of;
        config.flags = detail::retire_flags<entry, deleter> | LULL_ABI_MAP_HANDLES | flags;

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Winvalid-offsetof" /* an entry has no virtual base of its own */
        lull_map *made = lull_map_create(&config, sizeof(config), offsetof(entry, word));
#pragma GCC diagnostic pop

        check(made ? 0 : -ENOMEM);
        return made;
    }

    /* A map that is being destroyed has no room either. */
    static void check(int error)
    {
        if (!LULL_ABI_LIKELY(error != -ENOMEM && error != -ESHUTDOWN))
            detail::throw_no_memory();
    }

    static const entry *entry_of(const handle<V> &h) noexcept
    {
        return h ? reinterpret_cast<const entry *>(
                       __atomic_load_n(&h.held_.lull_abi_hazptr->lull_abi_value, __ATOMIC_RELAXED))
                 : nullptr;
    }

    static handle<V> blank_handle()
    {
        handle<V> blank;

        blank.held_.lull_abi_hazptr = lull_hazptr_acquire();
        check(blank.held_.lull_abi_hazptr ? 0 : -ENOMEM);
        return blank;
    }

    /* In the section that found the entry. */
    static handle<V> hold(handle<V> blank, const entry *found) noexcept
    {
        lull_hazptr_reset(blank.held_.lull_abi_hazptr, found);
        blank.value_ = std::addressof(found->value);
        return blank;
    }

    template <class Result, class F>
    static Result call_on_entry(void *f, void *e)
    {
        return (*static_cast<F *>(f))(*static_cast<const entry *>(e));
    }

    handle<V> insert_or_get(owner fresh)
    {
        query wanted = query_for(fresh->key);
        handle<V> blank = blank_handle();
        std::scoped_lock section(rcu_default_domain());
        void *old;

        check(lull_map_insert(map_, &wanted, fresh.get(), &old));
        return hold(std::move(blank), old ? static_cast<entry *>(old) : fresh.release());
    }

    /* Whether the map has taken the entry, given what C returned. */
    static bool hand_over(owner &fresh, int error)
    {
        check(error);
        return !error && fresh.release();
    }

    bool put(owner &fresh)
    {
        query wanted = query_for(fresh->key);
        std::scoped_lock section(rcu_default_domain());
        void *old;

        return hand_over(fresh, lull_map_put(map_, &wanted, fresh.get(), &old)) && !old;
    }

    bool replace_with(const handle<V> &expected, owner &fresh)
    {
        query wanted = query_for(fresh->key);
        std::scoped_lock section(rcu_default_domain());

        return hand_over(fresh,
                         lull_map_replace_entry(map_, &wanted, entry_of(expected), fresh.get()));
    }

    /* A put if `expected` is null, and otherwise a replace. */
    template <class Key, class Arg>
    bool write(Key &&key, const handle<V> *expected, Arg &&value)
    {
        owner fresh(new entry{static_cast<K>(std::forward<Key>(key)),
                              static_cast<plain>(std::forward<Arg>(value)), 0});
        detail::finally undo([&] {
            if (!fresh)
                return;
            detail::give_back<Arg>(value, fresh->value);
            detail::give_back<Key>(key, fresh->key);
        });

        return expected ? replace_with(*expected, fresh) : put(fresh);
    }

    [[no_unique_address]] Hash hash_;
    [[no_unique_address]] Equal equal_;
    lull_map *map_;
};

} // namespace lull

#endif
