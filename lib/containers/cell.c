/*
 * Each value is wrapped in a version, which is what handles protect and writers retire. A version
 * is allocated before it is published and brings a lull_node, so nothing can fail afterwards. Its
 * address cannot be reused while a handle has it, so it tells whether the cell has changed.
 *
 * Replaced versions go to a cohort, so that a destroy can complete them. A cell gets that with its
 * first write, or its name. Otherwise one whose destroy is not to wait uses the domain's.
 */
#include "lib/api/init.h"
#include "lib/api/retire.h"
#include "lib/base/exceptions.h"
#include "lib/base/log.h"
#include "lib/reclaim/flush.h"
#include "memory.h"
#include "protection.h"
#include "turn.h"

#include <lull/cell.h>

#define DOMAIN (&lull__default_hazptr.base)

struct version {
    struct lull_abi_version inlined;
    void (*deleter)(void *);
    union {
        size_t size;    /* until it is retired */
        lull_node node; /* from then on */
    };
};

struct lull_cell {
    struct version *_Atomic current;

    /* Written once. */
    void (*deleter)(void *);
    size_t size; /* of every value, if there is no size_of */
    size_t (*size_of)(const void *value);
    const void *owner; /* the C++ object, if any and if its destructor is to wait */
    struct cohort *_Atomic cohort;
};

static struct version *version_new(const lull_cell *cell, void *value)
{
    struct version *version = allocate_zeroed(sizeof(*version));

    if (version) {
        version->inlined.value = value;
        version->deleter = cell->deleter;
        version->size = cell->size_of ? cell->size_of(value) : cell->size;
    }
    tsan_release(&cell->current);
    return version;
}

static void version_delete(void *address)
{
    struct version *version = address;

    if (version->deleter)
        version->deleter(version->inlined.value);
    free(version);
}

static struct cohort *cohort_of(const lull_cell *cell)
{
    /* Pairs with the exchange in make_cohort(): it is complete. */
    return load_acquire(&cell->cohort);
}

/* `none` is what the cell has in place of a cohort of its own. */
static NOINLINE bool make_cohort(lull_cell *cell, struct cohort *none)
{
    KEEP_ERRNO;
    struct cohort *cohort = lull__cohort_allocate(DOMAIN, 0);

    tsan_release(&cell->current);
    if (cohort && !atomic_compare_exchange_strong(&cell->cohort, &none, cohort))
        free(cohort);
    return cohort;
}

/* All that a write allocates and waits for. NULL without memory. */
static struct version *prepare_write(lull_cell *cell, void *value)
{
    struct version *fresh =
        likely(cohort_of(cell)) || make_cohort(cell, NULL) ? version_new(cell, value) : NULL;

    make_way(cell, 0);
    return fresh;
}

static void retire(lull_cell *cell, struct version *version)
{
    struct cohort *cohort = cohort_of(cell);

    tsan_acquire(&cell->current);
    lull__retire_node(cohort ? cohort : &DOMAIN->whole, &version->node, version, version_delete,
                      version->size, 0);
}

static lull_cell *create(void *value, lull_cell model)
{
    KEEP_ERRNO;

    if (!value)
        lull__die("a cell cannot hold NULL; check that its first value was allocated");
    lull__init();

    lull_cell *cell = allocate_zeroed(sizeof(*cell));

    if (!cell)
        return NULL;
    memcpy(cell, &model, sizeof(model));

    struct version *first = version_new(cell, value);

    atomic_init(&cell->current, first);
    if (first)
        return cell;
    free(cell);
    return NULL;
}

lull_cell *lull_cell_create(void *value, void (*deleter)(void *), size_t size)
{
    return create(value, (lull_cell){.deleter = deleter, .size = size});
}

lull_cell *lull_abi_cell_create(void *value, void (*deleter)(void *),
                                size_t (*size_of)(const void *value), const void *owner)
{
    return create(value, (lull_cell){.deleter = deleter,
                                     .size_of = size_of,
                                     .owner = owner,
                                     .cohort = owner ? NULL : &DOMAIN->whole});
}

int lull_cell_set_name(lull_cell *cell, const char *name)
{
    struct cohort *cohort = cohort_of(cell);

    if ((!cohort || cohort == &DOMAIN->whole) && !make_cohort(cell, cohort))
        return -ENOMEM;
    return cohort_set_name(cohort_of(cell), name);
}

static bool is_detached(const lull_cell *cell)
{
    return cell->size_of && !cell->owner;
}

void lull_cell_retire(lull_cell *cell)
{
    KEEP_ERRNO;

    if (!cell)
        return;

    struct cohort *cohort = cohort_of(cell);

    /* The domain's cohort has a batch with room more often than the cell's own. */
    store_relaxed(&cell->cohort, NULL);
    retire(cell, load_relaxed(&cell->current));
    if (cohort && cohort != &DOMAIN->whole)
        lull__cohort_when_empty(cohort, cohort, free);
    free(cell);
}

/* No read overlaps a destroy, so each handle can be seen without a heavy fence. */
static NOINLINE void delete_in_place(lull_cell *cell, struct ending *ending)
{
    struct version *version = load_relaxed(&cell->current);

    lull__await_release(DOMAIN, version, ending);
    if (has_given_up(ending))
        return;
    tsan_acquire(&cell->current);

    NO_CANCELLATION;
    version_delete(version);
    STOP_EXCEPTIONS(deleter);
    free(cohort_of(cell));
}

void lull_cell_destroy(lull_cell *cell)
{
    KEEP_ERRNO;
    struct cohort *cohort = cell ? cohort_of(cell) : NULL;
    struct ending ending;

    if (!cell || is_detached(cell) || lull__may_not_wait_for(cohort)) {
        lull_cell_retire(cell);
        return;
    }
    lull__ending_begin(&ending, cell->owner, cohort);
    if (!cohort || lull__cohort_is_empty(cohort)) {
        delete_in_place(cell, &ending);
    } else {
        /* Any value may hold a handle to any other, so the last cannot go by itself. */
        retire(cell, load_relaxed(&cell->current));
        lull__flush_container(cohort, &ending, cohort, free);
    }
    lull__ending_finish(&ending);
    if (ending.verdict == TIMED_OUT)
        lsan_ignore(cell);
    else
        free(cell);
}

int lull_cell_store(lull_cell *cell, void *value)
{
    struct version *fresh = value ? prepare_write(cell, value) : NULL;

    if (!fresh)
        return value ? -ENOMEM : -EINVAL;
    /* Pairs with a read's acquire, and with itself: the value is complete when used or deleted. */
    retire(cell, atomic_exchange_explicit(&cell->current, fresh, memory_order_acq_rel));
    return 0;
}

int lull_cell_replace(lull_cell *cell, const lull_handle *expected, void *value)
{
    KEEP_ERRNO;
    struct version *fresh = value ? prepare_write(cell, value) : NULL;
    struct version *old = protected_by(expected->lull_abi_hazptr);

    if (!fresh)
        return value ? -ENOMEM : -EINVAL;
    if (!atomic_compare_exchange_strong(&cell->current, &old, fresh)) {
        free(fresh);
        return -EAGAIN;
    }
    retire(cell, old);
    return 0;
}

/* An exception would leave the handle held, and the cell's destroy waiting for it. */
static NOINLINE int try_update(lull_cell *cell, void *(*make)(void *context, const void *old),
                               void *context)
{
    lull_handle handle;
    const void *old = lull_cell_read(cell, &handle);

    if (!old)
        return -ENOMEM;
    tsan_acquire(&cell->current);

    void *value = make(context, old);

    STOP_EXCEPTIONS(update);

    int error = value ? lull_cell_replace(cell, &handle, value) : -ECANCELED;

    if (error && value && cell->deleter)
        cell->deleter(value);
    let_go(handle.lull_abi_hazptr);
    return error;
}

int lull_cell_update(lull_cell *cell, void *(*make)(void *context, const void *old), void *context)
{
    KEEP_ERRNO;
    NO_CANCELLATION;
    struct lull_abi_update state = {0};
    int error;

    while ((error = try_update(cell, make, context)) == -EAGAIN)
        lull_abi_update_lost(&state, cell, 0);
    update_end(&state);
    return error;
}
