#include "support.hpp"

#include <lull/cell.hpp>
#include <lull/map.hpp>
#include <lull/queue.hpp>
#include <lull/rcu.h>

#include <array>
#include <chrono>
#include <deque>
#include <memory>
#include <poll.h>
#include <random>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

using namespace std::chrono_literals;

namespace
{

struct config : counted {
    std::string name;
    int version = 0;
};

/* It knows its own address, so a move that is made with memcpy() shows. */
template <std::size_t Alignment, std::size_t Padding>
struct alignas(Alignment) pinned : counted {
    explicit pinned(int value) : number(value) {}
    pinned(pinned &&other) noexcept : counted(other), number(other.take()) {}
    ~pinned() { take(); }

    int take() noexcept
    {
        REQUIRE(self == this && reinterpret_cast<std::uintptr_t>(this) % Alignment == 0);
        return std::exchange(number, -1);
    }

    int number;
    const pinned *self = this;
    std::array<char, Padding> padding{};
};

template <class T>
void follow_a_deque(T (*make)(int), int (*number_of)(T &), int steps)
{
    std::minstd_rand random(17); // NOLINT(cert-msc32-c,cert-msc51-cpp): the test is seeded
    std::deque<int> model;
    lull::queue<T> queue;

    for (int step = 0; step < steps; step++) {
        if (random() % 5 < (step % 3000 < 2000 ? 4U : 1U)) {
            model.push_back(step % 100);
            REQUIRE(queue.push(make(step % 100)));
        } else if (std::optional<T> item = queue.try_pop()) {
            REQUIRE(!model.empty() && number_of(*item) == model.front());
            model.pop_front();
        } else {
            REQUIRE(model.empty());
        }
    }
    queue.close();

    T refused = make(7);

    // NOLINTNEXTLINE(bugprone-use-after-move): a failed push gives it back
    REQUIRE(!queue.push(std::move(refused)) && number_of(refused) == 7);
}

template <class T>
void follow_a_deque_of_pinned(int steps)
{
    follow_a_deque<T>([](int n) { return T(n); }, [](T &item) { return item.take(); }, steps);
    REQUIRE(constructed == destroyed);
}

} // namespace

TEST(a_handle_keeps_its_value_and_moves_between_threads)
{
    {
        lull::cell<config> cell;
        lull::handle<config> first;

        REQUIRE(!first && cell.changed(first));
        first = cell.read();
        REQUIRE(first && !cell.changed(first));
        cell.store({{}, "second", 2});
        REQUIRE(cell.changed(first) && cell.read()->name == "second");
        REQUIRE(!cell.replace(first, {}) && cell.replace(cell.read(), {{}, "third", 3}));
        lull_hazptr_cleanup();
        REQUIRE(constructed - destroyed == 2);
        std::thread([moved = std::move(first)]() mutable {
            REQUIRE((*moved).version == 0);
            moved.reset();
        }).join();
        lull_hazptr_cleanup();
        REQUIRE(constructed - destroyed == 1);
    }
    REQUIRE(constructed == destroyed);
}

TEST(an_update_that_throws_or_declines_changes_nothing)
{
    {
        lull::cell<config> cell;
        auto before = cell.read();

        REQUIRE(throws<std::runtime_error>([&] {
            cell.update([](config &copy) {
                copy.version = 1;
                throw std::runtime_error("no");
            });
        }));
        REQUIRE(!cell.update([](config &copy) { return ++copy.version < 0; }));
        REQUIRE(!cell.changed(before) && before->version == 0);
    }
    REQUIRE(constructed == destroyed);
}

TEST(no_concurrent_update_of_a_cell_is_lost)
{
    lull::cell<std::vector<int>> cell(std::vector<int>(3));
    std::array<std::thread, 3> threads;

    for (std::size_t i = 0; i < threads.size(); i++)
        threads[i] = std::thread([&cell, i] {
            for (int count = 1; count <= 2000; count++) {
                cell.update([i](std::vector<int> &copy) { copy[i]++; });
                REQUIRE(cell.read()->at(i) == count);
            }
        });
    for (std::thread &thread : threads)
        thread.join();
    REQUIRE(*cell.read() == std::vector<int>(3, 2000));
}

TEST(slow_updates_get_their_turns_beside_quick_stores)
{
    lull::cell<int> cell;
    lull::map<int, int> map;
    std::atomic<bool> done = false;
    int attempts = 0;
    auto change = [&](int &) {
        sleep_ms(10);
        return ++attempts < 300;
    };

    map.try_emplace(0);

    std::thread writer([&] {
        for (; !done; sleep_ms(1)) {
            cell.store(1);
            map.insert_or_assign(0, 1);
        }
    });

    REQUIRE(cell.update(change) && map.update(0, change));
    map.upsert(
        0, [] { return 0; }, change);
    done = true;
    writer.join();
    REQUIRE(attempts < 300);
}

TEST(a_cell_holds_what_cannot_be_moved_and_other_cells)
{
    {
        lull::cell<lull::cell<counted>> outer;
        lull::cell<std::atomic<int>> immovable(std::in_place, 1);

        outer.emplace();
        immovable.emplace(2);
        REQUIRE(outer.read()->read() && *immovable.read() == 2);
    }
    REQUIRE(constructed == 2 && destroyed == 2);
}

TEST(a_cell_may_be_of_const_and_of_a_class_that_is_nested_in_its_owner)
{
    struct server {
        struct settings {
            int port = 80;
        };

        server() = default;

        lull::cell<const settings> cell;
    } server;

    server.cell.update([](server::settings &copy) { copy.port++; });
    REQUIRE(server.cell.read()->port == 81);
}

TEST(queues_of_every_shape_agree_with_a_deque)
{
    using owner = std::unique_ptr<int>;

    follow_a_deque<char>([](int n) { return static_cast<char>(n); }, [](char &c) { return +c; },
                         9000);
    follow_a_deque<owner>([](int n) { return std::make_unique<int>(n); },
                          [](owner &p) { return *p; }, 8000);
    follow_a_deque<std::string>([](int n) { return std::to_string(n); },
                                [](std::string &text) { return std::stoi(text); }, 8000);
    follow_a_deque_of_pinned<pinned<8, 1>>(8000);
    follow_a_deque_of_pinned<pinned<512, 1>>(2000);
    follow_a_deque_of_pinned<pinned<8, 20000>>(200);
}

TEST(a_pop_tells_a_time_limit_from_the_end)
{
    lull::queue<std::string> queue;
    const std::string last = "last";

    REQUIRE(!queue.pop_for(1ms) && !queue.pop_for(-1s) && !queue.finished());
    queue.push(last);
    queue.close();
    REQUIRE(!queue.push(last) && !queue.finished());
    REQUIRE(queue.pop_for(std::chrono::hours::max()) == last);
    REQUIRE(!queue.pop() && queue.finished());
}

// NOLINTBEGIN(bugprone-use-after-move,clang-analyzer-cplusplus.Move): that is what is tested
TEST(a_full_queue_leaves_a_value_with_its_caller_even_if_it_needs_converting)
{
    lull::queue<std::shared_ptr<int>> queue(2);
    pollfd event = {queue.descriptor(), POLLIN, 0};
    auto shared = std::make_shared<int>(1);
    auto unique = std::make_unique<int>(2);

    REQUIRE(poll(&event, 1, 0) == 0 && queue.try_push(shared) && queue.push_for(shared, 0s));
    REQUIRE(poll(&event, 1, 0) == 1 && queue.size() == 2 && !queue.closed());
    REQUIRE(!queue.try_push(std::move(shared)) && !queue.push_for(std::move(shared), 1ms));
    REQUIRE(!queue.try_push(std::move(unique)) && !queue.push_for(std::move(unique), 1ms));
    REQUIRE(shared.use_count() == 3 && unique);

    std::thread consumer([&] {
        linger();
        for (int expected : {1, 1, 2})
            REQUIRE(*queue.pop().value() == expected);
        queue.close();
    });

    REQUIRE(queue.push(std::move(unique)) && !unique);
    consumer.join();
    unique = std::make_unique<int>(3);
    REQUIRE(queue.closed() && !queue.push(std::move(unique)) && unique);
}

TEST(a_smart_pointer_to_a_derived_class_survives_a_push_that_races_with_a_close)
{
    struct task {
        virtual ~task() = default;
    };
    struct job : task {
    };

    auto race = []<class Queued>(std::type_identity<Queued>, auto make) {
        for (int round = 0; round < 200; round++) {
            lull::queue<Queued> queue(64);
            std::thread producer([&] {
                for (bool pushed = true; pushed;) {
                    auto next = make();
                    const job *address = next.get();

                    pushed = queue.push(std::move(next));
                    REQUIRE(next.get() == (pushed ? nullptr : address));
                }
            });

            REQUIRE(queue.pop());
            queue.close();
            producer.join();
        }
    };

    race(std::type_identity<std::unique_ptr<task>>(), [] { return std::make_unique<job>(); });
    race(std::type_identity<std::shared_ptr<const task>>(), [] { return std::make_shared<job>(); });
}
// NOLINTEND(bugprone-use-after-move,clang-analyzer-cplusplus.Move)

TEST(a_conversion_that_throws_takes_no_room_in_a_queue)
{
    struct convertible {
        operator int() const { return refuses ? throw std::runtime_error("refused") : 7; }

        bool refuses;
    };
    lull::queue<int> queue(1);

    REQUIRE(throws<std::runtime_error>([&] { queue.push(convertible{true}); }));
    REQUIRE(queue.try_push(convertible{false}) && !queue.try_push(8) && queue.pop() == 7);
    REQUIRE(throws<std::invalid_argument>([] { lull::queue<int> none(0); }));
}

TEST(items_cross_between_threads_once_each)
{
    lull::queue<std::unique_ptr<long>> queue;
    std::atomic<long> sum = 0;
    std::array<std::thread, 2> producers;
    std::array<std::thread, 2> consumers;

    for (std::thread &thread : consumers)
        thread = std::thread([&] {
            while (auto item = queue.pop())
                sum.fetch_add(**item, std::memory_order_relaxed);
        });
    for (std::thread &thread : producers)
        thread = std::thread([&] {
            for (long n = 1; n <= 10000; n++)
                queue.push(std::make_unique<long>(n));
        });
    for (std::thread &thread : producers)
        thread.join();
    queue.close();
    for (std::thread &thread : consumers)
        thread.join();
    REQUIRE(sum == 10000L * 10001);
}

TEST(whoever_pops_the_reply_may_destroy_its_queue)
{
    lull::queue<lull::queue<std::string> *> requests;
    std::thread server([&] {
        for (int count = 0; auto reply = requests.pop(); count++)
            count % 2 ? (*reply)->close() : void((*reply)->push("done"));
    });

    for (int count = 0; count < 500; count++) {
        lull::queue<std::string> reply;

        requests.push(&reply);
        REQUIRE(reply.pop().has_value() == (count % 2 == 0));
    }
    requests.close();
    server.join();
}

/* ThreadSanitizer sees the callbacks here, and of the library only what that tells it. */
TEST(the_c_calls_order_what_they_hand_between_threads)
{
    auto destroy = [](void *number) { delete static_cast<long *>(number); };
    auto add_one = [](void *, const void *old) -> void * {
        return new long(*static_cast<const long *>(old) + 1);
    };
    lull_cell *cell = lull_cell_create(new long(0), destroy, 0);
    long *shared = new long(0);
    auto work = [&] {
        for (int count = 0; count < 2000; count++) {
            long *old = nullptr;
            long *fresh = new long(0);

            REQUIRE(!lull_cell_update(cell, add_one, nullptr));
            lull_rcu_lock();
            while (!lull_rcu_compare_exchange(&shared, &old, fresh))
                *fresh = *old + 1;
            lull_rcu_unlock();
            REQUIRE(!lull_rcu_retire(old, destroy));
        }
    };
    std::thread other(work);

    work();
    other.join();
    REQUIRE(*shared == 4000);
    delete shared;
    lull_cell_destroy(cell);
}
