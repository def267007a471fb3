/* The writes to one key that give or use a handle. map.h explains the protocol. */
#include "lib/base/exceptions.h"
#include "map-write.h"
#include "protection.h"

/* An exception would leave the handle held, and the map's destroy waiting for it. */
static NOINLINE void *make_from(void *(*make)(void *, const void *), void *context,
                                const void *from)
{
    void *entry = make(context, from);

    STOP_EXCEPTIONS(make);
    return entry;
}

/* Add `fresh` unless its key has an entry, and protect whichever the key then has. */
static NOINLINE int add_and_protect(lull_map *map, const void *key, void *fresh, lull_hazptr *h)
{
    struct write write = begin_with(map, key, fresh);

    STOP_EXCEPTIONS(matches);

    int error = write.found ? -EEXIST : add_new(&write, fresh);

    lull_hazptr_reset(h, write.found ? write.found : fresh);
    return finish(&write, error);
}

int lull_map_try_emplace(lull_map *map, const void *key,
                         void *(*make)(void *context, const void *key), void *context,
                         lull_handle *handle, void **entry)
{
    /* First, so that the find allows handles, and an entry that is not added can be retired. */
    bool can_add = prepare_to_add(map);
    int error = lull_map_find(map, key, handle, entry);

    if (error != -ENOENT)
        return error ? error : -EEXIST;
    if (!can_add)
        return -ENOMEM;

    KEEP_ERRNO;
    NO_CANCELLATION;
    lull_hazptr *h = take_for_handle();
    void *fresh = h ? make_from(make, context, key) : NULL;

    error = !h ? -ENOMEM : !fresh ? -ECANCELED : add_and_protect(map, key, fresh, h);
    if (error && error != -EEXIST)
        let_go(h);
    else
        *entry = protected_by(handle->lull_abi_hazptr = h);
    if (fresh && *entry != fresh)
        lull__map_retire_entry(map, fresh);
    return error;
}

int lull_map_get_or_insert(lull_map *map, const void *key,
                           void *(*make)(void *context, const void *key), void *context,
                           lull_handle *handle, void **entry)
{
    int error = lull_map_try_emplace(map, key, make, context, handle, entry);

    return error == -EEXIST ? 0 : error;
}

int lull_map_extract(lull_map *map, const void *key, lull_handle *handle, void **entry)
{
    uint64_t hash = users_hash(map, key);

    handle->lull_abi_hazptr = NULL;
    *entry = NULL;
    if (!gives_handles(map) && !lull__map_allow_handles(map))
        return -ENOENT;

    lull_hazptr *h = take_for_handle();

    if (!h)
        return -ENOMEM;

    struct write write = begin(map, key, hash);

    if (!write.found) {
        let_go(h);
        return finish(&write, -ENOENT);
    }
    lull_hazptr_reset(handle->lull_abi_hazptr = h, *entry = write.found);
    return finish(&write, remove_found(&write));
}

/* Write, provided that the key still has `old`, which a handle holds; or none, if that is NULL. */
static NOINLINE int write_over(lull_map *map, const void *key, const void *old, void *fresh)
{
    struct write write = begin_with(map, key, fresh);

    STOP_EXCEPTIONS(matches);
    if (write.found != old)
        return finish(&write, -EAGAIN);
    return finish(&write, old ? replace_found(&write, fresh) : add_new(&write, fresh));
}

static int update(lull_map *map, const void *key, void *(*make)(void *context, const void *old),
                  void *context, bool adds)
{
    struct lull_abi_update state = {0};
    lull_handle handle;
    void *old;
    int error;

    while (!(error = lull_map_find(map, key, &handle, &old)) || (adds && error == -ENOENT)) {
        KEEP_ERRNO;
        NO_CANCELLATION;
        void *fresh = make_from(make, context, old);

        error = fresh ? write_over(map, key, old, fresh) : -ECANCELED;
        if (old)
            let_go(handle.lull_abi_hazptr);
        if (error && fresh)
            lull__map_retire_entry(map, fresh);
        if (error != -EAGAIN)
            break;
        lull_abi_update_lost(&state, map, users_hash(map, key));
    }
    update_end(&state);
    return error;
}

int lull_map_update(lull_map *map, const void *key, void *(*make)(void *context, const void *old),
                    void *context)
{
    return update(map, key, make, context, false);
}

int lull_map_upsert(lull_map *map, const void *key, void *(*make)(void *context, const void *old),
                    void *context)
{
    return prepare_to_add(map) ? update(map, key, make, context, true) : -ENOMEM;
}
