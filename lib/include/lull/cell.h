/*
 * A cell holds one value that many read and few replace, such as a configuration. The value is a
 * pointer that is not null, to something that nobody changes once it is in the cell. The cell owns
 * it from then on, and deletes it once it has been replaced and no handle holds it.
 * See lull_cell(3).
 */
#ifndef LULL_CELL_H
#define LULL_CELL_H

#include <lull/handle.h>

LULL_ABI_BEGIN

typedef struct lull_cell lull_cell;

/* A cell begins with a pointer to its current version, and a version with its value. */
struct lull_abi_version {
    void *value;
};

/*
 * A new cell, or NULL without memory, and then `value` is still the caller's. `deleter` runs as in
 * <lull/retire.h>, and may be NULL. `size` is about how many bytes a value takes, for the garbage
 * limit, and may be 0. Aborts for a null value.
 *
 * Context: any thread, read section or deleter.
 */
LULL_ABI_EXPORT lull_cell *lull_cell_create(void *value, void (*deleter)(void *), size_t size);

/*
 * Wait until the cell's handles have been released, so release your own first. Then delete its
 * values and free it. Nothing else may be calling it, nor may its deleters. NULL is ignored.
 *
 * Context:  blocks, and runs deleters. Any thread, read section or deleter. Where it could never
 *           return, as in one of the cell's own deleters, it is a lull_cell_retire().
 * Ordering: the end of the deleter of every value that it ever held happens before the return.
 */
LULL_ABI_EXPORT void lull_cell_destroy(lull_cell *cell);

/*
 * End the cell without waiting. Each of its values is deleted once no handle holds it. This is the
 * form for a cell inside a value, a request or a connection. Nothing else may be calling it. It
 * cannot fail. NULL is ignored.
 *
 * Context and ordering: as a retire.
 */
LULL_ABI_EXPORT void lull_cell_retire(lull_cell *cell);

/* Name the cell: <lull/runtime.h>. */
LULL_ABI_EXPORT int lull_cell_set_name(lull_cell *cell, const char *name);

/*
 * The current value, valid until *handle is released. *handle is overwritten, so it must hold
 * nothing. Returns NULL, and leaves it empty, if there is no memory for a hazard pointer.
 *
 * Context:  any thread, read section or deleter; not a signal handler. Never waits for a writer.
 * Ordering: the call that stored the value happens before the return.
 */
LULL_ABI_INLINE LULL_ABI_USE_RESULT const void *lull_cell_read(const lull_cell *cell,
                                                               lull_handle *handle)
{
    lull_hazptr *h = lull_hazptr_acquire();

    handle->lull_abi_hazptr = h;
    if (!LULL_ABI_LIKELY(h))
        return LULL_ABI_NULL;
    return LULL_ABI_CAST(struct lull_abi_version *, (lull_hazptr_protect)(h, cell))->value;
}

/*
 * Whether a value has been stored since a handle was read from this cell. True for an empty one.
 *
 * Context: any; async-signal-safe. It orders nothing.
 */
LULL_ABI_INLINE bool lull_cell_changed(const lull_cell *cell, const lull_handle *handle)
{
    const lull_hazptr *h = handle->lull_abi_hazptr;
    void *current =
        __atomic_load_n(LULL_ABI_BITS_AS(const lull_abi_pointer *, cell), __ATOMIC_RELAXED);

    return !h || __atomic_load_n(&h->lull_abi_value, __ATOMIC_RELAXED) !=
                     LULL_ABI_BITS_AS(uintptr_t, current);
}

/*
 * Make `value` the cell's. `replace` does so only if the cell has not changed since `expected` was
 * read, and otherwise returns -EAGAIN. Each returns 0, -ENOMEM, or -EINVAL for a null value. A
 * failure changes nothing, and leaves `value` with the caller.
 *
 * Context:  any thread, read section or deleter; not a signal handler. May wait at the garbage
 *           limit as a retire does, and for a limited time for an update that keeps losing, but
 *           never for a reader.
 * Ordering: the call happens before the deleter of the value that it displaces.
 */
LULL_ABI_EXPORT int lull_cell_store(lull_cell *cell, void *value);
LULL_ABI_EXPORT int lull_cell_replace(lull_cell *cell, const lull_handle *expected, void *value);

/*
 * Replace the value with make(context, old), losing no other thread's write. If one comes first,
 * what was made is deleted here and make() is called again; and if that keeps happening, the other
 * writers wait for a limited time. Returns 0, -ENOMEM, or -ECANCELED if make() returns NULL. A
 * failure changes nothing. make() holds no lock, and must not throw.
 *
 * Context and ordering: as a read and then a store.
 */
LULL_ABI_EXPORT int lull_cell_update(lull_cell *cell, void *(*make)(void *context, const void *old),
                                     void *context);

/*
 * For <lull/cell.hpp>: as lull_cell_create(), for values whose sizes differ. Each call that is
 * given a value calls size_of(value) before any reader can see it. That must not throw. `owner`
 * is the object whose destructor destroys the cell, or NULL if that is not to wait.
 */
LULL_ABI_EXPORT lull_cell *lull_abi_cell_create(void *value, void (*deleter)(void *),
                                                size_t (*size_of)(const void *value),
                                                const void *owner);

LULL_ABI_END

#endif
