#ifndef BENCH_RECLAMATION_H
#define BENCH_RECLAMATION_H

/* What a second thread does meanwhile, on another CPU. */
enum company {
    ALONE,
    RECLAIMING,    /* it is the scheme's own, if that has one, and has the CPU to itself */
    NOT_READING,   /* it has read once, and now spins */
    READING_ONE,   /* one entry of the table, over and over */
    READING_TABLE, /* every entry in turn, and the object in it */
};

/* For struct contest. */
void measure_read(const void *arg, long nested, double *results);
void measure_synchronize(const void *arg, long company, double *results);
void measure_retire_with_free(const void *arg, long company, double *results);
void measure_retire_with_deleter(const void *arg, long company, double *results);
void measure_retire_tail(const void *arg, long own_deleter, double *results);
void measure_time_to_reclaim(const void *arg, long unused, double *results);
void measure_reader_slowdown(const void *arg, long unused, double *results);
void measure_mix(const void *arg, long writes_in_1000, double *results);
void measure_threads(const void *arg, long threads, double *results);
void measure_shared_synchronize(const void *arg, long threads, double *results);
void measure_beside_sleepers(const void *arg, long microseconds, double *results);

#endif
