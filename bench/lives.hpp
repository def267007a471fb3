/* Makes a contender for lives.c out of a container's type. */
#ifndef BENCH_LIVES_HPP
#define BENCH_LIVES_HPP

extern "C" {
#include "lives.h"
}

#include <cstddef>

template <class Container, void (*finish_frees)()>
LOOP(make_and_drop)
{
    for (; count; count--) {
        Container container;

        __asm__ volatile("" : : "r"(&container) : "memory");
    }
    finish_frees();
}

template <class Container, void (*finish_frees)()>
constexpr life life_of = {make_and_drop<Container, finish_frees>,
                          [](std::size_t count) -> void * { return new Container[count]; },
                          [](void *all) {
                              delete[] static_cast<Container *>(all);
                              finish_frees();
                          }};

#endif
