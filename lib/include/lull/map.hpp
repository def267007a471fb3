/*
 * A hash map that any number of threads may read and write at once. A value is const once it is in
 * the map, and stays where it is. <lull/map.h> says where each call may be made and what it orders.
 * A call throws std::bad_alloc, or what a K, a V, the hash or a callback throws. See lull_map(3).
 */
#ifndef LULL_MAP_HPP
#define LULL_MAP_HPP

#include <lull/arguments.hpp>
#include <lull/callbacks.hpp>
#include <lull/handle.hpp>
#include <lull/hash.hpp>
#include <lull/map.h>
#include <lull/rcu.hpp>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <type_traits>
#include <utility>

namespace lull
{

namespace detail
{

/* A lull_map, and in the lowest bit whether it has a domain of its own. */
class map_pointer
{
public:
    map_pointer(lull_map *map, bool in_own_domain) noexcept
        : bits_(reinterpret_cast<std::uintptr_t>(map) + in_own_domain)
    {
    }

    lull_map *get() const noexcept { return reinterpret_cast<lull_map *>(bits_ - (bits_ & 1)); }

    bool has_domain() const noexcept { return bits_ & 1; }

    /* Null for the default. */
    lull_rcu_domain *domain() const noexcept
    {
        return LULL_ABI_LIKELY(!has_domain()) ? nullptr : lull_abi_map_domain(get());
    }

private:
    std::uintptr_t bits_;
};

class map_section
{
public:
    explicit map_section(map_pointer map) noexcept : domain_(map.domain())
    {
        domain_ ? lull_rcu_domain_lock(domain_) : lull_rcu_lock();
    }

    map_section(const map_section &) = delete;
    map_section &operator=(const map_section &) = delete;
    ~map_section() { domain_ ? lull_rcu_domain_unlock(domain_) : lull_rcu_unlock(); }

private:
    lull_rcu_domain *domain_;
};

} // namespace detail

/* A place in a walk of one map: see map::scan(). It holds nothing, and may be copied. */
struct map_cursor : lull_map_cursor {
    map_cursor() noexcept : lull_map_cursor() {}
};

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
        : hash_(std::move(hash)), equal_(std::move(equal)), map_(create(nullptr, 0))
    {
    }

    /* The same two, for a map inside a value, a request or a connection. */
    explicit map(detached_t) : map(detached, Hash()) {}

    map(detached_t, Hash hash, Equal equal = Equal())
        : hash_(std::move(hash)), equal_(std::move(equal)),
          map_(create(nullptr, LULL_ABI_MAP_DETACHED))
    {
    }

    /* In a domain other than the default, which must outlast the map. */
    explicit map(rcu_private_domain &domain, Hash hash = Hash(), Equal equal = Equal())
        : hash_(std::move(hash)), equal_(std::move(equal)), map_(create(domain.native_handle(), 0))
    {
    }

    map(detached_t, rcu_private_domain &domain, Hash hash = Hash(), Equal equal = Equal())
        : hash_(std::move(hash)), equal_(std::move(equal)),
          map_(create(domain.native_handle(), LULL_ABI_MAP_DETACHED))
    {
    }

    map(const map &) = delete;
    map &operator=(const map &) = delete;

    /* Waits for earlier read sections and for handles, unless it is detached. */
    ~map() { lull_map_destroy(map_.get()); }

    bool set_name(const char *name) noexcept { return !lull_map_set_name(map_.get(), name); }

    /* The key's value, or an empty handle. */
    template <class Q = K>
    [[nodiscard]] handle<V> find(const key_arg<Q> &key) const
    {
        found_value found = find_value(key, hash_of(key));
        handle<V> result;

        result.held_ = found.held;
        result.value_ = found.value;
        return result;
    }

    /* The same, or null, inside a section of the map's domain and only until that ends. */
    template <class Q = K>
    [[nodiscard]] const V *lookup(const key_arg<Q> &key) const
    {
        const entry *found = look_up(key, hash_of(key));

        return found ? std::addressof(found->value) : nullptr;
    }

    template <class Q = K>
    [[nodiscard]] bool contains(const key_arg<Q> &key) const
    {
        std::uint64_t hash = hash_of(key);
        detail::map_section section(map_);

        return look_up(key, hash);
    }

    /* The key of a value, for as long as its handle. That must be from a map of this type. */
    [[nodiscard]] static const K &key_of(const handle<V> &value LULL_ABI_WHILE_HELD) noexcept
    {
        return entry_of(value)->key;
    }

    /*
     * The key's value, which is V(args...) if it had none, and whether this call added it. If the
     * key is present nothing is moved, and what was moved as a K or a V in a lost race is put back.
     */
    template <class Q = K, class... Args>
    std::pair<handle<V>, bool> try_emplace(const key_arg<Q> &key, Args &&...args)
    {
        return emplace(find<Q>(key), key, std::forward<Args>(args)...);
    }

    template <class... Args>
    std::pair<handle<V>, bool> try_emplace(K &&key, Args &&...args)
    {
        return emplace(find(key), std::move(key), std::forward<Args>(args)...);
    }

    /* The key's value, which is make() if it had none. Callers that race all get the same one. */
    template <class Q = K, class Make>
    handle<V> get_or_insert(const key_arg<Q> &key, Make &&make)
    {
        if (handle<V> found = find<Q>(key))
            return found;

        owner fresh(new entry{static_cast<K>(key), made_by(make), 0});

        return insert_or_get(fresh);
    }

    /* Any other key is copied, since make() may use it. */
    template <class Make, class Q = K, std::enable_if_t<!std::is_copy_constructible_v<Q>, int> = 0>
    handle<V> get_or_insert(K &&key, Make &&make)
    {
        if (handle<V> found = find(key))
            return found;

        owner fresh(new entry{std::move(key), made_by(make), 0});

        return insert_or_get(fresh);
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
        for (detail::update_turn turn;; turn.lost(map_.get(), hash_of(key))) {
            handle<V> old = find<Q>(key);
            outcome result = old ? try_update(old, change) : outcome::declined;

            if (result != outcome::lost)
                return result == outcome::stored;
        }
    }

    /*
     * Add make() if the key is absent, and otherwise update it, as one step. Returns whether it
     * added. make() is called once at most.
     */
    template <class Q = K, class Make, class Change>
    bool upsert(const key_arg<Q> &key, Make &&make, Change &&change)
    {
        owner fresh;

        for (detail::update_turn turn;; turn.lost(map_.get(), hash_of(key))) {
            if (handle<V> old = find<Q>(key)) {
                if (try_update(old, change) != outcome::lost)
                    return false;
                continue;
            }
            if (!fresh)
                fresh.reset(new entry{static_cast<K>(key), made_by(make), 0});
            insert_or_get(fresh);
            if (!fresh)
                return true;
        }
    }

    /* Erase, and give the value to this caller alone. The handle is empty if there was none. */
    template <class Q = K>
    handle<V> extract(const key_arg<Q> &key)
    {
        query wanted = query_for(key);
        handle<V> taken;
        void *found;

        check(lull_map_extract(map_.get(), &wanted, &taken.held_, &found));
        if (found)
            taken.value_ = std::addressof(static_cast<const entry *>(found)->value);
        return taken;
    }

    /* Each returns whether it erased. The second does so on the same terms as replace(). */
    template <class Q = K>
    bool erase(const key_arg<Q> &key)
    {
        query wanted = query_for(key);
        detail::map_section section(map_);

        return (map_.has_domain() || lull_abi_map_guess(map_.get(), wanted.hash)) &&
               !lull_map_remove(map_.get(), &wanted, nullptr);
    }

    template <class Q = K>
    bool erase(const key_arg<Q> &key, const handle<V> &expected)
    {
        query wanted = query_for(key);

        return !lull_map_remove_entry(map_.get(), &wanted, entry_of(expected));
    }

    /* Erase where is_doomed(key, value), which runs in a read section. Returns how many went. */
    template <class Predicate>
    std::size_t erase_if(Predicate &&is_doomed)
    {
        detail::exception_bridge bridge;
        auto ask = [&](const entry &e) {
            return bridge.call([&] { return static_cast<bool>(is_doomed(e.key, e.value)); });
        };
        std::size_t erased =
            lull_map_remove_if(map_.get(), call_on_entry<bool, decltype(ask)>, &ask);

        bridge.rethrow();
        return erased;
    }

    /* Call visit(key, value) in a read section, for each entry or until it returns false. */
    template <class Visit>
    void for_each(Visit &&visit) const
    {
        walk(visit,
             [&](auto stops, void *context) { lull_map_for_each(map_.get(), stops, context); });
    }

    /*
     * Take such a walk about `count` entries further. Returns false at its end, where the cursor
     * goes back to the start. After an exception the cursor is where it was.
     */
    template <class Visit>
    bool scan(map_cursor &at, std::size_t count, Visit &&visit) const
    {
        map_cursor next = at;
        bool goes_on = false;

        walk(visit, [&](auto stops, void *context) {
            goes_on = lull_map_scan(map_.get(), &next, count, stops, context);
        });
        at = next;
        return goes_on;
    }

    void clear() noexcept { lull_map_clear(map_.get()); }
    void reserve(std::size_t count) { check(lull_map_reserve(map_.get(), count)); }
    [[nodiscard]] std::size_t size() const noexcept { return lull_map_count(map_.get()); }

private:
    /* The word comes last, so that a small key and value share a cache line. */
    struct entry {
        K key;
        plain value;
        std::uintptr_t word;
    };

    using owner = std::unique_ptr<entry>;

    enum class outcome {
        stored,
        declined,
        lost
    };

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
        return query_for(key, hash_of(key));
    }

    template <class Q>
    static query query_for(const Q &key, std::uint64_t hash)
    {
        return {hash, std::addressof(key),
                [](const map &self, const entry &e, const void *wanted) noexcept -> bool {
                    return self.equal_(e.key, *static_cast<const Q *>(wanted));
                }};
    }

    template <class Q>
    const entry *look_up(const Q &key, std::uint64_t hash) const
    {
        if (LULL_ABI_LIKELY(!map_.has_domain())) {
            const entry *guess = static_cast<const entry *>(lull_abi_map_guess(map_.get(), hash));

            if (!guess || LULL_ABI_LIKELY(equal_(guess->key, key)))
                return guess;
        }

        query wanted = query_for(key, hash);

        return static_cast<const entry *>(lull_map_lookup(map_.get(), &wanted));
    }

    /* A handle's parts. A call that is not inlined returns these in registers, unlike a handle. */
    struct found_value {
        lull_handle held;
        const V *value;
    };

    template <class Q>
    found_value find_value(const Q &key, std::uint64_t hash) const
    {
        detail::map_section section(map_);
        const entry *found = look_up(key, hash);

        if (!found)
            return {};

        handle<V> result = hold(blank_handle(), found);

        return {std::exchange(result.held_, {}), result.value_};
    }

    static std::size_t size_of(const void *address) noexcept
    {
        const entry &e = *static_cast<const entry *>(address);

        return sizeof(e) + detail::owned_by(e.key) + detail::owned_by(e.value);
    }

    detail::map_pointer create(lull_rcu_domain *domain, std::uint64_t flags)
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
        config.domain = domain;
        config.flags = detail::retire_flags<entry, deleter> | LULL_ABI_MAP_HANDLES | flags;

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Winvalid-offsetof" /* an entry has no virtual base of its own */
        lull_map *made = lull_map_create(&config, sizeof(config), offsetof(entry, word));
#pragma GCC diagnostic pop

        check(made ? 0 : -ENOMEM);
        return {made, domain != nullptr};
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

    template <class Visit, class Call>
    static void walk(Visit &visit, Call call)
    {
        detail::exception_bridge bridge;
        auto stops = [&](const entry &e) {
            return !bridge.call([&] { return detail::carries_on(visit, e.key, e.value); });
        };

        call(&call_on_entry<int, decltype(stops)>, &stops);
        bridge.rethrow();
    }

    /* The map has taken the entry if `fresh` is then null. */
    handle<V> insert_or_get(owner &fresh)
    {
        query wanted = query_for(fresh->key);
        handle<V> blank = blank_handle();
        detail::map_section section(map_);
        void *old;

        check(lull_map_insert(map_.get(), &wanted, fresh.get(), &old));
        return hold(std::move(blank), old ? static_cast<entry *>(old) : fresh.release());
    }

    template <class Key, class... Args>
    std::pair<handle<V>, bool> emplace(handle<V> found, Key &&key, Args &&...args)
    {
        static_assert(std::is_constructible_v<plain, Args...>,
                      "the map's value type cannot be constructed from these arguments");
        if (found)
            return {std::move(found), false};

        owner fresh(new entry{static_cast<K>(std::forward<Key>(key)),
                              plain(std::forward<Args>(args)...), 0});
        detail::finally undo([&] {
            if (!fresh)
                return;
            if constexpr (sizeof...(Args) == 1)
                detail::give_back<Args...>(args..., fresh->value);
            detail::give_back<Key>(key, fresh->key);
        });

        found = insert_or_get(fresh);
        return {std::move(found), !fresh};
    }

    /* Whether the map has taken the entry, given what C returned. */
    static bool hand_over(owner &fresh, int result)
    {
        check(result);
        return result >= 0 && fresh.release();
    }

    bool put(owner &fresh)
    {
        query wanted = query_for(fresh->key);
        int result = lull_abi_map_put(map_.get(), &wanted, fresh.get());

        return hand_over(fresh, result) && result;
    }

    bool replace_with(const handle<V> &expected, owner &fresh)
    {
        query wanted = query_for(fresh->key);

        return hand_over(
            fresh, lull_map_replace_entry(map_.get(), &wanted, entry_of(expected), fresh.get()));
    }

    template <class Change>
    outcome try_update(const handle<V> &old, Change &change)
    {
        owner copy(new entry{key_of(old), plain(*old), 0});

        if (!detail::carries_on(change, copy->value))
            return outcome::declined;
        return replace_with(old, copy) ? outcome::stored : outcome::lost;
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
    detail::map_pointer map_;
};

} // namespace lull

#endif
