/* xenium has its own pointer types, so it has its own loops: reading, and replacing with delete. */
extern "C" {
#include "../scheme.h"
#include "../sustained/load.h"
}
#include "any-size.hpp"

#include <xenium/reclamation/hazard_pointer.hpp>

namespace
{

using reclaimer = xenium::reclamation::hazard_pointer<>;

struct object : reclaimer::enable_concurrent_ptr<object>, any_size {
    uint32_t key = 1;
    char payload[28];
};
static_assert(sizeof(object) == 48);

using pointer = reclaimer::concurrent_ptr<object>;

alignas(128) pointer table[TABLE_SIZE];

void set_up()
{
    for (auto &cell : table)
        cell.store(new object);
}

void tear_down()
{
    for (auto &cell : table)
        delete cell.load().get();
}

void read_cells(size_t count, size_t mask)
{
    pointer::guard_ptr guard;

    for (size_t i = 0; i < count; i++) {
        guard.acquire(table[i & mask], std::memory_order_acquire);
        __asm__ volatile("" : : "r"(mask ? guard->key : 0));
        guard.reset();
    }
}

void read_one(size_t count)
{
    read_cells(count, 0);
}

void read_table(size_t count)
{
    read_cells(count, TABLE_SIZE - 1);
}

void replace(size_t count, void (*)(void *))
{
    for (size_t i = 0; i < count; i++) {
        pointer &cell = table[i % TABLE_SIZE];
        pointer::guard_ptr old(cell.load(std::memory_order_relaxed));

        cell.store(new object, std::memory_order_release);
        old.reclaim();
    }
}

void read_places(uint64_t random)
{
    pointer::guard_ptr guard;

    for (int i = 0; i < LOAD_READS; i++) {
        guard.acquire(table[load_place(random, i)], std::memory_order_acquire);
        if (!guard->key)
            abort();
    }
}

/* Its pointers have no exchange. */
void *exchange(size_t place, size_t bytes)
{
    object *fresh = new_of_size<object>(bytes);
    auto old = table[place].load(std::memory_order_relaxed);

    while (!table[place].compare_exchange_weak(old, fresh))
        continue;
    return old.get();
}

void dispose(void *old, void (*)(void *), size_t)
{
    pointer::guard_ptr(static_cast<object *>(old)).reclaim();
}

void fill(size_t bytes)
{
    load_fill(exchange, bytes);
}

void sustain(worker *self)
{
    load_run(self, read_places, exchange, dispose);
}

} // namespace

const scheme xenium_hp = {set_up,  tear_down, nullptr, nullptr, read_one, read_table, nullptr,
                          replace, nullptr,   nullptr, nullptr, fill,     sustain};
