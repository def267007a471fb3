/* C++ objects whose size is chosen at run time, for the sustained load. */
#ifndef BENCH_ANY_SIZE_HPP
#define BENCH_ANY_SIZE_HPP

extern "C" {
#include "../sustained/load.h"
}

#include <algorithm>
#include <new>

/* A base class, so that `delete` does not tell the allocator a size that may be wrong. */
struct any_size {
    static void *operator new(size_t bytes) { return ::operator new(bytes); }
    static void operator delete(void *object) { ::operator delete(object); }
};

template <class T>
T *new_of_size(size_t bytes)
{
    void *memory = T::operator new(std::max(bytes, sizeof(T)));

    load_touch(memory, bytes);
    return ::new (memory) T;
}

#endif
