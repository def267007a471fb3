#include "defaults.h"

#include <ck_hp.h>

DEFINE_OBJECT(ck_hp_hazard_t hazard);

enum {
    SCAN_THRESHOLD = 1024
};

static ck_hp_t domain;
static _Thread_local ck_hp_record_t *record;

/* A domain has one destructor, and an object has no room for its own. */
static _Thread_local void (*current_deleter)(void *);

static void reclaim(void *object)
{
    current_deleter(object);
}

__attribute__((constructor)) static void init(void)
{
    ck_hp_init(&domain, 2, SCAN_THRESHOLD, reclaim);
}

static void thread_begin(void)
{
    record = ck_hp_recycle(&domain);
    if (!record) {
        record = aligned_alloc(_Alignof(ck_hp_record_t), sizeof(*record));
        ck_hp_register(&domain, record, aligned_alloc(128, 128));
    }
}

static void barrier(void)
{
    ck_hp_purge(record);
}

static void thread_end(void)
{
    barrier();
    ck_hp_unregister(record);
}

static inline struct object *protect(ck_hp_record_t *own, int slot, struct object **source)
{
    struct object *object;

    do {
        object = ck_pr_load_ptr(source);
        ck_hp_set_fence(own, (unsigned)slot, object);
    } while (object != ck_pr_load_ptr(source));
    return object;
}

#define SCHEME ck_hp_scheme
#define PROTECTS_ONE_OBJECT 1
#define READER ck_hp_record_t *const own = record
#define read_load(slot, source) protect(own, slot, source)
#define read_end(slots)                                                                            \
    for (unsigned slot = 0; slot < (slots); slot++)                                                \
    ck_hp_set(own, slot, NULL)
#define retire(object, how)                                                                        \
    (current_deleter = (how), ck_hp_free(record, &(object)->hazard, object, object))
#define THREAD_BEGIN thread_begin
#define THREAD_END thread_end
#define BARRIER barrier
#include "loops.h"
