/*
 * Each value is wrapped in a version, which is what handles protect and writers retire. A version
 * is allocated before it is published and brings a lull_node, so nothing can fail afterwards. Its
 * address cannot be reused while a handle has it, so it tells whether the cell has changed.
 */
#include "lib/base/exceptions.h"
#include "lib/base/log.h"
#include "memory.h"
#include "protection.h"

#include <lull/cell.h>

struct version {
    struct lull_abi_version inlined;
    void (*deleter)(void *);
    union {
        size_t size;    /* until it is retired */
        lull_node node; /* from then on */
    };
};

struct lull_cell {
    OWN_LINE struct version *_Atomic current;

    /* Written once. */
    void (*deleter)(void *);
    size_t size; /* of every value, if there is no size_of */
    size_t (*size_of)(const void *value);
    lull_hazptr_cohort *cohort;
};

static struct version *version_new(const lull_cell *cell, void *value)
{
    struct version *version = allocate_zeroed(_Alignof(struct version), sizeof(*version));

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

static void retire(lull_cell *cell, struct version *version)
{
    tsan_acquire(&cell->current);
    lull_hazptr_cohort_retire_node(cell->cohort, &version->node, version, version_delete,
                                   version->size, 0);
}

static lull_cell *create(void *value, void (*deleter)(void *), size_t size,
                         size_t (*size_of)(const void *value))
{
    KEEP_ERRNO;

    if (!value)
        lull__die("a cell cannot hold NULL; check that its first value was allocated");

    lull_cell *cell = allocate_zeroed(_Alignof(lull_cell), sizeof(*cell));

    if (!cell)
        return NULL;
    cell->deleter = deleter;
    cell->size = size;
    cell->size_of = size_of;

    struct version *first = version_new(cell, value);

    atomic_init(&cell->current, first);
    if (first && (cell->cohort = lull_hazptr_cohort_create(NULL)))
        return cell;
    free(first);
    free(cell);
    return NULL;
}

lull_cell *lull_cell_create(void *value, void (*deleter)(void *), size_t size)
{
    return create(value, deleter, size, NULL);
}

lull_cell *lull_abi_cell_create(void *value, void (*deleter)(void *),
                                size_t (*size_of)(const void *value))
{
    return create(value, deleter, 0, size_of);
}

void lull_cell_destroy(lull_cell *cell)
{
    KEEP_ERRNO;

    if (!cell)
        return;
    retire(cell, load_relaxed(&cell->current));
    lull_hazptr_cohort_destroy(cell->cohort);
    free(cell);
}

int lull_cell_store(lull_cell *cell, void *value)
{
    struct version *fresh = value ? version_new(cell, value) : NULL;

    if (!fresh)
        return value ? -ENOMEM : -EINVAL;
    /* Pairs with a read's acquire, and with itself: the value is complete when used or deleted. */
    retire(cell, atomic_exchange_explicit(&cell->current, fresh, memory_order_acq_rel));
    return 0;
}

int lull_cell_replace(lull_cell *cell, const lull_handle *expected, void *value)
{
    KEEP_ERRNO;
    struct version *fresh = value ? version_new(cell, value) : NULL;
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
static NOINLINE int try_update(lull_cell *cell, const lull_handle *handle, const void *old,
                               void *(*make)(void *context, const void *old), void *context)
{
    void *value = make(context, old);

    STOP_EXCEPTIONS(update);

    int error = value ? lull_cell_replace(cell, handle, value) : -ECANCELED;

    if (error && value && cell->deleter)
        cell->deleter(value);
    return error;
}

int lull_cell_update(lull_cell *cell, void *(*make)(void *context, const void *old), void *context)
{
    KEEP_ERRNO;
    NO_CANCELLATION;
    int error;

    do {
        lull_handle handle;
        const void *old = lull_cell_read(cell, &handle);

        if (!old)
            return -ENOMEM;
        tsan_acquire(&cell->current);
        error = try_update(cell, &handle, old, make, context);
        let_go(handle.lull_abi_hazptr);
    } while (error == -EAGAIN);
    return error;
}
