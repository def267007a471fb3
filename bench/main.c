/* lull beside its peers: the list of contests. docs/performance.md has the results. */
#include "containers.h"
#include "copy.h"
#include "folly/start.h"
#include "harness.h"
#include "lives.h"
#include "loop.h"
#include "reclamation.h"
#include "scheme.h"
#include "sustained/contests.h"

#include <err.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* clang-format off */
#define LULL_RCU  {"lull RCU", &lull_rcu}
#define LULL_HP   {"lull hazard pointers", &lull_hazptr_held}
#define MEMB      {"liburcu memb", &urcu_memb}
#define QSBR      {"liburcu qsbr", &urcu_qsbr}
#define BP        {"liburcu bp", &urcu_bp}
#define CK_EPOCH  {"ck_epoch", &ck_epoch_scheme}
#define CK_HP     {"ck_hp", &ck_hp_scheme}
#define XENIUM    {"xenium hazard_pointer", &xenium_hp}
#define FOLLY_RCU {"folly RCU", &folly_rcu}
#define FOLLY_HP  {"folly hazptr", &folly_hazptr_held}
#define RWLOCK    {"pthread_rwlock", &rwlock}
#define BARE      {"no protection", &bare}
#define EVERYONE  {LULL_RCU, LULL_HP, MEMB, QSBR, CK_EPOCH, CK_HP, RWLOCK}
#define LOOP_OF(name, function) {name, __extension__(const void *)(function)}
#define SLEEPER_METRICS {"us", "lull's fences in 100"}
#define MIX_METRICS {"ns each", "CPU ns each"}
/* clang-format on */

static void measure_loop(const void *arg, long count, double *results)
{
    double start = nanoseconds();

    (__extension__(loop *) arg)(scaled((size_t)count));
    results[0] = (nanoseconds() - start) / (double)scaled((size_t)count);
}

static const char *folder;

/* Run one of the programs made from footprint.c, which lie beside this one. */
static double run_footprint(const char *name, const char *threads)
{
    char path[PATH_MAX];
    char output[64];
    char *argv[] = {path, (char *)threads, NULL};

    snprintf(path, sizeof(path), "%s/footprint-%s", folder, name);
    if (!output_of(argv, output, sizeof(output)))
        errx(1, "%s failed", path);
    return strtod(output, NULL);
}

static void measure_footprint(const void *name, long unused, double *results)
{
    double start = nanoseconds();

    (void)unused;
    for (int i = 0; i < 10; i++)
        run_footprint(name, NULL);
    results[0] = (nanoseconds() - start) / 10 / 1e3;
    results[1] = run_footprint(name, "1000") / 1000;
}

int main(int argc, char **argv)
{
    /* clang-format off */
    const struct contest contests[] = {
        {"read", "RCU lock, load, unlock", {"ns"}, measure_read, 0, 21,
         {LULL_RCU, MEMB, QSBR, BP, CK_EPOCH, FOLLY_RCU, RWLOCK, BARE}},
        {"read-pic", "the same inside a shared object", {"ns"}, measure_read, 0, 21,
         {{"lull RCU", &lull_rcu_pic}, {"liburcu memb", &urcu_memb_pic}}},
        {"read-nested", "the same inside another section", {"ns"}, measure_read, 1, 21,
         {LULL_RCU, MEMB, CK_EPOCH}},
        {"read-domain", "the same in a created domain", {"ns"}, measure_read, 0, 21,
         {{"lull RCU", &lull_one_domain}, MEMB, CK_EPOCH}},
        {"read-domains", "the same in each of 64 in turn; the peers have one", {"ns"}, measure_read, 0, 21,
         {{"lull RCU", &lull_64_domains}, MEMB, CK_EPOCH}},
        {"read-guard", "the same under a guard", {"ns"}, measure_read, 0, 21,
         {{"lull RCU", &lull_guard}, CK_EPOCH}},
        {"read-hint", "a section and then lull_rcu_idle", {"ns"}, measure_read, 0, 21,
         {{"lull RCU", &lull_hint}, CK_EPOCH}},
        {"protect", "protect and reset", {"ns"}, measure_read, 0, 21, {LULL_HP, CK_HP, XENIUM, FOLLY_HP}},
        {"protect-acquire", "acquire, protect, release; ck_hp only protects", {"ns"}, measure_read, 0, 21,
         {{"lull hazard pointers", &lull_hazptr_acquired}, CK_HP, XENIUM,
          {"folly hazptr", &folly_hazptr_acquired}, {"folly hazptr_local", &folly_hazptr_local}}},
        {"protect-holding", "the same while holding others", {"ns"}, measure_read, 0, 21,
         {{"lull with 7 held", &lull_holding_7}, {"lull with 3 held", &lull_holding_3},
          {"lull with 1000 held", &lull_holding_1000}, CK_HP}},
        {"protect-domain", "the same in a created domain", {"ns"}, measure_read, 0, 21,
         {{"lull hazard pointers", &lull_hazptr_in_domain}, CK_HP}},
        {"protect-three", "the same with three at once; ck_hp protects one", {"ns"}, measure_read, 0, 21,
         {{"lull hazard pointers", &lull_three_at_once}, CK_HP}},

        {"synchronize-busy", "beside a busy reader", {"us"}, measure_synchronize, READING_ONE, 11,
         {LULL_RCU, MEMB, QSBR, BP, CK_EPOCH, FOLLY_RCU}},
        {"synchronize-silent", "beside a thread that runs and does not read", {"us"},
         measure_synchronize, NOT_READING, 11, {LULL_RCU, MEMB, BP, CK_EPOCH}},
        {"synchronize-sleepers", "beside 4 threads that read every 100 ms", SLEEPER_METRICS,
         measure_beside_sleepers, 100000, 3, {LULL_RCU, MEMB, CK_EPOCH}},
        {"synchronize-loops", "beside 4 event loops that wake every 150 us", SLEEPER_METRICS,
         measure_beside_sleepers, 150, 3, {LULL_RCU, MEMB, CK_EPOCH}},

        {"retire-remote", "malloc and retire with the user's deleter, the reclaimer on another core",
         {"ns"}, measure_retire_with_deleter, RECLAIMING, 9,
         {LULL_RCU, LULL_HP, MEMB, CK_EPOCH, FOLLY_RCU, FOLLY_HP}},
        {"retire-remote-cxx", "the same, with new and a destructor for lull", {"ns"},
         measure_retire_with_deleter, RECLAIMING, 9, {{"lull RCU", &lull_cxx_destructor}, MEMB, CK_EPOCH}},
        {"retire-remote-safe", "the same with a safe point every 16 retires", {"ns"},
         measure_retire_with_deleter, RECLAIMING, 9, {{"lull RCU", &lull_rcu_safe_point}, CK_EPOCH}},
        {"retire-remote-free", "the same with free", {"ns"}, measure_retire_with_free, RECLAIMING, 9,
         {LULL_RCU, LULL_HP, {"lull with safe points", &lull_rcu_safe_point}, CK_EPOCH}},
        {"retire-free", "malloc and retire with free, beside a reader of one entry", {"ns"},
         measure_retire_with_free, READING_ONE, 9, {LULL_RCU, LULL_HP, CK_EPOCH, CK_HP, XENIUM, MEMB}},
        {"retire-free-table", "the same beside a reader of every object", {"ns"},
         measure_retire_with_free, READING_TABLE, 9, {LULL_RCU, LULL_HP, CK_EPOCH, CK_HP, XENIUM, MEMB}},
        {"retire-free-alone", "the same with no reader", {"ns"},
         measure_retire_with_free, ALONE, 9, {LULL_RCU, LULL_HP, CK_EPOCH, CK_HP, BARE}},
        {"retire-domains", "with free, to two domains in turn, beside a reader of one entry", {"ns"},
         measure_retire_with_free, READING_ONE, 9, {{"lull RCU", &lull_rcu_two_domains}, CK_EPOCH}},
        {"retire-cohorts", "the same to 64 cohorts in turn", {"ns"}, measure_retire_with_free,
         READING_ONE, 9, {{"lull hazard pointers", &lull_hazptr_cohorts}, CK_EPOCH}},
        {"retire-deleter", "malloc and retire with the user's deleter, beside a reader of one entry",
         {"ns"}, measure_retire_with_deleter, READING_ONE, 9,
         {LULL_RCU, LULL_HP, MEMB, QSBR, CK_EPOCH, FOLLY_RCU, FOLLY_HP}},

        {"tail-free", "malloc and retire with free, and a clock read", {"p99 ns", "p99.9 ns", "p99.999 ns"},
         measure_retire_tail, 0, 5, {LULL_RCU, LULL_HP, MEMB, CK_EPOCH, CK_HP}},
        {"tail-deleter", "the same with the user's deleter", {"p99 ns", "p99.9 ns", "p99.999 ns"},
         measure_retire_tail, 1, 5, {LULL_RCU, LULL_HP, MEMB, CK_EPOCH, CK_HP, FOLLY_RCU, FOLLY_HP}},
        {"delay", "from retire to reclaim, at 50,000 a second", {"median ms", "p99 ms"},
         measure_time_to_reclaim, 0, 3, {LULL_RCU, LULL_HP, MEMB, CK_EPOCH, CK_HP}},
        {"slowdown", "a read, alone and beside a million writes a second", {"alone ns", "beside ns"},
         measure_reader_slowdown, 0, 5, EVERYONE},

        {"mix-0.1%", "linked chains, 2 threads, 0.1% writes", MIX_METRICS, measure_mix, 1, 5, EVERYONE},
        {"mix-10%", "10% writes", MIX_METRICS, measure_mix, 100, 5, EVERYONE},
        {"mix-50%", "50% writes", MIX_METRICS, measure_mix, 500, 5, EVERYONE},
        {"threads-8", "10% writes, 8 threads", MIX_METRICS, measure_threads, 8, 3, EVERYONE},
        {"threads-64", "64 threads", MIX_METRICS, measure_threads, 64, 3, EVERYONE},
        {"threads-1000", "1,000 threads", MIX_METRICS, measure_threads, 1000, 3, EVERYONE},
        {"storm-8", "8 threads synchronize beside a busy reader", {"us each"},
         measure_shared_synchronize, 8, 3, {LULL_RCU, MEMB}},
        {"storm-64", "64 threads", {"us each"}, measure_shared_synchronize, 64, 3, {LULL_RCU, MEMB}},
        {"storm-1000", "1,000 threads", {"us each"}, measure_shared_synchronize, 1000, 3, {LULL_RCU, MEMB}},

        {"seqlock-read", "read 32 bytes", {"ns"}, measure_loop, 5000000, 21,
         {LOOP_OF("lull_seqlock", bench_seqlock_read), LOOP_OF("ck_sequence", bench_ck_sequence_read)}},
        {"seqlock-write", "write 32 bytes, excluding other writers", {"ns"}, measure_loop, 1000000, 21,
         {LOOP_OF("lull_seqlock", bench_seqlock_write), LOOP_OF("ck_sequence", bench_ck_sequence_write)}},
        {"apply", "add to a synchronized value", {"ns"}, measure_loop, 1000000, 21,
         {LOOP_OF("lull apply", bench_apply), LOOP_OF("pthread_mutex", bench_mutex)}},

        {"cxx-read", "RCU lock, load, unlock", {"ns"}, measure_loop, 5000000, 21,
         {LOOP_OF("lull in C", bench_c_rcu_read), LOOP_OF("lull in C++", bench_cxx_rcu_read)}},
        {"cxx-protect", "protect and reset", {"ns"}, measure_loop, 5000000, 21,
         {LOOP_OF("lull in C", bench_c_protect), LOOP_OF("lull in C++", bench_cxx_protect)}},
        {"cxx-acquire", "acquire, protect, release", {"ns"}, measure_loop, 5000000, 21,
         {LOOP_OF("lull in C", bench_c_make_protect), LOOP_OF("lull in C++", bench_cxx_make_protect)}},
        {"cxx-batch", "the same with three", {"ns"}, measure_loop, 5000000, 21,
         {LOOP_OF("lull one by one", bench_cxx_three), LOOP_OF("lull in a batch", bench_cxx_batch)}},
        {"cxx-retire", "new, and retire with delete", {"ns"}, measure_loop, 1000000, 31,
         {LOOP_OF("lull in C", bench_c_retire), LOOP_OF("lull in C++", bench_cxx_retire),
          LOOP_OF("lull in C with free", bench_c_retire_with_free)}},

        {"footprint", "a program that reads once; 1,000 threads that read and retire",
         {"start to exit us", "KiB for each thread"}, measure_footprint, 0, 9,
         {{"lull RCU", "lull-rcu"}, {"liburcu memb", &urcu_memb ? "urcu-memb" : NULL},
          {"ck_epoch", &ck_epoch_scheme ? "ck-epoch" : NULL}, {"no protection", "bare"}}},
    };
    /* clang-format on */

    run_load_if_asked(argc, argv);
    folder = dirname(strdup(argv[0]));
    harness_start(argc, argv);
    call(start_folly);
    for (size_t i = 0; i < LENGTH_OF(contests); i++)
        harness_run(&contests[i]);
    run_sustained_contests();
    run_container_contests();
    run_life_contests();
    run_copy_contests();
    if (run_map_contests)
        run_map_contests();
    harness_again_under("jemalloc", "libjemalloc.so.2");
    harness_again_under("mimalloc", "libmimalloc.so.2");
    return harness_finish();
}
