/*
 * Makes a contender for maps.cpp out of a class with get, set, insert, erase and finish_frees. A
 * value is its key's complement, which get also gives for a key that is absent.
 */
#ifndef BENCH_MAPS_HPP
#define BENCH_MAPS_HPP

#include "containers.hpp"
extern "C" {
#include "harness.h"
}

#include <cstdint>
#include <err.h>
#include <vector>

using word = std::uint64_t;

struct mix {
    std::size_t operator()(word key) const noexcept
    {
        key = (key ^ key >> 33) * 0xff51afd7ed558ccd;
        return key ^ key >> 33;
    }

    /* For TBB. */
    static std::size_t hash(word key) { return mix()(key); }
    static bool equal(word a, word b) { return a == b; }
};

struct step {
    word key;
    enum {
        GET,
        SET,
        INSERT,
        ERASE
    } call;
};

struct map_kind {
    void *(*fill)(std::size_t keys);
    void (*destroy)(void *map);
    void (*follow)(void *map, const std::vector<step> &steps, int cpu);
    void (*finish_frees)();
    loop *make_and_destroy;
};

OPTIONAL const map_kind folly_map, folly_map_simd;

template <class Map>
void *fill(std::size_t keys)
{
    Map *map = new Map;

    for (word key = 0; key < keys; key++)
        map->set(key);
    return map;
}

template <class Map>
void follow(void *untyped, const std::vector<step> &steps, int cpu)
{
    Map &map = *static_cast<Map *>(untyped);
    word wrong = 0;

    pin(cpu);
    for (auto [key, call] : steps) {
        if (call == step::GET)
            wrong |= map.get(key) ^ ~key;
        else if (call == step::SET)
            map.set(key);
        else if (call == step::INSERT)
            map.insert(key);
        else
            map.erase(key);
    }
    if (wrong)
        errx(1, "a map gave a wrong answer");
}

template <class Map>
LOOP(make_and_destroy_map)
{
    for (; count; count--) {
        Map map;

        map.set(1);
        consume(static_cast<long>(map.get(1)));
    }
    Map::finish_frees();
}

template <class Map>
constexpr map_kind kind_of = {fill<Map>, [](void *map) { delete static_cast<Map *>(map); },
                              follow<Map>, Map::finish_frees, make_and_destroy_map<Map>};

#endif
