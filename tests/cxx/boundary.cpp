/*
 * What the headers pass to C, and what they do when C or operator new has no memory. The linker
 * sends their calls through the functions below: see WRAP, which tools/checks/cxx.sh looks for.
 */
#include "support.hpp"

#include <lull/cell.hpp>
#include <lull/hazptr.hpp>
#include <lull/queue.hpp>
#include <lull/rcu.hpp>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <new>
#include <thread>
#include <vector>

namespace
{

thread_local bool no_memory;

thread_local struct {
    void (*deleter)(void *);
    std::size_t size;
    unsigned flags;
} passed;

} // namespace

#define WRAP(name, type, ...)                                                                      \
    extern "C" type __real_##name(__VA_ARGS__);                                                    \
    extern "C" type __wrap_##name(__VA_ARGS__);                                                    \
    extern "C" type __wrap_##name(__VA_ARGS__)

/* operator new(std::size_t) */
WRAP(_Znwm, void *, std::size_t size)
{
    return no_memory ? throw std::bad_alloc() : __real__Znwm(size);
}

WRAP(lull_abi_hazptr_acquire, lull_hazptr *, void)
{
    return no_memory ? nullptr : __real_lull_abi_hazptr_acquire();
}

WRAP(lull_hazptr_domain_create, lull_hazptr_domain *, const lull_allocator *allocator)
{
    return no_memory ? nullptr : __real_lull_hazptr_domain_create(allocator);
}

WRAP(lull_hazptr_cohort_create, lull_hazptr_cohort *, lull_hazptr_domain *domain)
{
    return no_memory ? nullptr : __real_lull_hazptr_cohort_create(domain);
}

WRAP(lull_queue_push_for, int, lull_queue *queue, void *item, std::int64_t nanoseconds)
{
    return no_memory ? -ENOMEM : __real_lull_queue_push_for(queue, item, nanoseconds);
}

WRAP(lull_rcu_retire_sized, int, void *p, void (*deleter)(void *), std::size_t size, unsigned flags)
{
    passed = {deleter, size, flags};
    return no_memory ? -ENOMEM : __real_lull_rcu_retire_sized(p, deleter, size, flags);
}

WRAP(lull_hazptr_retire_node, void, lull_node *node, void *p, void (*deleter)(void *),
     std::size_t size, unsigned flags)
{
    passed = {deleter, size, flags};
    __real_lull_hazptr_retire_node(node, p, deleter, size, flags);
}

namespace
{

struct node : lull::hazard_pointer_obj_base<node>, counted {
};

template <class... Extra>
struct own_delete {
    static void operator delete(void *, Extra...) {}
};

struct destroying {
    static void operator delete(destroying *, std::destroying_delete_t) {}
};

class private_delete
{
    friend std::default_delete<private_delete>;
    static void operator delete(void *) {}
};

/* For types whose deleter leaves the memory alone. */
template <class T>
unsigned flags_for()
{
    static T object;

    lull::rcu_retire(&object);
    lull::rcu_barrier();
    return passed.flags;
}

} // namespace

TEST(plain_delete_of_a_trivial_type_may_run_anywhere)
{
    struct alignas(64) trivial : lull::hazard_pointer_obj_base<trivial> {
    };

    (new trivial)->retire();
    REQUIRE(passed.flags == LULL_RUN_ANYWHERE && passed.size == 64);
    lull::rcu_retire(new const int(1));
    REQUIRE(passed.flags == LULL_RUN_ANYWHERE && passed.size == sizeof(int));
    lull::rcu_retire(std::malloc(1), std::free);
    REQUIRE(passed.deleter == std::free);
}

TEST(no_code_of_the_users_may_run_anywhere)
{
    struct inherited final : own_delete<> {
    };

    (new node)->retire();
    REQUIRE(passed.flags == 0 && passed.size == sizeof(node));
    lull::rcu_retire(new int, [](int *p) { delete p; });
    REQUIRE(passed.flags == 0);
    REQUIRE(flags_for<own_delete<>>() == 0);
    REQUIRE(flags_for<own_delete<std::size_t>>() == 0);
    REQUIRE(flags_for<own_delete<std::align_val_t>>() == 0);
    REQUIRE(flags_for<own_delete<std::size_t, std::align_val_t>>() == 0);
    REQUIRE(flags_for<inherited>() == 0);
    REQUIRE(flags_for<destroying>() == 0);
    REQUIRE(flags_for<private_delete>() == 0);
}

TEST(rcu_retire_without_memory_throws_and_schedules_nothing)
{
    counted object;

    no_memory = true;
    REQUIRE(throws<std::bad_alloc>([&] { lull::rcu_retire(&object, [](auto) { destroyed++; }); }));
    REQUIRE(throws<std::bad_alloc>(
        [&] { lull::rcu_retire(&object, [n = 1](auto) { destroyed += n; }); }));
    no_memory = false;
    lull::rcu_barrier();
    REQUIRE(destroyed == 0);
}

TEST(member_retire_needs_no_operator_new)
{
    auto deleter = [owned = std::make_unique<int>()](auto *p) { delete p; };
    struct item : lull::rcu_obj_base<item, decltype(deleter)>, counted {
    };
    auto *object = new item;

    no_memory = true;
    object->retire(std::move(deleter));
    no_memory = false;
    lull::rcu_barrier();
    REQUIRE(destroyed == 1);
}

TEST(hazard_pointers_and_cohorts_without_memory_throw)
{
    std::array<lull::hazard_pointer, 100> batch;

    batch[50] = lull::make_hazard_pointer();
    no_memory = true;
    REQUIRE(throws<std::bad_alloc>([] { lull::hazard_pointer_cohort cohort; }));
    REQUIRE(throws<std::bad_alloc>([&] { lull::make_hazard_pointer_batch(batch); }));
    for (const lull::hazard_pointer &h : batch)
        REQUIRE(h.empty() == (&h != &batch[50]));
    REQUIRE(throws<std::bad_alloc>([&] {
        for (lull::hazard_pointer &h : batch)
            h = lull::make_hazard_pointer();
    }));
    no_memory = false;
}

TEST(domain_constructed_without_memory_recovers)
{
    auto *early = new node;
    auto *late = new node;

    no_memory = true;
    {
        lull::hazard_pointer_domain never_used;
    }

    lull::hazard_pointer_domain domain;

    REQUIRE(throws<std::bad_alloc>([&] { return lull::make_hazard_pointer(domain); }));
    REQUIRE(throws<std::bad_alloc>([&] { lull::hazard_pointer_cohort cohort(domain); }));
    early->retire(domain);
    lull::hazard_pointer_clean_up(domain);
    REQUIRE(destroyed == 1);
    no_memory = false;

    lull::hazard_pointer h = lull::make_hazard_pointer(domain);

    h.reset_protection(late);
    late->retire(domain);
    lull::hazard_pointer_clean_up(domain);
    REQUIRE(destroyed == 1);
}

TEST(containers_without_memory_throw_and_lose_nothing)
{
    lull::queue<std::unique_ptr<int>> queue;
    lull::cell<int> cell(1);
    auto item = std::make_unique<int>(2);

    /* A thread's first hazard pointer comes from the library. */
    std::thread([&] {
        no_memory = true;
        REQUIRE(throws<std::bad_alloc>([&] { return cell.read(); }));
        REQUIRE(throws<std::bad_alloc>([&] { cell.store(2); }));
        REQUIRE(throws<std::bad_alloc>([&] { queue.push(std::move(item)); }));
        no_memory = false;
    }).join();
    REQUIRE(*cell.read() == 1 && *item == 2 && !queue.try_pop());
}
