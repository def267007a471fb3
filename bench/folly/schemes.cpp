/*
 * folly's RCU and hazard pointers. Objects derive from its base classes, so that a retire allocates
 * nothing, and their destructor stands for the user's deleter.
 */
extern "C" {
#include "../scheme.h"
}
#include "../schemes/any-size.hpp"

#include <folly/synchronization/Hazptr.h>
#include <folly/synchronization/Rcu.h>

#include <atomic>
#include <mutex>

namespace
{

/* 48 bytes, or more if the base leaves no room for the key. RCU's base alone has 80. */
template <template <class> class Base>
struct object : Base<object<Base>>, any_size {
    volatile uint32_t key = 1;

    ~object() { key = 0; }
};

template <class T>
using rcu_base = folly::rcu_obj_base<T>;
template <class T>
using hazptr_base = folly::hazptr_obj_base<T>;

using rcu_object = object<rcu_base>;
using hazptr_object = object<hazptr_base>;

/* A reader lives for one operation, and protects what it last loaded. */
struct in_section {
    using type = rcu_object;

    type *load(const std::atomic<type *> &place) { return place.load(std::memory_order_acquire); }

    std::scoped_lock<folly::rcu_domain> section{folly::rcu_default_domain()};
};

struct with_new_holder {
    using type = hazptr_object;

    type *load(const std::atomic<type *> &place) { return holder.protect(place); }

    folly::hazptr_holder<> holder = folly::make_hazard_pointer();
};

struct with_local {
    using type = hazptr_object;

    type *load(const std::atomic<type *> &place) { return local[0].protect(place); }

    folly::hazptr_local<1> local;
};

thread_local folly::hazptr_holder<> *kept;

struct with_kept_holder {
    using type = hazptr_object;

    ~with_kept_holder() { holder.reset_protection(); }
    type *load(const std::atomic<type *> &place) { return holder.protect(place); }

    folly::hazptr_holder<> &holder = *kept;
};

template <class Reader>
struct loops {
    using type = typename Reader::type;

    alignas(128) static inline std::atomic<type *> table[TABLE_SIZE];

    static void set_up()
    {
        for (auto &place : table)
            place = new_of_size<type>(48);
    }

    static void tear_down()
    {
        for (auto &place : table)
            delete place;
    }

    [[gnu::aligned(64)]] static void read_one(size_t count)
    {
        for (; count; count--)
            __asm__ volatile("" : : "r"(Reader().load(table[0])));
    }

    [[gnu::aligned(64)]] static void read_table(size_t count)
    {
        for (size_t i = 0; i < count; i++)
            if (!Reader().load(table[i % TABLE_SIZE])->key)
                abort();
    }

    static void replace(size_t count, void (*)(void *))
    {
        for (static size_t next; count; count--) {
            auto &place = table[next++ % TABLE_SIZE];
            type *old = place.load(std::memory_order_relaxed);

            place.store(new_of_size<type>(48), std::memory_order_release);
            old->retire();
        }
    }

    static void read_places(uint64_t random)
    {
        Reader reader;

        for (int i = 0; i < LOAD_READS; i++)
            if (!reader.load(table[load_place(random, i)])->key)
                abort();
    }

    static void *exchange(size_t place, size_t bytes)
    {
        return table[place].exchange(new_of_size<type>(bytes));
    }

    static void dispose(void *old, void (*)(void *), size_t) { static_cast<type *>(old)->retire(); }

    static void fill(size_t bytes) { load_fill(exchange, bytes); }
    static void sustain(worker *self) { load_run(self, read_places, exchange, dispose); }
};

template <class Reader>
constexpr scheme scheme_of(void (*synchronize)(), void (*barrier)(),
                           void (*thread_begin)() = nullptr, void (*thread_end)() = nullptr)
{
    using of = loops<Reader>;

    return {of::set_up,     of::tear_down, thread_begin, thread_end, of::read_one,
            of::read_table, nullptr,       of::replace,  nullptr,    synchronize,
            barrier,        of::fill,      of::sustain};
}

void clean_up()
{
    folly::hazptr_cleanup();
}

} // namespace

const scheme folly_rcu =
    scheme_of<in_section>([] { folly::rcu_synchronize(); }, [] { folly::rcu_barrier(); });
const scheme folly_hazptr_acquired = scheme_of<with_new_holder>(nullptr, clean_up);
const scheme folly_hazptr_local = scheme_of<with_local>(nullptr, clean_up);
const scheme folly_hazptr_held = scheme_of<with_kept_holder>(
    nullptr, clean_up, [] { kept = new folly::hazptr_holder<>(folly::make_hazard_pointer()); },
    [] { delete kept; });
