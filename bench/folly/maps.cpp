/* folly's contenders for ../maps.cpp. */
#include "../maps.hpp"
#include "../lives.hpp"

#include <folly/concurrency/ConcurrentHashMap.h>

namespace
{

template <class Table>
struct by_folly {
    word get(word key) const
    {
        auto entry = map.find(key);

        return entry == map.cend() ? ~key : entry->second;
    }

    void set(word key) { map.insert_or_assign(key, ~key); }
    void insert(word key) { map.try_emplace(key, ~key); }
    void erase(word key) { map.erase(key); }
    static void finish_frees() { folly::hazptr_cleanup(); }

    Table map;
};

using plain = by_folly<folly::ConcurrentHashMap<word, word, mix>>;

} // namespace

const map_kind folly_map = kind_of<plain>;
const map_kind folly_map_simd = kind_of<by_folly<folly::ConcurrentHashMapSIMD<word, word, mix>>>;
const life life_folly_map = life_of<plain, plain::finish_frees>;
