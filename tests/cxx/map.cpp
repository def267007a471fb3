#include "support.hpp"

#include <lull/map.hpp>

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <pthread.h>
#include <random>
#include <stdexcept>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

namespace
{

struct number : counted {
    explicit number(int n) : value(n) {}

    int value;
};

/* Few hashes, so that the first entry with a key's tag is often another key's. */
struct coarse_hash {
    int operator()(int key) const { return key % modulus; }

    int modulus;
};

template <class Map, class Key>
void follow_a_std_map(Map &map, Key (*key_for)(int))
{
    std::minstd_rand random(17); // NOLINT(cert-msc32-c,cert-msc51-cpp): the test is seeded
    std::map<int, int> model;
    std::vector<std::pair<lull::handle<number>, int>> held(8);

    for (int step = 1; step < 6000; step++) {
        int n = static_cast<int>(random() % 300);
        Key key = key_for(n);
        bool present = model.contains(n);

        switch (random() % 11) {
        case 0:
            REQUIRE(map.insert_or_assign(key, number(step)) == !present);
            model[n] = step;
            break;
        case 1:
            REQUIRE(map.get_or_insert(key_for(n), [&] { return number(step); })->value ==
                    model.try_emplace(n, step).first->second);
            break;
        case 2:
            REQUIRE(map.update(key, [](number &copy) { copy.value++; }) == present);
            if (present)
                model[n]++;
            break;
        case 3:
            REQUIRE(map.erase(key) == (model.erase(n) == 1));
            break;
        case 4:
            REQUIRE(map.replace(key, map.find(key), number(step)) == present);
            if (present)
                model[n] = step;
            break;
        case 5:
            if (n % 50 == 0)
                REQUIRE(map.erase_if([](auto &, const number &v) { return v.value % 2; }) ==
                        std::erase_if(model, [](auto &pair) { return pair.second % 2; }));
            break;
        case 6: {
            auto [handle, inserted] = map.try_emplace(key, step);

            REQUIRE(inserted == !present && map.key_of(handle) == key);
            REQUIRE(handle->value == model.try_emplace(n, step).first->second);
            break;
        }
        case 7:
            REQUIRE(map.upsert(
                        key, [] { return number(1); }, [](number &copy) { copy.value++; }) ==
                    !present);
            model[n]++;
            break;
        case 8:
            held[0] = {map.extract(key), present ? model[n] : 0};
            model.erase(n);
            if (n == 0) {
                map.clear();
                model.clear();
            }
            break;
        default:
            held[random() % held.size()] = {map.find(key), present ? model[n] : 0};
        }

        std::scoped_lock section(lull::rcu_default_domain());
        const number *now = map.lookup(key);

        REQUIRE(now ? model.at(n) == now->value : !model.contains(n));
        REQUIRE(map.size() == model.size() && map.contains(key) == model.contains(n));
        for (auto &[handle, value] : held)
            REQUIRE((handle ? handle->value : 0) == value);
    }

    long balance = 0;

    map.for_each([&](auto &, const number &v) { balance += v.value; });
    for (lull::map_cursor at;
         map.scan(at, 7, [&](auto &, const number &v) { balance += v.value; });)
        continue;
    for (auto &[key, value] : model)
        balance -= 2L * value;
    REQUIRE(balance == 0);
}

struct shape {
    shape() = default;
    shape(const shape &) = default;
    virtual ~shape() = default;
    virtual int sides() const { return 0; }
};

struct alignas(128) square : virtual shape, counted {
    int sides() const override { return 4; }
};

struct tree : counted {
    mutable lull::map<int, tree> children;
};

void fail()
{
    throw std::runtime_error("refused");
}

} // namespace

TEST(a_map_of_integers_agrees_with_a_model)
{
    {
        lull::map<int, number, coarse_hash> map(coarse_hash{40});

        follow_a_std_map<decltype(map), int>(map, [](int n) { return n; });
    }
    REQUIRE(constructed == destroyed);
}

TEST(a_map_of_strings_agrees_with_a_model)
{
    {
        lull::map<std::string, number, lull::keyed_hash> map;

        map.reserve(1000);
        follow_a_std_map<decltype(map), std::string>(
            map, [](int n) { return std::string(20, 'x') + std::to_string(n); });
    }
    REQUIRE(constructed == destroyed);
}

TEST(a_string_key_may_be_given_as_a_view_or_a_literal)
{
    lull::map<std::string, unsigned long> map;
    std::string_view view = std::string_view("onetwo").substr(0, 3);
    const char *pointer = "one";

    REQUIRE(map.insert_or_assign(view, 1) && !map.insert_or_assign("one", 2));
    REQUIRE(*map.find(view) == 2 && *map.find(pointer) == 2 && !map.find("onetwo"));
    REQUIRE(*map.get_or_insert("two", [] { return 3; }) == 3);
    REQUIRE(map.update(view, [](unsigned long &n) { n++; }) && *map.find("one") == 3);
    REQUIRE(map.erase(view, map.find("one")) && map.erase("two") && map.size() == 0);
}

TEST(make_may_use_a_key_that_was_passed_as_an_rvalue)
{
    lull::map<std::string, std::string> map;
    std::string key(20, 'k');

    // NOLINTNEXTLINE(performance-move-const-arg,bugprone-use-after-move): it must not be moved
    REQUIRE(map.get_or_insert(std::move(key), [&] { return key; })->size() == 20);
}

TEST(a_value_may_be_virtual_move_only_immovable_or_another_map)
{
    {
        lull::map<char, square> squares;
        lull::map<std::unique_ptr<int>, std::unique_ptr<shape>> owners;
        lull::map<int, std::mutex> locks;
        tree root;

        squares.insert_or_assign('a', {});
        REQUIRE(squares.find('a')->sides() == 4);
        REQUIRE(reinterpret_cast<std::uintptr_t>(squares.find('a').get()) % 128 == 0);
        REQUIRE(owners.insert_or_assign(std::make_unique<int>(), std::make_unique<square>()));
        REQUIRE((*owners.get_or_insert(nullptr, [] {
                    return std::make_unique<square>();
                }))->sides() == 4);
        REQUIRE(locks.try_emplace(2).second && owners.try_emplace(std::make_unique<int>()).second);
        REQUIRE(locks.get_or_insert(1, [] { return std::mutex(); }).get() == locks.find(1).get());
        root.children.get_or_insert(1, [] { return tree(); })->children.get_or_insert(2, [] {
            return tree();
        });
        REQUIRE(root.children.find(1)->children.size() == 1 && root.children.erase(1));
    }
    REQUIRE(constructed == destroyed);
}

TEST(a_maps_handle_outlasts_an_erase_and_moves_between_threads)
{
    lull::map<int, number> map;
    lull::handle<number> first = map.get_or_insert(1, [] { return number(7); });

    map.insert_or_assign(1, number(8));
    REQUIRE(!map.erase(1, first) && !map.replace(1, first, number(9)) && !map.erase(1, {}));
    REQUIRE(map.erase(1));
    lull::rcu_barrier();
    REQUIRE(constructed - destroyed == 1);
    std::thread([held = std::move(first)] { REQUIRE(held->value == 7); }).join();
    lull::rcu_barrier();
    REQUIRE(constructed == destroyed);
}

TEST(an_exception_from_a_maps_callback_passes_through)
{
    lull::map<int, number> map;
    int calls = 0;

    for (int key = 0; key < 10; key++)
        map.insert_or_assign(key, number(key));
    REQUIRE(throws<std::runtime_error>(
        [&] { map.get_or_insert(10, [] { return fail(), number(0); }); }));
    REQUIRE(throws<std::runtime_error>(
        [&] { map.update(1, [](number &copy) { copy.value = 5, fail(); }); }));
    REQUIRE(!map.update(1, [](number &copy) { return ++copy.value < 0; }));
    REQUIRE(throws<std::runtime_error>([&] { map.for_each([&](auto &...) { calls++, fail(); }); }));
    map.for_each([&](auto &...) { return ++calls < 3; });
    REQUIRE(calls == 3 && map.size() == 10 && map.find(1)->value == 1);
    REQUIRE(throws<std::runtime_error>(
        [&] { map.erase_if([&](auto &...) { return ++calls < 6 || (fail(), true); }); }));
    REQUIRE(calls == 6 && map.size() == 8 && !lull_rcu_locked());
    REQUIRE(throws<std::bad_alloc>([&] { map.reserve(SIZE_MAX); }));
}

TEST(a_scan_that_throws_leaves_its_cursor_where_it_was)
{
    lull::map<int, int> map;
    lull::map_cursor at;
    int calls = 0;

    for (int key = 0; key < 10; key++)
        map.try_emplace(key);
    REQUIRE(map.scan(at, 100, [&](int, int) { return ++calls < 3; }) && calls == 3);
    REQUIRE(throws<std::runtime_error>([&] { map.scan(at, 100, [](int, int) { fail(); }); }));
    REQUIRE(!map.scan(at, 100, [&](int, int) { calls++; }) && calls == 10);
}

/* The hash lets a rival write between a call's lookup and its own write. */
TEST(a_try_emplace_or_upsert_that_loses_keeps_what_it_was_given)
{
    struct hash {
        int operator()(const std::string &) const
        {
            if (--*calls_left == 0)
                (*rival)();
            return 0;
        }

        int *calls_left;
        std::function<void()> *rival;
    };
    int calls_left = 2;
    int made = 0;
    std::function<void()> rival;
    lull::map<std::string, std::string, hash> map(hash{&calls_left, &rival});
    const std::string name(30, 'k');
    std::string key = name;
    std::string value = name;

    rival = [&] { map.insert_or_assign(name, "rival"); };
    // NOLINTBEGIN(bugprone-use-after-move,clang-analyzer-cplusplus.Move): that is what is tested
    for (int round = 0; round < 2; round++) {
        auto [handle, inserted] = map.try_emplace(std::move(key), std::move(value));

        REQUIRE(!inserted && *handle == "rival" && key == name && value == name);
    }
    // NOLINTEND(bugprone-use-after-move,clang-analyzer-cplusplus.Move)
    map.clear();
    calls_left = 2;
    REQUIRE(map.upsert(
        name, [&] { return made++, "made"; }, [&](std::string &) { map.erase(name); }));
    REQUIRE(*map.find(name) == "made" && made == 1);
}

TEST(a_map_in_a_private_domain_waits_for_that_domains_readers_alone)
{
    lull::rcu_private_domain domain;
    std::scoped_lock elsewhere(lull::rcu_default_domain());
    lull::map<int, number> map(domain);
    lull::map<int, number> other(lull::detached, domain);

    REQUIRE(map.try_emplace(1, 5).second && map.insert_or_assign(2, number(6)) && map.contains(2));
    {
        std::scoped_lock section(domain);
        const number *found = map.lookup(1);

        REQUIRE(map.erase(1));
        linger();
        REQUIRE(found->value == 5 && constructed - destroyed == 2);
    }
    domain.barrier();
    REQUIRE(constructed - destroyed == 1 && map.extract(2)->value == 6);
}

TEST_ABORTS(a_maps_lookup_needs_a_section_of_its_own_domain, "outside a read section")
{
    lull::rcu_private_domain domain;
    lull::map<int, int> map(domain);
    std::scoped_lock section(lull::rcu_default_domain());

    REQUIRE(!map.lookup(2));
}

/* glibc exits a thread with gcc's unwinder, which crashes in frames that expect LLVM's. */
#ifndef _LIBCPP_VERSION
TEST(a_thread_may_exit_from_a_maps_for_each)
{
    lull::map<int, int> map;

    map.insert_or_assign(1, 1);
    std::thread([&] { map.for_each([](auto &...) { pthread_exit(nullptr); }); }).join();
    REQUIRE(map.erase(1));
}
#endif

TEST_ABORTS(a_maps_lookup_needs_a_section, "outside a read section")
{
    lull::map<int, int> map;

    map.insert_or_assign(1, 1);
    REQUIRE(!map.lookup(2));
}

TEST(threads_share_a_map_and_lose_no_update)
{
    lull::map<int, std::string> map;
    std::vector<std::thread> threads(4);

    for (std::thread &thread : threads) {
        thread = std::thread([&] {
            for (int i = 0; i < 500; i++) {
                auto before = map.get_or_insert(i % 5, [] { return std::string(20, 'x'); });
                auto passing = map.get_or_insert(5, [] { return std::string(20, 'y'); });

                REQUIRE(map.update(i % 5, [](std::string &text) { text += 'x'; }));
                map.erase(5);
                REQUIRE(map.find(i % 5)->size() > before->size() && passing->back() == 'y');
            }
        });
    }
    for (std::thread &thread : threads)
        thread.join();
    map.for_each([](int, const std::string &text) { REQUIRE(text.size() == 420); });
}
