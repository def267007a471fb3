/* C++ objects that have a destructor, retired with std::default_delete. It only replaces. */
extern "C" {
#include "../scheme.h"
}

#include <lull/rcu.hpp>

#include <atomic>

namespace
{

struct object {
    uint32_t key = 1;
    char payload[44];

    ~object() { __asm__ volatile("" : : "r"(key)); }
};
static_assert(sizeof(object) == 48);

alignas(128) std::atomic<object *> table[TABLE_SIZE];

void set_up()
{
    for (auto &cell : table)
        cell = new object;
}

void tear_down()
{
    for (auto &cell : table)
        delete cell;
}

void replace(size_t count, void (*)(void *))
{
    for (size_t i = 0; i < count; i++) {
        std::atomic<object *> &cell = table[i % TABLE_SIZE];
        object *old = cell.load(std::memory_order_relaxed);

        cell.store(new object, std::memory_order_release);
        lull::rcu_retire(old);
    }
}

} // namespace

const scheme lull_cxx_destructor = {set_up,           tear_down, nullptr, nullptr, nullptr,
                                    nullptr,          nullptr,   replace, nullptr, nullptr,
                                    lull_rcu_barrier, nullptr,   nullptr};
