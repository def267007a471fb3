/*
 * Copies of lull in one process, as when a program links it statically and a plugin dynamically.
 * They cannot be merged, because inline readers have each copy's addresses compiled in.
 */
#ifndef LULL_SHIMS_COPIES_H
#define LULL_SHIMS_COPIES_H

/* What one copy can see of another. Later releases must keep to this. */
struct copy {
    const char *file;
    const void
        *epoch; /* where its lull_abi_rcu_epoch is: the loader may have given both the same */
};

/* Find the first copy that was loaded, and fill in own->file. This comes before the other call. */
void lull__copies_setup(struct copy *own);

/* Say that this copy is in use. Returns another that already is, or NULL. Async-signal-safe. */
const struct copy *lull__copy_take_over(struct copy *own);

#endif
