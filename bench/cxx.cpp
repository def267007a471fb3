/* The C++ interface beside the C calls that it stands on. Each pair does the same work. */
#include <lull/hazptr.hpp>
#include <lull/rcu.hpp>

#include <atomic>
#include <cstddef>
#include <cstdlib>
#include <mutex>

/* Aligned alike, so that where a loop happens to fall favours neither twin. */
#define BENCH(name)                                                                                \
    extern "C" void name(std::size_t iterations);                                                  \
    extern "C" [[gnu::aligned(64)]] void name(std::size_t iterations)

namespace
{

struct node : lull::hazard_pointer_obj_base<node> {
    long value = 1;
};

node only_node;
std::atomic<node *> shared = &only_node;

void use(long value)
{
    __asm__ volatile("" : : "r"(value));
}

struct entry {
    std::size_t words[6];
};
static_assert(sizeof(entry) == 48);

constexpr std::size_t table_size = 4096;
std::atomic<entry *> table[table_size];

/* Only this thread writes, so it needs no exchange, whose cost would hide the difference. */
template <class Make, class Retire>
void replace_entries(std::size_t iterations, Make make, Retire retire)
{
    auto replace = [&](std::atomic<entry *> &place, entry *fresh) {
        entry *old = place.load(std::memory_order_relaxed);

        place.store(fresh, std::memory_order_release);
        if (old)
            retire(old);
    };

    for (std::size_t i = 0; i < iterations; i++) {
        entry *fresh = make();

        fresh->words[0] = i;
        replace(table[i % table_size], fresh);
    }
    for (std::atomic<entry *> &place : table)
        replace(place, nullptr);
}

template <class T>
T *checked(T *p)
{
    if (!p)
        std::abort();
    return p;
}

} // namespace

BENCH(bench_cxx_rcu_read)
{
    for (std::size_t i = 0; i < iterations; i++) {
        std::scoped_lock section(lull::rcu_default_domain());

        use(shared.load(std::memory_order_acquire)->value);
    }
}

BENCH(bench_c_rcu_read)
{
    for (std::size_t i = 0; i < iterations; i++) {
        lull_rcu_lock();
        use(lull_rcu_dereference(&shared)->value);
        lull_rcu_unlock();
    }
}

BENCH(bench_cxx_protect)
{
    lull::hazard_pointer h = lull::make_hazard_pointer();

    for (std::size_t i = 0; i < iterations; i++) {
        use(h.protect(shared)->value);
        h.reset_protection();
    }
}

BENCH(bench_c_protect)
{
    lull_hazptr *h = checked(lull_hazptr_acquire());

    for (std::size_t i = 0; i < iterations; i++) {
        use(lull_hazptr_protect(h, &shared)->value);
        lull_hazptr_reset(h, nullptr);
    }
    lull_hazptr_release(h);
}

BENCH(bench_cxx_make_protect)
{
    for (std::size_t i = 0; i < iterations; i++) {
        lull::hazard_pointer h = lull::make_hazard_pointer();

        use(h.protect(shared)->value);
    }
}

BENCH(bench_c_make_protect)
{
    for (std::size_t i = 0; i < iterations; i++) {
        lull_hazptr *h = checked(lull_hazptr_acquire());

        use(lull_hazptr_protect(h, &shared)->value);
        lull_hazptr_release(h);
    }
}

BENCH(bench_cxx_three)
{
    for (std::size_t i = 0; i < iterations; i++) {
        lull::hazard_pointer three[] = {lull::make_hazard_pointer(), lull::make_hazard_pointer(),
                                        lull::make_hazard_pointer()};

        use(three[0].protect(shared)->value + three[1].protect(shared)->value +
            three[2].protect(shared)->value);
    }
}

BENCH(bench_cxx_batch)
{
    for (std::size_t i = 0; i < iterations; i++) {
        lull::hazard_pointer three[3];

        lull::make_hazard_pointer_batch(three);
        use(three[0].protect(shared)->value + three[1].protect(shared)->value +
            three[2].protect(shared)->value);
    }
}

BENCH(bench_cxx_retire)
{
    replace_entries(
        iterations, [] { return new entry; }, [](entry *old) { lull::rcu_retire(old); });
    lull::rcu_barrier();
}

/* The C calls on the same allocator, since new and delete cost more than malloc and free. */
BENCH(bench_c_retire)
{
    replace_entries(
        iterations, [] { return new entry; },
        [](entry *old) {
            auto deleter = [](void *p) { delete static_cast<entry *>(p); };

            if (lull_rcu_retire_sized(old, deleter, sizeof(entry), LULL_RUN_ANYWHERE) != 0)
                std::abort();
        });
    lull_rcu_barrier();
}

BENCH(bench_c_retire_with_free)
{
    replace_entries(
        iterations, [] { return checked(static_cast<entry *>(std::malloc(sizeof(entry)))); },
        [](entry *old) {
            if (lull_rcu_retire_sized(old, std::free, sizeof(entry), 0) != 0)
                std::abort();
        });
    lull_rcu_barrier();
}
