#include "defaults.h"

#include <ck_epoch.h>
#include <sched.h>

DEFINE_OBJECT(ck_epoch_entry_t entry; void (*deleter)(void *));

static ck_epoch_t epoch;
static _Thread_local ck_epoch_record_t *record;

__attribute__((constructor)) static void init(void)
{
    ck_epoch_init(&epoch);
}

static void thread_begin(void)
{
    record = ck_epoch_recycle(&epoch, NULL);
    if (!record) {
        record = aligned_alloc(_Alignof(ck_epoch_record_t), sizeof(*record));
        ck_epoch_register(&epoch, record, NULL);
    }
}

static void synchronize(void)
{
    ck_epoch_synchronize(record);
}

static void barrier(void)
{
    ck_epoch_barrier(record);
}

/* ck_epoch_barrier() spins, which would be unfair to it where readers are preempted. */
static void thread_end(void)
{
    while (record->n_pending)
        if (!ck_epoch_poll(record))
            sched_yield();
    ck_epoch_unregister(record);
}

static void reclaim(ck_epoch_entry_t *entry)
{
    OBJECT_OF(entry, entry)->deleter(OBJECT_OF(entry, entry));
}

#define SCHEME ck_epoch_scheme
#define READER ck_epoch_record_t *const own = record
#define read_begin() ck_epoch_begin(own, NULL)
#define read_end(slots) ck_epoch_end(own, NULL)
#define retire(object, how)                                                                        \
    ((object)->deleter = (how), ck_epoch_call(record, &(object)->entry, reclaim))
#define now_and_then() (record->n_pending ? (void)ck_epoch_poll(record) : (void)0)
#define THREAD_BEGIN thread_begin
#define THREAD_END thread_end
#define SYNCHRONIZE synchronize
#define BARRIER barrier
#include "loops.h"
