/* Containers whose destructors run where the programmer did not choose. */
#include "support.hpp"

#include <lull/cell.hpp>
#include <lull/map.hpp>
#include <lull/runtime.h>

#include <cstdio>
#include <cstdlib>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <thread>

#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

namespace
{

using table = lull::map<int, counted>;

void await_all_destroyed()
{
    while (destroyed != constructed)
        sleep_ms(1);
}

void park_a_reader()
{
    static std::atomic<bool> parked;

    std::thread([] {
        std::scoped_lock section(lull::rcu_default_domain());

        for (parked = true;;)
            pause();
    }).detach();
    while (!parked)
        sleep_ms(1);
}

} // namespace

TEST(a_handle_may_be_a_member_that_outlives_its_detached_container)
{
    struct connection {
        lull::handle<std::string> name;
        lull::handle<counted> entry;
        lull::cell<std::string> names{lull::detached, "a name too long to be stored in place"};
        table entries{lull::detached};
    };
    auto one = std::make_unique<connection>();

    one->name = one->names.read();
    one->names.store("another");
    one->entry = one->entries.get_or_insert(1, [] { return counted(); });

    lull::handle<std::string> last = one->names.read();

    one.reset();
    lull_drain();
    REQUIRE(*last == "another" && destroyed == constructed);
}

TEST(detached_containers_take_the_usual_arguments)
{
    lull::cell<int> zero(lull::detached);
    lull::cell<std::string> made(lull::detached, std::in_place, 3U, 'x');
    lull::map<int, int, std::function<std::size_t(int)>> hashed(lull::detached,
                                                                [](int) { return 1U; });

    REQUIRE(*zero.read() == 0 && *made.read() == "xxx");
    REQUIRE(hashed.insert_or_assign(1, 2) && *hashed.find(1) == 2);
}

TEST(detached_containers_in_values_wait_for_no_reader)
{
    struct session {
        table attributes{lull::detached};
        lull::cell<counted> state{lull::detached};
    };
    lull::cell<std::unique_ptr<session>> current;

    park_a_reader();
    for (int i = 0; i < 1000; i++)
        current.store(std::make_unique<session>());
    current.store(nullptr);
    await_all_destroyed();
}

TEST(an_erased_value_may_hold_the_last_reference_to_its_containers_owner)
{
    struct server : counted {
        lull::map<int, std::shared_ptr<server>> sessions;
        lull::cell<std::shared_ptr<server>> listener;
    };

    for (bool in_map : {true, false}) {
        auto owner = std::make_shared<server>();
        lull::handle<std::shared_ptr<server>> delay;

        if (in_map) {
            delay = owner->sessions.get_or_insert(1, [&] { return owner; });
            owner->sessions.erase(1);
        } else {
            owner->listener.store(owner);
            delay = owner->listener.read();
            owner->listener.store(nullptr);
        }
        owner.reset();
        delay.reset();
        await_all_destroyed();
    }
}

/* exceptions.cpp says why not with LLVM's unwinder. */
#ifndef _LIBCPP_VERSION
TEST(a_thread_may_end_in_a_visitor_that_has_a_local_map)
{
    table outer;

    outer.insert_or_assign(0, {});
    std::thread([&] {
        outer.for_each([](int, const counted &) {
            table local;

            local.insert_or_assign(0, {});
            pthread_exit(nullptr);
        });
    }).join();
    outer.erase(0);
    await_all_destroyed();
}
#endif

TEST(a_section_may_end_a_cell_whose_old_value_is_waiting_for_that_section)
{
    static std::atomic<bool> has_begun;

    struct index {
        ~index() { has_begun = true; }

        counted payload;
        table entries;
    };
    {
        std::scoped_lock section(lull::rcu_default_domain());
        lull::cell<index> local;

        local.emplace();
        while (!has_begun)
            sleep_ms(1);
    }
    await_all_destroyed();
}

TEST(a_container_that_is_not_static_waits_for_as_long_as_it_takes)
{
    auto entries = std::make_unique<table>();
    lull::handle<counted> held = entries->get_or_insert(0, [] { return counted(); });
    std::thread holder([&] {
        sleep_ms(600);
        held.reset();
    });

    entries.reset();
    REQUIRE(destroyed == constructed);
    holder.join();
}

/* Static storage. Each test that hung here would be stopped by the harness. */

namespace
{

/* Those that are made before the containers see what their ends have left. */
struct verdict {
    int left;

    ~verdict()
    {
        linger();
        REQUIRE(constructed - destroyed == left);
        std::puts("the statics have gone");
    }
};

struct statics {
    table entries;
    lull::cell<counted> value;
};

void fill(statics &some)
{
    some.entries.insert_or_assign(0, {});
    some.entries.insert_or_assign(1, {});
}

} // namespace

TEST_PRINTS(exit_deletes_what_a_static_container_has, "the statics have gone")
{
    static verdict last{0};
    static statics some;

    fill(some);
    some.value.store({});
    std::thread([held = some.entries.find(0)] { sleep_ms(20); }).detach();
}

TEST_PRINTS(static_containers_do_not_keep_exit_waiting_for_a_reader, "the statics have gone")
{
    static verdict last{2 * 400};
    static statics many[400];

    for (statics &some : many)
        fill(some);
    park_a_reader();
}

TEST_PRINTS(exit_leaves_alone_what_a_handle_holds_for_too_long, "the statics have gone")
{
    static verdict last{4};
    static lull::handle<counted> released_too_late[4];
    static statics some;
    static lull::cell<counted> written;
    static lull::map<int, std::unique_ptr<table>> nest;

    fill(some);
    released_too_late[0] = some.entries.find(0);
    released_too_late[1] = some.value.read();
    released_too_late[2] = written.read();
    written.store({});
    nest.insert_or_assign(0, std::make_unique<table>());
    released_too_late[3] = (*nest.find(0))->get_or_insert(0, [] { return counted(); });
}

TEST(a_static_container_waits_for_its_own_slow_deleter)
{
    static std::atomic<int> begun;

    struct slow : counted {
        ~slow() { sleep_ms(begun++ ? 0 : 600); }
    };
    static std::optional<lull::cell<slow>> value(std::in_place);

    value->emplace();
    while (!begun)
        sleep_ms(1);
    value.reset();
    REQUIRE(destroyed == 2);
}

TEST(the_time_limit_covers_a_container_that_a_reclaimer_is_destroying)
{
    static std::atomic<bool> has_begun;

    struct holder {
        ~holder() { has_begun = true; }

        lull::cell<counted> inner;
    };
    static std::optional<lull::cell<holder>> outer(std::in_place);
    lull::handle<counted> held = outer->read()->inner.read();

    outer->emplace();
    while (!has_begun)
        sleep_ms(1);
    outer.reset();
    held.reset();
    lull_drain();
    REQUIRE(constructed == 2 && destroyed == 1);
}

TEST_PRINTS(exit_may_be_called_in_a_visitor, "the statics have gone")
{
    static verdict last{2};
    static statics some;

    fill(some);
    some.entries.for_each([](int, const counted &) { std::exit(0); });
}

TEST(a_handle_that_a_fork_left_behind_does_not_keep_exit_waiting)
{
    static statics some;
    int status = -1;

    fill(some);

    lull::handle<counted> entry = some.entries.find(0);
    lull::handle<counted> value = some.value.read();

    if (!fork())
        std::exit(0);
    REQUIRE(wait(&status) > 0 && status == 0);
}

namespace
{

std::atomic<bool> log_is_open = true;

struct needs_the_log {
    ~needs_the_log() { REQUIRE(log_is_open); }
};

/* The map is past a writer's limit on garbage, or its end outlasts the second of the pause. */
template <class Value, class... Args>
void end_a_map_after_the_log(int entries, Args... args)
{
    static verdict last{0};
    static lull::map<int, Value> late{args...};
    static const std::shared_ptr<void> log(nullptr, [](void *) { log_is_open = false; });
    static const std::shared_ptr<void> user(nullptr,
                                            [](void *) { lull::rcu_retire(new needs_the_log); });

    for (int i = 0; i < entries; i++)
        late.get_or_insert(i, [] { return Value(); });
    lull::rcu_retire(new int);
}

} // namespace

TEST_PRINTS(a_large_static_maps_end_starts_no_other_deleter, "the statics have gone")
{
    end_a_map_after_the_log<int>(100000);
}

TEST_PRINTS(a_detached_static_maps_end_starts_no_other_deleter, "the statics have gone")
{
    end_a_map_after_the_log<int>(100000, lull::detached);
}

TEST_PRINTS(a_slow_static_maps_end_starts_no_other_deleter, "the statics have gone")
{
    struct slow {
        ~slow() { sleep_ms(110); }
    };

    end_a_map_after_the_log<slow>(10);
}
