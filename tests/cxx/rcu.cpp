#include "support.hpp"

#include <lull/rcu.hpp>

#include <cstdlib>
#include <memory>
#include <optional>
#include <thread>

namespace
{

/* Whether a section or rcu_reader is open, on any thread. */
bool readers_hold_up_a_grace_period()
{
    std::uint64_t cookie = lull_rcu_grace_start();

    for (int attempt = 0; attempt < 50; attempt++, sleep_ms(1))
        if (lull_rcu_grace_poll(cookie))
            return false;
    return true;
}

} // namespace

TEST(locks_nest_and_try_lock_succeeds)
{
    lull::rcu_domain &domain = lull::rcu_default_domain();

    domain.lock();
    REQUIRE(domain.try_lock());
    domain.unlock();
    REQUIRE(lull_rcu_locked());
    domain.unlock();
    REQUIRE(!lull_rcu_locked());
}

TEST(synchronize_waits_for_an_open_section)
{
    std::unique_lock section(lull::rcu_default_domain());
    std::atomic<bool> returned = false;
    std::thread writer([&] {
        lull::rcu_synchronize();
        returned = true;
    });

    linger();
    REQUIRE(!returned);
    section.unlock();
    writer.join();
}

TEST(rcu_retire_takes_any_deleter_and_waits_for_readers)
{
    std::unique_lock section(lull::rcu_default_domain());
    std::atomic<int> state = 0;

    lull::rcu_retire(new counted);
    lull::rcu_retire(new counted[2], std::default_delete<counted[]>());
    lull::rcu_retire(new counted, [](counted *&p) { delete p; });
    lull::rcu_retire(
        new counted, +[](counted *p) { delete p; });
    lull::rcu_retire(new counted, [&state, owned = std::make_unique<int>(7)](counted *p) {
        delete p;
        state = *owned;
    });
    linger();
    REQUIRE(destroyed == 0);
    section.unlock();
    lull::rcu_barrier();
    REQUIRE(destroyed == 6 && state == 7);
}

TEST(rcu_retire_takes_any_pointer)
{
    struct incomplete;
    auto count = [](auto *) { destroyed++; };

    lull::rcu_retire(std::malloc(1), std::free);
    lull::rcu_retire(new const counted());
    lull::rcu_retire(reinterpret_cast<incomplete *>(&constructed), count);
    lull::rcu_retire(static_cast<volatile int *>(nullptr), count);
    lull::rcu_retire(static_cast<counted *>(nullptr));
    lull::rcu_retire(&linger, count);
    lull::rcu_barrier();
    REQUIRE(destroyed == 4);
}

TEST(rcu_retire_may_schedule_two_evaluations_on_one_pointer)
{
    std::atomic<int> calls = 0;
    {
        std::scoped_lock section(lull::rcu_default_domain());

        for (int i = 0; i < 2; i++)
            lull::rcu_retire(&calls, [](std::atomic<int> *p) { ++*p; });
    }
    lull::rcu_barrier();
    REQUIRE(calls == 2);
}

TEST(rcu_retire_schedules_nothing_if_moving_the_deleter_throws)
{
    struct immovable {
        immovable() = default;
        immovable(const immovable &) { throw 7; }
        void operator()(counted *p) const { delete p; }
    };
    counted object;

    REQUIRE(throws<int>([&] { lull::rcu_retire(&object, immovable()); }));
    lull::rcu_barrier();
    REQUIRE(destroyed == 0);
}

TEST_ABORTS(rcu_retire_reports_a_null_function_pointer, "deleter")
{
    lull::rcu_retire(&constructed, static_cast<void (*)(void *)>(nullptr));
}

TEST(rcu_reader_is_active_unless_deferred)
{
    lull::rcu_reader reader(std::defer_lock);

    lull::rcu_synchronize();
    reader = lull::rcu_reader();
    REQUIRE(readers_hold_up_a_grace_period());
    reader = std::defer_lock;
    lull::rcu_synchronize();
}

TEST(rcu_reader_hands_on_its_section)
{
    std::optional<lull::rcu_reader> first(std::in_place);
    std::optional<lull::rcu_reader> second(std::move(*first));
    lull::rcu_reader third(std::defer_lock);
    lull::rcu_reader &same = third;

    lull::rcu_retire(new counted);
    first.reset();
    swap(*second, third);
    second.reset();
    third = std::move(same);
    third.swap(same);
    linger();
    REQUIRE(destroyed == 0);

    third = std::defer_lock;
    lull::rcu_barrier();
    REQUIRE(destroyed == 1);
}

TEST(rcu_reader_outlives_its_thread_and_ends_on_another)
{
    lull::rcu_reader reader(std::defer_lock);

    std::thread([&] { reader = lull::rcu_reader(); }).join();
    lull::rcu_retire(new counted);
    linger();
    REQUIRE(destroyed == 0);
    std::thread([](lull::rcu_reader) {}, std::move(reader)).join();
    lull::rcu_barrier();
    REQUIRE(destroyed == 1);
}

TEST(a_private_domains_reader_holds_up_that_domain_only)
{
    lull::rcu_private_domain domain;
    std::optional<lull::rcu_reader> reader(domain);

    domain.retire(new counted);
    REQUIRE(!readers_hold_up_a_grace_period());
    linger();
    REQUIRE(destroyed == 0);
    reader.reset();
    domain.barrier();
    domain.lock();
    domain.retire(new counted);
    linger();
    REQUIRE(destroyed == 1 && lull_rcu_domain_locked(domain.native_handle()));
    domain.unlock();
    domain.barrier();
    REQUIRE(destroyed == 2);
}

TEST(destroying_a_private_domain_completes_its_deleters)
{
    std::scoped_lock elsewhere(lull::rcu_default_domain());
    int calls = 0;
    {
        lull::rcu_private_domain domain;

        domain.retire(new const counted);
        domain.retire(&calls, [&calls](int *) { calls++; });
        domain.synchronize();
    }
    REQUIRE(destroyed == 1 && calls == 1);
}
