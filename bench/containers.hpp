/* Makes the contenders of containers.h out of small C++ classes. */
#ifndef BENCH_CONTAINERS_HPP
#define BENCH_CONTAINERS_HPP

extern "C" {
#include "containers.h"
}

#include <atomic>
#include <memory>

inline void consume(long value)
{
    __asm__ volatile("" : : "r"(value));
}

/* Each is made at its first use, so that other contests run in a process without it. */
template <class T>
T &the()
{
    alignas(128) static T *const object = new T;

    return *object;
}

/* Every contender has finish_frees(), so that what it defers is completed on the clock. */
struct frees_at_once {
    static void finish_frees() {}
};

template <class Pointer>
struct by_shared_pointer : frees_at_once {
    long read() const { return *pointer.load(std::memory_order_acquire); }
    void store(long value) { pointer.store(std::make_shared<long>(value)); }

    Pointer pointer{std::make_shared<long>(0)};
};

template <class Value>
LOOP(read_value)
{
    for (const Value &value = the<Value>(); count; count--)
        consume(value.read());
}

template <class Value>
LOOP(store_value)
{
    for (Value &value = the<Value>(); count; count--)
        value.store(1);
    Value::finish_frees();
}

template <class Value>
LOOP(make_and_destroy_value)
{
    for (; count; count--)
        consume(Value().read());
    Value::finish_frees();
}

template <class Value>
constexpr shared_value value_of = {read_value<Value>, store_value<Value>,
                                   make_and_destroy_value<Value>};

template <class Queue>
LOOP(make_and_destroy_queue)
{
    for (; count; count--) {
        Queue queue;

        queue.push(1);
        consume(static_cast<long>(queue.pop()));
    }
    Queue::finish_frees();
}

template <class Queue>
constexpr fifo fifo_of = {[](uintptr_t item) { the<Queue>().push(item); },
                          [](uintptr_t *item) { return the<Queue>().try_pop(item); }, nullptr,
                          [] { return the<Queue>().pop(); }, make_and_destroy_queue<Queue>};

#endif
