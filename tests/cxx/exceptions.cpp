/* An exception from each callback of the C interface: see Exceptions in lull(7). */
#include "support.hpp"

#include <lull.h>

#include <cstdlib>
#include <exception>
#include <pthread.h>
#include <unwind.h>

namespace
{

struct refusal : std::exception {
    const char *what() const noexcept override { return "the callback's own words"; }
};

[[noreturn]] void refuse()
{
    throw refusal();
}

/* A handler is waiting, so only lull can be what stops the process. */
template <class Action>
void attempt(Action action)
{
    throws<refusal>(action);
}

struct entry {
    lull_node node;
    int key;
};

entry first{{}, 1};
entry second{{}, 1};

/* The map's callbacks each run one of these first. */
void (*in_hash)() = [] {};
void (*in_matches)(const void *candidate) = [](const void *) {};
void (*in_size)() = [] {};

/* It holds `first`. */
lull_map *make_map()
{
    lull_map_config config{};

    config.hash = [](void *, const void *) {
        in_hash();
        return uint64_t{1};
    };
    config.matches = [](void *, const void *candidate, const void *key) {
        in_matches(candidate);
        return static_cast<const entry *>(candidate)->key == *static_cast<const int *>(key);
    };
    config.size = [](const void *) {
        in_size();
        return sizeof(entry);
    };
    config.deleter = [](void *) { destroyed++; };

    lull_map *map = lull_map_create(&config, sizeof(config), offsetof(entry, node));

    REQUIRE(map && lull_map_insert(map, &first.key, &first, nullptr) == 0);
    return map;
}

/* This would abort in a section that was left open, and hang on a latch that was left held. */
void require_sound(lull_map *map)
{
    in_hash = [] {};
    in_matches = [](const void *) {};
    REQUIRE(lull_map_insert(map, &second.key, &second, nullptr) < 0 && lull_map_count(map) == 1);
    lull_map_destroy(map);
    REQUIRE(destroyed == 1);
}

bool lookup_throws(lull_map *map)
{
    lull_rcu_lock();

    bool thrown = throws<refusal>([&] { lull_map_lookup(map, &first.key); });

    lull_rcu_unlock();
    return thrown;
}

void visit_with(lull_map *map, void (*action)())
{
    auto visit = [](void *context, void *) {
        (*static_cast<void (**)()>(context))();
        return 0;
    };

    lull_map_for_each(map, visit, &action);
}

thread_local bool is_the_tests_thread;

/* On a reclaimer an exception finds no handler, which would stop the process in any case. */
void refuse_on_the_tests_thread(void *)
{
    if (is_the_tests_thread)
        refuse();
}

template <class Action>
void repeat_until_a_deleter_runs_here(Action action)
{
    is_the_tests_thread = true;
    attempt([&] {
        for (;;)
            action();
    });
}

void use_a_domain_with(lull_allocator allocator)
{
    lull_hazptr_domain *domain = lull_hazptr_domain_create(&allocator);

    lull_hazptr_release(lull_hazptr_domain_acquire(domain));
    lull_hazptr_domain_destroy(domain);
}

void *allocate(void *, size_t size, size_t alignment)
{
    return std::aligned_alloc(alignment, size);
}

void deallocate(void *, void *p, size_t, size_t)
{
    std::free(p);
}

} // namespace

TEST(exception_from_a_hash_passes_through_and_changes_nothing)
{
    lull_map *map = make_map();

    in_hash = refuse;
    REQUIRE(lookup_throws(map));
    REQUIRE(throws<refusal>([&] { lull_map_put(map, &second.key, &second, nullptr); }));
    REQUIRE(throws<refusal>([&] { lull_map_remove(map, &first.key, nullptr); }));
    require_sound(map);
}

TEST(exception_from_matches_without_the_lock_passes_through_and_changes_nothing)
{
    lull_map *map = make_map();

    in_matches = [](const void *) { refuse(); };
    REQUIRE(lookup_throws(map));
    REQUIRE(throws<refusal>([&] { lull_map_put(map, &second.key, &second, nullptr); }));
    require_sound(map);
}

TEST_ABORTS(exception_from_matches_under_the_lock_stops_the_process, "left a map's matches")
{
    lull_map *map = make_map();

    in_matches = [](const void *candidate) { candidate == &first ? refuse() : void(); };
    attempt([&] { lull_map_put(map, &second.key, &second, nullptr); });
}

TEST_ABORTS(exception_from_matches_in_a_find_stops_the_process, "left a map's matches")
{
    lull_map *map = make_map();
    lull_handle handle;
    void *found;

    in_matches = [](const void *) { refuse(); };
    attempt([&] { lull_map_find(map, &first.key, &handle, &found); });
}

TEST_ABORTS(exception_from_a_maps_update_in_c_stops_the_process, "makes a map's entry")
{
    attempt([] {
        lull_map_update(
            make_map(), &first.key, [](void *, const void *) -> void * { refuse(); }, nullptr);
    });
}

TEST_ABORTS(exception_from_size_stops_the_process, "left a map's size")
{
    lull_map *map = make_map();

    in_size = refuse;
    attempt([&] { lull_map_remove(map, &first.key, nullptr); });
}

TEST_ABORTS(exception_from_a_visitor_stops_the_process, "left a map's visitor")
{
    attempt([] { visit_with(make_map(), refuse); });
}

TEST_ABORTS(exception_that_is_stopped_reaches_the_terminate_handler, "the callback's own words")
{
    attempt([] { visit_with(make_map(), refuse); });
}

TEST(exception_may_be_caught_inside_a_callback)
{
    static lull_map *map = make_map();

    in_hash = refuse;
    visit_with(map, [] { constructed += lookup_throws(map); });
    REQUIRE(constructed == 1);
    require_sound(map);
}

/* glibc exits a thread with gcc's unwinder, which crashes in frames that expect LLVM's. */
#ifndef _LIBCPP_VERSION
TEST(thread_may_exit_from_a_visitor)
{
    lull_map *map = make_map();
    pthread_t thread;
    auto body = [](void *arg) -> void * {
        visit_with(static_cast<lull_map *>(arg), [] { pthread_exit(&first); });
        return nullptr;
    };
    void *result = nullptr;

    REQUIRE(pthread_create(&thread, nullptr, body, map) == 0);
    REQUIRE(pthread_join(thread, &result) == 0 && result == &first);
    require_sound(map);
}
#endif

TEST(backtrace_from_a_callback_reaches_the_callers_of_lull)
{
    static void *caller = __builtin_return_address(0);
    static bool reached;
    lull_map *map = make_map();

    visit_with(map, [] {
        auto look = [](_Unwind_Context *frame, void *) {
            reached |= _Unwind_GetIP(frame) == reinterpret_cast<uintptr_t>(caller);
            return _URC_NO_REASON;
        };

        _Unwind_Backtrace(look, nullptr);
    });
    REQUIRE(reached);
    lull_map_destroy(map);
}

TEST(exception_from_an_applied_function_unlocks_the_value)
{
    static LULL_SYNCHRONIZED(int) value;
    auto add = [](bool fail, int *n) { return ++*n && fail ? throw refusal() : *n; };

    REQUIRE(throws<refusal>([&] { lull_synchronized_apply(add, true, &value); }));
    REQUIRE(lull_synchronized_apply(add, false, &value) == 2);
}

TEST_ABORTS(exception_from_a_deleter_in_a_barrier_stops_the_process, "left a deleter")
{
    repeat_until_a_deleter_runs_here([] {
        lull_rcu_retire(nullptr, refuse_on_the_tests_thread);
        lull_rcu_barrier();
    });
}

TEST_ABORTS(exception_from_a_deleter_in_a_retire_stops_the_process, "left a deleter")
{
    repeat_until_a_deleter_runs_here([] {
        lull_hazptr_retire_sized(nullptr, refuse_on_the_tests_thread, 0, LULL_RUN_ANYWHERE);
    });
}

TEST_ABORTS(exception_from_a_deleter_on_a_reclaimer_stops_the_process, "left a deleter")
{
    lull_rcu_retire(nullptr, [](void *) { refuse(); });
    sleep_ms(30000);
}

TEST_ABORTS(exception_from_allocate_stops_the_process, "left a domain's allocator")
{
    attempt([] {
        use_a_domain_with(
            {[](void *, size_t, size_t) -> void * { refuse(); }, deallocate, nullptr});
    });
}

TEST_ABORTS(exception_from_deallocate_stops_the_process, "left a domain's allocator")
{
    attempt([] {
        use_a_domain_with({allocate, [](void *, void *, size_t, size_t) { refuse(); }, nullptr});
    });
}

TEST_ABORTS(exception_from_the_log_callback_stops_the_process, "left the log callback")
{
    lull_log_set([](void *, const char *) { refuse(); }, nullptr);
    attempt(lull_rcu_unlock);
}

TEST_ABORTS(exception_from_a_cells_update_in_c_stops_the_process, "callback of lull_cell_update")
{
    attempt([] {
        lull_cell_update(
            lull_cell_create(&first, nullptr, 0), [](void *, const void *) -> void * { refuse(); },
            nullptr);
    });
}
