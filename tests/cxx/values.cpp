/* Synchronized values, bytewise atomic copies and asymmetric fences. */
#include "support.hpp"

#include <lull/fence.hpp>
#include <lull/memcpy.hpp>
#include <lull/runtime.h>
#include <lull/synchronized.hpp>

#include <cstring>
#include <memory>
#include <string>
#include <thread>
#include <tuple>
#include <vector>

namespace
{

using lull::synchronized_value;

template <class... Args>
concept appliable = requires(Args &...args)
{
    lull::apply(args...);
};

static_assert(appliable<void(int &), synchronized_value<int>>);
static_assert(!appliable<void()>);
static_assert(!appliable<void(char *), synchronized_value<int>>);
static_assert(!appliable<void(int &), synchronized_value<const int>>);
static_assert(!appliable<void(int), const synchronized_value<int>>);

static_assert(std::is_convertible_v<int, synchronized_value<int>>);
static_assert(!std::is_constructible_v<synchronized_value<int>, char *>);
static_assert(!std::is_default_constructible_v<synchronized_value<std::reference_wrapper<int>>>);

struct from_anything {
    template <class T>
    explicit from_anything(const T &)
    {
    }
};
static_assert(!std::is_constructible_v<synchronized_value<from_anything>,
                                       synchronized_value<from_anything> &>);
static_assert(
    std::is_constructible_v<synchronized_value<from_anything>, synchronized_value<int> &>);

} // namespace

TEST(value_is_constructed_in_place_without_braces)
{
    struct thrower {
        explicit thrower(int n) { throw n; }
    };
    synchronized_value<int> zero;
    synchronized_value<std::vector<int>> three(3U, 7);
    synchronized_value owner(std::make_unique<int>(5));

    REQUIRE(apply([](int n, auto &v, auto &p) { return n == 0 && v.size() == 3 && *p == 5; }, zero,
                  three, owner));
    REQUIRE(throws<int>([] { synchronized_value<thrower> never(1); }));
}

TEST(apply_invokes_anything_and_returns_references)
{
    struct record {
        int field = 1;
    };
    struct once {
        int operator()(record &r) && { return r.field; }
    };
    synchronized_value<record> value;

    DECLARED(int &, false, lull::apply(&record::field, value));
    lull::apply(&record::field, value) = 2;
    REQUIRE(lull::apply(once(), value) == 2);
}

TEST(apply_wins_over_std_apply)
{
    using std::apply;
    synchronized_value<std::string> text("four");
    auto length = [](const std::string &s) { return s.size(); };

    REQUIRE(apply(length, text) == 4 && apply(length, std::tuple("ab")) == 2);
}

TEST(apply_unlocks_on_an_exception)
{
    synchronized_value<int> a;
    synchronized_value<int> b;

    REQUIRE(throws<int>([&] { apply([](int &x, int &) { throw ++x; }, a, b); }));
    std::thread([&] { REQUIRE(apply([](int x, int y) { return x + y; }, a, b) == 1); }).join();
}

TEST(apply_excludes_and_takes_locks_in_any_order)
{
    constexpr int rounds = 2000;
    synchronized_value<int> a;
    synchronized_value<int> b;
    std::atomic<bool> inside = false;
    auto add = [&](int &x, int &y) {
        REQUIRE(!inside.exchange(true, std::memory_order_relaxed));
        if (x++ % 1000 == 0)
            sleep_ms(10);
        y++;
        inside.store(false, std::memory_order_relaxed);
    };
    std::thread other([&] {
        for (int i = 0; i < rounds; i++)
            apply(add, b, a);
    });

    for (int i = 0; i < rounds; i++)
        apply(add, a, b);
    other.join();
    REQUIRE(apply([](int x, int y) { return x == 2 * rounds && y == x; }, a, b));
}

TEST(bytewise_copies_move_their_range_and_return_it)
{
    using enum std::memory_order;
    char shared[] = "........";
    char copy[] = "--------";

    REQUIRE(lull::atomic_store_per_byte_memcpy(shared + 1, "abcdef", 3, release) == shared + 1);
    REQUIRE(lull::atomic_store_per_byte_memcpy(shared + 5, "xyz", 1, relaxed) == shared + 5);
    REQUIRE(lull::atomic_load_per_byte_memcpy(copy, shared, 2, acquire) == copy);
    REQUIRE(lull::atomic_load_per_byte_memcpy(copy + 3, shared + 3, 4, relaxed) == copy + 3);
    REQUIRE(std::strcmp(copy, ".a-c.x.-") == 0);
}

TEST_ABORTS(bytewise_load_refuses_a_release_order, "order")
{
    char byte = 0;

    lull::atomic_load_per_byte_memcpy(&byte, "", 1, std::memory_order::release);
}

/* tests/base/fence.c shows that the C fences order memory. This shows which each call is. */
TEST(only_a_heavy_fence_that_is_not_relaxed_reaches_the_kernel)
{
    using enum std::memory_order;
    auto issued = [] {
        lull_stats stats;

        REQUIRE(lull_stats_get(&stats, sizeof(stats), LULL_ALL_NODES) == 0);
        return stats.heavy_fences;
    };

    if (LULL_SYMMETRIC_FENCES)
        test_skip("lull was built with symmetric fences");
    for (std::memory_order order : {relaxed, consume, acquire, release, acq_rel, seq_cst}) {
        std::uint64_t before = issued();

        lull::asymmetric_thread_fence_light(order);
        REQUIRE(issued() == before);
        lull::asymmetric_thread_fence_heavy(order);
        REQUIRE(issued() == before + (order != relaxed));
    }
}
