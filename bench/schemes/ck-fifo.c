#include "../containers.h"

#include <ck_hp_fifo.h>
#include <stdlib.h>

static ck_hp_t domain;
static _Alignas(128) ck_hp_fifo_t queue;
static _Thread_local ck_hp_record_t *record;

__attribute__((constructor)) static void init(void)
{
    ck_hp_init(&domain, CK_HP_FIFO_SLOTS_COUNT, 1024, free);
    ck_hp_fifo_init(&queue, malloc(sizeof(ck_hp_fifo_entry_t)));
}

static ck_hp_record_t *own_record(void)
{
    if (!record && !(record = ck_hp_recycle(&domain))) {
        record = aligned_alloc(_Alignof(ck_hp_record_t), sizeof(*record));
        ck_hp_register(&domain, record, aligned_alloc(128, 128));
    }
    return record;
}

/* NOLINTBEGIN(clang-analyzer-unix.Malloc): the entry is linked in by assembly */
static void push(uintptr_t item)
{
    ck_hp_fifo_enqueue_mpmc(own_record(), &queue, malloc(sizeof(ck_hp_fifo_entry_t)), (void *)item);
}
/* NOLINTEND(clang-analyzer-unix.Malloc) */

static bool try_pop(uintptr_t *item)
{
    ck_hp_fifo_entry_t *spent = ck_hp_fifo_dequeue_mpmc(own_record(), &queue, item);

    if (spent)
        ck_hp_free(record, &spent->hazard, spent, spent);
    return spent;
}

static void thread_end(void)
{
    ck_hp_clear(record);
    ck_hp_purge(record);
    ck_hp_unregister(record);
}

const struct fifo fifo_ck = {.push = push, .try_pop = try_pop, .thread_end = thread_end};
