/* What lull::retired_size counts, what it leaves unread, and that it reaches the byte count. */
#include "support.hpp"

#include <lull/cell.hpp>
#include <lull/hazptr.hpp>
#include <lull/map.hpp>
#include <lull/rcu.hpp>
#include <lull/runtime.h>

#include <concepts>
#include <deque>
#include <forward_list>
#include <list>
#include <map>
#include <optional>
#include <set>
#include <shared_mutex>
#include <string>
#include <thread>
#include <unordered_map>
#include <unordered_set>
#include <variant>
#include <vector>

namespace
{

using bytes = std::vector<char>;
constexpr std::size_t large = 100000;

std::atomic<std::size_t> measured;

/* It claims to own `size` bytes. */
struct heavy {
    std::size_t size = large;

    bool operator<(const heavy &other) const { return size < other.size; }
};

struct rcu_node : heavy, lull::rcu_obj_base<rcu_node> {
};

struct hazptr_node : heavy, lull::hazard_pointer_obj_base<hazptr_node> {
};

struct tree {
    std::vector<tree> children;
};

struct table : bytes {
    using bytes::bytes;
};

/* Measuring one would not link. */
template <class T, class Allocator = std::allocator<T>>
struct vector {
    using value_type = T;
    using allocator_type = Allocator;

    std::size_t size() const;
    std::size_t capacity() const;
    const T *begin() const;
    const T *end() const;
};

} // namespace

template <std::derived_from<heavy> T>
struct lull::retired_size<T> {
    std::size_t operator()(const heavy &object) const
    {
        measured++;
        return object.size;
    }
};

template <>
struct lull::retired_size<tree> {
    std::size_t operator()(const tree &t) const
    {
        return retired_size<std::vector<tree>>()(t.children);
    }
};

template <>
struct lull::retired_size<table> : retired_size<bytes> {
};

template <>
struct lull::retired_size<std::list<tree>> {
    std::size_t operator()(const std::list<tree> &) const { return 7; }
};

namespace
{

template <class T>
std::size_t owned(const T &object)
{
    return lull::retired_size<T>()(object);
}

DECLARED(std::size_t, true, lull::retired_size<bytes>()(some<const bytes>()));

/* At least `least`, and no more than that and the containers' overhead. */
bool about(std::size_t size, std::size_t least)
{
    return size >= least && size <= least + least / 10;
}

std::size_t pending_bytes()
{
    lull_stats stats;

    REQUIRE(lull_stats_get(&stats, sizeof(stats), LULL_ALL_NODES) == 0);
    return stats.pending_bytes;
}

/* The bytes that an action retires to the default RCU domain. */
template <class Action>
std::size_t retired_by(Action action)
{
    lull::rcu_barrier();

    std::scoped_lock section(lull::rcu_default_domain());
    std::size_t before = pending_bytes();

    action();
    return pending_bytes() - before;
}

template <class T, class... Deleter>
std::size_t counted_for(T *p, Deleter... deleter)
{
    return retired_by([&] { lull::rcu_retire(p, deleter...); });
}

TEST(a_string_owns_what_is_beyond_its_small_buffer)
{
    REQUIRE(owned(std::string()) == 0 && owned(std::string("short")) == 0);
    REQUIRE(about(owned(std::string(large, 'x')), large));
    REQUIRE(about(owned(std::u32string(large, U'x')), 4 * large));
}

TEST(a_vector_owns_its_capacity)
{
    std::vector<int> numbers;

    REQUIRE(owned(numbers) == 0);
    numbers.reserve(large);
    REQUIRE(owned(numbers) == numbers.capacity() * sizeof(int));
    REQUIRE(about(owned(std::vector<bool>(8 * large)), large));
}

using kilobyte = std::array<char, 1000>;

struct hash_of_first {
    std::size_t operator()(const kilobyte &k) const { return std::hash<char>()(k[0]); }
};

template <class... Containers, class Element>
bool each_owns(std::size_t size, const std::vector<Element> &elements)
{
    return (about(owned(Containers(elements.begin(), elements.end())), size) && ...);
}

TEST(every_standard_container_owns_its_elements)
{
    std::vector<kilobyte> keys;
    std::vector<std::pair<std::string, bytes>> pairs;

    for (char i = 0; i < 100; i++) {
        keys.push_back({i});
        pairs.emplace_back(std::string(5000, i), bytes(5000));
    }
    REQUIRE(each_owns<std::deque<kilobyte>, std::list<kilobyte>, std::forward_list<kilobyte>,
                      std::set<kilobyte>, std::multiset<kilobyte>,
                      std::unordered_set<kilobyte, hash_of_first>,
                      std::unordered_multiset<kilobyte, hash_of_first>>(large, keys));
    REQUIRE(each_owns<std::map<std::string, bytes>, std::multimap<std::string, bytes>,
                      std::unordered_map<std::string, bytes>,
                      std::unordered_multimap<std::string, bytes>>(10 * large, pairs));
}

TEST(a_wrapper_owns_what_its_contents_own)
{
    using either = std::variant<int, bytes, bytes>;
    bytes outside(large);

    REQUIRE(owned(std::array<heavy, 3>()) == 3 * large && owned(std::array<heavy, 0>()) == 0);
    REQUIRE(owned(std::pair<const heavy, bytes>({}, outside)) == 2 * large);
    REQUIRE(owned(std::tuple<int, heavy, bytes &>(1, {}, outside)) == large);
    REQUIRE(owned(std::tuple<>()) == 0);
    REQUIRE(owned(std::optional(outside)) == large && owned(std::optional<heavy>()) == 0);
    REQUIRE(owned(either(std::in_place_index<2>, outside)) == large && owned(either(1)) == 0);
    REQUIRE(owned(std::make_unique<const bytes>(large)) == sizeof(bytes) + large);
    REQUIRE(owned(std::unique_ptr<heavy>()) == 0);
}

TEST(nested_containers_are_counted_to_any_depth)
{
    std::map<int, std::vector<std::optional<std::unique_ptr<std::list<heavy>>>>> nested;

    for (int i = 0; i < 400; i++)
        nested[i % 20].emplace_back(std::make_unique<std::list<heavy>>(20));
    REQUIRE(about(owned(nested), 8000 * large));
    REQUIRE(measured <= 16 * 8 * 4);
}

TEST(a_large_container_is_sampled)
{
    std::vector<heavy> alternating(1 << 16);

    for (std::size_t i = 0; i < alternating.size(); i += 2)
        alternating[i].size = 0;
    REQUIRE(about(owned(alternating), alternating.size() / 2 * large) && measured == 16);
    REQUIRE(about(owned(std::list<heavy>(5000)), 5000 * large) && measured == 32);
    REQUIRE(about(owned(std::forward_list<heavy>(5000)), 1024 * large) && measured == 48);
}

TEST(a_huge_size_does_not_wrap)
{
    REQUIRE(owned(std::vector<heavy>(1 << 21, {SIZE_MAX})) >= std::size_t{1} << 40);
}

TEST(a_specialisation_may_recurse_inherit_or_replace_the_default)
{
    REQUIRE(owned(tree{std::vector<tree>(2, tree{std::vector<tree>(3)})}) == 8 * sizeof(tree));
    REQUIRE(counted_for(new table(large)) == sizeof(table) + large);
    REQUIRE(owned(std::array<std::list<tree>, 2>()) == 14);
}

TEST(other_classes_are_not_read)
{
    struct derived : bytes {
        using bytes::bytes;
    };
    struct recursive {
        std::vector<std::unique_ptr<recursive>> children;
    };

    REQUIRE(counted_for(new vector<int>) == sizeof(vector<int>));
    REQUIRE(counted_for(new derived(large)) == sizeof(derived));
    REQUIRE(owned(std::make_unique<recursive>()) == sizeof(recursive));
}

TEST(a_pointer_that_may_not_own_one_object_is_not_followed)
{
    struct incomplete;
    auto keep = [](auto *) {};
    heavy object;

    REQUIRE(owned(std::unique_ptr<heavy, decltype(keep)>(&object)) == 0);
    REQUIRE(owned(std::unique_ptr<incomplete, decltype(keep)>()) == 0);
    REQUIRE(owned(std::make_unique<heavy[]>(2)) == 0);
    REQUIRE(owned(std::make_shared<heavy>()) == 0 && owned(&object) == 0);
    REQUIRE(measured == 0);
}

template <class... Locks>
bool each_hides_its_neighbour()
{
    return ((owned(std::pair<Locks, heavy>()) + owned(std::tuple<heavy, int, Locks>()) == 0) &&
            ...);
}

TEST(what_lies_beside_a_lock_is_not_read)
{
    struct movable_lock {
        void unlock() {}
    };
    std::map<heavy, std::mutex> locks;

    REQUIRE(each_hides_its_neighbour<std::mutex, std::shared_mutex, std::atomic_flag, movable_lock,
                                     pthread_mutex_t, std::unique_ptr<std::mutex>,
                                     std::array<std::mutex, 2>, std::vector<std::mutex>>());
    REQUIRE(measured == 0);
    locks[{}];
    REQUIRE(about(owned(locks), large));
}

TEST(rcu_retire_counts_what_the_object_owns)
{
    lull::rcu_private_domain domain;
    lull::rcu_reader reader(domain);

    domain.retire(new bytes(large));
    REQUIRE(pending_bytes() == sizeof(bytes) + large);
    REQUIRE(counted_for(new const bytes(large)) == sizeof(bytes) + large);
    REQUIRE(counted_for(new int) == sizeof(int));
    REQUIRE(counted_for(static_cast<heavy *>(nullptr)) == sizeof(heavy));
}

TEST(with_another_deleter_only_a_specialisation_reads_the_object)
{
    auto deallocate = [](bytes *p) { std::allocator<bytes>().deallocate(p, 1); };
    auto with_state = [step = 1](heavy *p) { destroyed += step, delete p; };
    bytes *gone = std::construct_at(std::allocator<bytes>().allocate(1), large);

    std::destroy_at(gone);
    REQUIRE(counted_for(gone, deallocate) == sizeof(bytes));
    REQUIRE(about(counted_for(new heavy, with_state), large));
}

TEST(a_member_retire_counts_what_the_object_owns)
{
    lull::hazard_pointer_cohort cohort;
    lull::hazard_pointer first = lull::make_hazard_pointer(), second = lull::make_hazard_pointer();
    auto *alone = new hazptr_node, *member = new hazptr_node;

    first.reset_protection(alone);
    second.reset_protection(member);
    alone->retire();
    member->retire_to_cohort(cohort);
    REQUIRE(pending_bytes() == 2 * (sizeof(hazptr_node) + large));
    REQUIRE(retired_by([] { (new rcu_node)->retire(); }) == sizeof(rcu_node) + large);
}

TEST(a_cell_counts_each_value_at_its_own_size)
{
    lull::cell<bytes> cell(std::in_place, large);
    auto first = cell.read();

    cell.store(bytes(2 * large));
    REQUIRE(pending_bytes() == sizeof(bytes) + large);

    auto second = cell.read();

    REQUIRE(!cell.replace(first, bytes(8 * large)) && cell.replace(second, bytes(4 * large)));

    auto third = cell.read();

    cell.update([](bytes &copy) { copy.clear(); });
    REQUIRE(pending_bytes() == 3 * sizeof(bytes) + 7 * large);
    first.reset(), second.reset(), third.reset();
    lull::hazard_pointer_clean_up();
    REQUIRE(pending_bytes() == 0);
}

TEST(a_cell_does_not_read_a_value_that_readers_have_seen)
{
    lull::cell<std::unique_ptr<heavy>> cell(std::make_unique<heavy>());

    REQUIRE(measured == 1);
    cell.store(nullptr);
    REQUIRE(measured == 1);
}

TEST(a_map_counts_the_keys_and_values_that_leave_it)
{
    lull::map<std::string, bytes> map;
    std::string key(large, 'k');

    map.insert_or_assign(key, bytes(large));
    REQUIRE(about(retired_by([&] { map.insert_or_assign(key, bytes(3 * large)); }), 2 * large));
    REQUIRE(about(retired_by([&] { map.erase(key); }), 4 * large));
}

/* ThreadSanitizer would report a read that is not ordered with the value's making or deleting. */
TEST(a_map_measures_what_other_threads_have_stored)
{
    lull::map<int, std::vector<heavy>> map;
    auto write = [&] {
        for (int i = 0; i < 2000; i++) {
            map.insert_or_assign(i % 4, std::vector<heavy>(1, {1}));
            map.update(i % 3, [](auto &) {});
            if (i % 5 == 0)
                map.erase_if([](int, const auto &) { return true; });
        }
    };
    std::thread other(write);

    write();
    other.join();
    REQUIRE(measured >= 4000 - map.size());
}

} // namespace
