/*
 * lull::map beside TBB's concurrent_hash_map, libcuckoo and folly's maps, with 64-bit keys and
 * values under one hash. Two threads each follow a list of keys, drawn evenly or by Zipf's law with
 * exponent 0.99. There are two kinds of contest:
 *
 *   - Half of the keys are present. A write is an insert or an erase, which half the time finds
 *     nothing to do.
 *   - All are present, and a write assigns to one. TBB and libcuckoo do that in place.
 *
 * Deferred frees are completed on the clock.
 */
#include "maps.hpp"

#include <lull/map.hpp>

#include <array>
#include <cmath>
#include <deque>
#include <err.h>
#include <malloc.h>
#include <random>
#include <string>
#include <thread>
#include <vector>

#ifdef HAVE_TBB
#include <tbb/concurrent_hash_map.h>
#endif
#ifdef HAVE_CUCKOO
#include <libcuckoo/cuckoohash_map.hh>
#endif

namespace
{

struct by_handle {
    word get(word key) const
    {
        auto value = map.find(key);

        return value ? *value : ~key;
    }

    void insert(word key)
    {
        map.get_or_insert(key, [=] { return ~key; });
    }
    void set(word key) { map.insert_or_assign(key, ~key); }
    void erase(word key) { map.erase(key); }
    static void finish_frees() { lull::rcu_barrier(); }

    lull::map<word, word, mix> map;
};

struct in_section : by_handle {
    word get(word key) const
    {
        std::scoped_lock section(lull::rcu_default_domain());
        const word *value = map.lookup(key);

        return value ? *value : ~key;
    }
};

#ifdef HAVE_TBB
struct by_tbb : frees_at_once {
    using type = tbb::concurrent_hash_map<word, word, mix>;

    word get(word key) const
    {
        type::const_accessor entry;

        return map.find(entry, key) ? entry->second : ~key;
    }

    void set(word key)
    {
        type::accessor entry;

        map.insert(entry, key);
        entry->second = ~key;
    }

    void insert(word key) { map.insert({key, ~key}); }
    void erase(word key) { map.erase(key); }

    type map;
};
#endif

#ifdef HAVE_CUCKOO
struct by_cuckoo : frees_at_once {
    word get(word key) const
    {
        word value = ~key;

        map.find(key, value);
        return value;
    }

    void set(word key) { map.insert_or_assign(key, ~key); }
    void insert(word key) { map.insert(key, ~key); }
    void erase(word key) { map.erase(key); }

    libcuckoo::cuckoohash_map<word, word, mix> map;
};
#endif

struct workload {
    std::size_t keys; /* that are present */
    bool assigns, skewed;
    unsigned percent_writes;
};

/* The hot keys are scattered over the order in which the map was filled. */
std::vector<step> draw_steps(const workload &load)
{
    static std::mt19937_64 dice(17); // NOLINT(cert-msc32-c,cert-msc51-cpp)
    std::uniform_real_distribution<double> fraction;
    std::vector<step> steps(scaled(300000));
    std::size_t range = load.assigns ? load.keys : 2 * load.keys;
    double span = std::pow(static_cast<double>(range + 1), 0.01) - 1;

    for (step &next : steps) {
        word rank = load.skewed ? static_cast<word>(std::pow(fraction(dice) * span + 1, 100))
                                : dice() % range;

        next = {rank * 2654435761 % range, step::GET};
        if (dice() % 100 < load.percent_writes)
            next.call = load.assigns ? step::SET : dice() % 2 ? step::INSERT : step::ERASE;
    }
    return steps;
}

/* A contender's map, which lasts from one contest to the next of the same size. */
struct entrant {
    const map_kind *kind;
    void *map = nullptr;
    double bytes_for_each_key = 0;

    void prepare(std::size_t keys)
    {
        if (map)
            return;
        malloc_trim(0);

        double before = status_kib("VmRSS:");

        map = kind->fill(keys);
        kind->finish_frees();
        malloc_trim(0);
        bytes_for_each_key = (status_kib("VmRSS:") - before) * 1024 / static_cast<double>(keys);
    }
};

/* A contender for the harness, whose argument is an entrant. A null kind is not installed. */
contender enter(const char *name, const map_kind *kind)
{
    static std::deque<entrant> entrants;

    return {name, kind ? &entrants.emplace_back(entrant{kind}) : nullptr};
}

const contender contenders[] = {
    enter("lull::map find", &kind_of<by_handle>),
    enter("lull::map lookup", &kind_of<in_section>),
#ifdef HAVE_TBB
    enter("TBB", &kind_of<by_tbb>),
#else
    enter("TBB", nullptr),
#endif
#ifdef HAVE_CUCKOO
    enter("libcuckoo", &kind_of<by_cuckoo>),
#else
    enter("libcuckoo", nullptr),
#endif
    enter("folly ConcurrentHashMap", &folly_map),
    enter("folly ConcurrentHashMapSIMD", &folly_map_simd),
};

entrant &entrant_at(const void *arg)
{
    return *static_cast<entrant *>(const_cast<void *>(arg));
}

void measure_mix(const void *arg, long parameter, double *results)
{
    const workload &load = *reinterpret_cast<const workload *>(parameter);
    entrant &who = entrant_at(arg);

    who.prepare(load.keys);

    std::array steps{draw_steps(load), draw_steps(load)};
    double start = nanoseconds();
    std::thread first(who.kind->follow, who.map, std::cref(steps[0]), 0);
    std::thread second(who.kind->follow, who.map, std::cref(steps[1]), 1);

    first.join();
    second.join();
    who.kind->finish_frees();
    results[0] = (nanoseconds() - start) / static_cast<double>(steps[0].size());
}

void measure_new_maps(const void *arg, long, double *results)
{
    results[0] = time_one_of_many(entrant_at(arg).kind->make_and_destroy);
}

void measure_memory(const void *arg, long keys, double *results)
{
    entrant_at(arg).prepare(static_cast<std::size_t>(keys));
    results[0] = entrant_at(arg).bytes_for_each_key;
}

void run_among_maps(contest match)
{
    std::copy(std::begin(contenders), std::end(contenders), match.contenders);
    harness_run(&match);
}

void run_mixes(const std::string &prefix, std::size_t keys, bool assigns)
{
    const char *title =
        assigns ? "two threads look up and assign" : "two threads look up, insert and erase";

    for (bool skewed : {false, true}) {
        for (unsigned percent : {0, 5, 50}) {
            workload load{keys, assigns, skewed, percent};
            std::string name = prefix + (assigns ? "-assign" : "-churn") +
                               (skewed ? "-skewed-" : "-uniform-") + std::to_string(percent) + "%";

            run_among_maps(
                {name.c_str(), title, {"ns"}, measure_mix, reinterpret_cast<long>(&load), 11, {}});
        }
    }
    for (const contender &each : contenders)
        if (each.arg)
            entrant_at(each.arg).kind->destroy(std::exchange(entrant_at(each.arg).map, nullptr));
}

/* The batched lookup, which is C's. */

struct pair {
    word key, value;
    std::uintptr_t link;
};

lull_map *pairs;

void fill_pairs(std::size_t keys)
{
    lull_map_config config{};

    config.hash = [](void *, const void *key) -> word {
        return mix()(*static_cast<const word *>(key));
    };
    config.matches = [](void *, const void *entry, const void *key) {
        return static_cast<const pair *>(entry)->key == *static_cast<const word *>(key);
    };
    config.deleter = [](void *entry) { delete static_cast<pair *>(entry); };
    pairs = lull_map_create(&config, sizeof(config), offsetof(pair, link));
    for (word key = 0; key < keys; key++)
        if (!pairs || lull_map_put(pairs, &key, new pair{key, ~key, 0}, nullptr))
            errx(1, "out of memory");
}

void measure_batches(const void *batched, long keys, double *results)
{
    constexpr std::size_t batch = 32;
    std::vector<step> steps = draw_steps({static_cast<std::size_t>(keys), true, false, 0});
    std::size_t done = 0;
    word wrong = 0;

    if (!pairs)
        fill_pairs(static_cast<std::size_t>(keys));

    double start = nanoseconds();

    for (; done + batch <= steps.size(); done += batch) {
        std::scoped_lock section(lull::rcu_default_domain());
        const void *wanted[batch];
        void *found[batch];

        for (std::size_t i = 0; i < batch; i++)
            wanted[i] = &steps[done + i].key;
        if (*static_cast<const bool *>(batched))
            lull_map_lookup_many(pairs, wanted, found, batch);
        else
            for (std::size_t i = 0; i < batch; i++)
                found[i] = lull_map_lookup(pairs, wanted[i]);
        for (std::size_t i = 0; i < batch; i++)
            wrong |= static_cast<pair *>(found[i])->value ^ ~steps[done + i].key;
    }
    results[0] = (nanoseconds() - start) / static_cast<double>(done);
    if (wrong)
        errx(1, "a map gave a wrong answer");
}

} // namespace

void run_map_contests()
{
    static const bool yes = true;
    static const bool no = false;
    std::size_t many = scaled(5000000);
    auto keys = static_cast<long>(many);
    const contest batches = {"map-5M-batch",
                             "one thread looks up 32 keys in each section",
                             {"ns for each"},
                             measure_batches,
                             keys,
                             11,
                             {{"lull_map_lookup_many", &yes}, {"lull_map_lookup", &no}}};

    run_among_maps({"map-new",
                    "make one, set and get a key, and destroy it",
                    {"ns"},
                    measure_new_maps,
                    0,
                    7,
                    {}});
    run_mixes("map-10k", 10000, false);
    run_mixes("map-10k", 10000, true);
    run_among_maps(
        {"map-5M-memory", "resident memory", {"bytes for each key"}, measure_memory, keys, 1, {}});
    run_mixes("map-5M", many, false);
    run_mixes("map-5M", many, true);
    harness_run(&batches);
    lull_map_destroy(pairs);
}
