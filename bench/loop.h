/* Loops that run on one thread and need no setting up. Null where a peer is not installed. */
#ifndef BENCH_LOOP_H
#define BENCH_LOOP_H

#include <stddef.h>

/* Aligned alike, so that where a loop happens to fall favours nobody. */
#define LOOP(name) __attribute__((aligned(64))) void name(size_t count)

typedef void loop(size_t count);

__attribute__((weak)) loop bench_seqlock_read, bench_seqlock_write, bench_ck_sequence_read,
    bench_ck_sequence_write, bench_apply, bench_mutex, bench_c_rcu_read, bench_cxx_rcu_read,
    bench_c_protect, bench_cxx_protect, bench_c_make_protect, bench_cxx_make_protect,
    bench_cxx_three, bench_cxx_batch, bench_c_retire, bench_cxx_retire, bench_c_retire_with_free;

#endif
