/* The seqlock beside ck_sequence, and a synchronized value beside a bare mutex. */
#include "loop.h"

#include <lull.h>

#ifdef HAVE_CK
#include <ck_sequence.h>
#include <ck_spinlock.h>
#endif

static struct reading {
    long words[4];
} reading;

static inline void consume(const struct reading *copy)
{
    __asm__ volatile("" : : "r"(copy->words[0] + copy->words[1] + copy->words[2] + copy->words[3]));
}

static lull_seqlock seqlock;

LOOP(bench_seqlock_read)
{
    for (struct reading copy; count; count--) {
        lull_seqlock_load(&seqlock, &copy, &reading);
        consume(&copy);
    }
}

LOOP(bench_seqlock_write)
{
    for (; count; count--)
        lull_seqlock_store(&seqlock, &reading, &(struct reading){{(long)count}});
}

#ifdef HAVE_CK
static ck_sequence_t sequence;
static ck_spinlock_t writers; /* ck_sequence leaves their exclusion to its user */

LOOP(bench_ck_sequence_read)
{
    for (struct reading copy; count; count--) {
        unsigned version;

        do {
            version = ck_sequence_read_begin(&sequence);
            copy = reading;
        } while (ck_sequence_read_retry(&sequence, version));
        consume(&copy);
    }
}

LOOP(bench_ck_sequence_write)
{
    for (; count; count--) {
        ck_spinlock_lock(&writers);
        ck_sequence_write_begin(&sequence);
        reading = (struct reading){{(long)count}};
        ck_sequence_write_end(&sequence);
        ck_spinlock_unlock(&writers);
    }
}
#endif

static void add(long amount, long *total)
{
    *total += amount;
}

LOOP(bench_apply)
{
    static LULL_SYNCHRONIZED(long) total;

    for (; count; count--)
        lull_synchronized_apply(add, 1L, &total);
}

LOOP(bench_mutex)
{
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

    for (; count; count--) {
        pthread_mutex_lock(&mutex);
        add(1, &reading.words[0]);
        pthread_mutex_unlock(&mutex);
    }
}
