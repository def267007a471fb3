/*
 * A concurrent hash map of the user's entries. Any number of threads may read and write it at once,
 * and it grows and shrinks by itself. Each lookup and each write takes effect at one instant.
 *
 * The map owns an entry from the call that adds it. When the entry is replaced or removed, the map
 * retires it, so it stays readable until the read sections that could have found it have ended, and
 * no handle holds it. See lull_map(3), and for a callback that throws, Exceptions in lull(7).
 */
#ifndef LULL_MAP_H
#define LULL_MAP_H

#include <lull/handle.h>
#include <lull/hash.h>
#include <lull/rcu.h>

LULL_ABI_BEGIN

typedef struct lull_map lull_map;

/*
 * Set hash and matches, and zero what else you do not set. Later versions add fields at the end.
 *
 * A key is whatever hash() and matches() take it for; the map never reads or keeps one. Those two
 * run on many threads at once, and matches() also with a lock held: they must not block or write to
 * a map. Equal keys must have equal hashes. The map mixes them with a random seed of its own, so
 * an integer can be its own hash. For longer keys that clients choose, see <lull/hash.h>.
 */
typedef struct lull_map_config {
    uint64_t (*hash)(void *context, const void *key);
    bool (*matches)(void *context, const void *entry, const void *key);
    void *context;

    /* As in <lull/retire.h>. If NULL the map retires no entry, and that is left to you. */
    void (*deleter)(void *entry);
    size_t (*size)(const void *entry); /* asked when the entry is retired; may be NULL */
    lull_rcu_domain *domain;           /* NULL for the default */
    uint64_t flags;                    /* 0 or LULL_RUN_ANYWHERE */
} lull_map_config;

/*
 * A new, empty map, or NULL without memory. Pass sizeof(*config) as `size`; the map keeps a copy.
 * `node_offset` is where each entry has a uintptr_t or a lull_node, which is the map's until the
 * entry's deleter starts. Aborts without hash() and matches(), or for a flag or field that this
 * library does not know.
 *
 * Context: any thread, read section or deleter.
 */
LULL_ABI_EXPORT lull_map *lull_map_create(const lull_map_config *config, size_t size,
                                          size_t node_offset);

/*
 * Wait for the read sections that began before this call, and for the map's handles, so release
 * your own first. Then delete every entry, and free the map. Only those sections and the map's own
 * deleters may still use it. NULL is ignored.
 *
 * Context:  blocks, and runs deleters. Any thread, read section or deleter. Where it could never
 *           return, as inside a read section of its domain or one of this map's deleters, it is a
 *           lull_map_retire().
 * Ordering: the end of the deleter of every entry that the map ever held happens before the return.
 */
LULL_ABI_EXPORT void lull_map_destroy(lull_map *map);

/*
 * End the map without waiting: remove every entry, and free the map after the last. What a section
 * has found, or a handle holds, stays valid until it is let go. This is the form for a map inside a
 * value, a request or a connection. Only the sections that began before this call, and the map's
 * own deleters, may still use it: they find it empty, and cannot add to it. It cannot fail. NULL is
 * ignored.
 *
 * Context and ordering: as a retire of each entry.
 */
LULL_ABI_EXPORT void lull_map_retire(lull_map *map);

/* Name the map: <lull/runtime.h>. */
LULL_ABI_EXPORT int lull_map_set_name(lull_map *map, const char *name);

/*
 * The entry for a key, valid until the section ends, or NULL. Takes no lock and writes nothing
 * shared.
 *
 * Context:  a read section or guard of the map's domain; it aborts if it can tell that there is
 *           none. Async-signal-safe if hash() and matches() are.
 * Ordering: the call that added the entry happens before the return.
 */
LULL_ABI_EXPORT void *lull_map_lookup(const lull_map *map, const void *key);

/* Look up keys[i] into entries[i] for each i below n, with their cache misses overlapping. */
LULL_ABI_EXPORT void lull_map_lookup_many(const lull_map *map, const void *const *keys,
                                          void **entries, size_t n);

/*
 * Set *entry to the key's entry, valid until *handle is released, and return 0. Or return -ENOENT,
 * or -ENOMEM, with a null *entry and an empty handle. *handle is overwritten, so it must hold
 * nothing. Aborts for a map that has no deleter, as do the other calls that use handles.
 *
 * Context:  any thread, read section or deleter; not a signal handler. Never waits for a writer.
 * Ordering: as a lookup.
 */
LULL_ABI_EXPORT int lull_map_find(const lull_map *map, const void *key, lull_handle *handle,
                                  void **entry);

/* Whether the key has an entry. Context and ordering: as a lookup, but it needs no section. */
LULL_ABI_EXPORT bool lull_map_contains(const lull_map *map, const void *key);

/*
 *              if the key is absent      if it is present
 *   insert     add `entry`               -EEXIST
 *   put        add `entry`               replace the old entry
 *   replace    -ENOENT                   replace the old entry
 *   remove     -ENOENT                   remove the old entry
 *
 * Each returns 0 or the error shown. Adding can also fail with -ENOMEM, or with -ESHUTDOWN once
 * the map is being destroyed or has been retired. A failure changes nothing, and leaves `entry`
 * with the caller. Aborts unless `entry` matches `key`.
 *
 * Unless `old` is NULL, *old becomes the entry that the key had, or NULL. Like the result of a
 * lookup it is valid until the section ends, so asking for it outside one aborts (if the map has a
 * deleter). Likewise, only a section keeps `entry` valid once it is in the map.
 *
 * Context:  any thread, read section or deleter; not a signal handler. May wait for another writer,
 *           and for garbage to go as a retire does, but never for a grace period.
 * Ordering: as a lookup for *old. The call happens before the deleter of what it displaces.
 */
LULL_ABI_EXPORT int lull_map_insert(lull_map *map, const void *key, void *entry, void **old);
LULL_ABI_EXPORT int lull_map_put(lull_map *map, const void *key, void *entry, void **old);
LULL_ABI_EXPORT int lull_map_replace(lull_map *map, const void *key, void *entry, void **old);
LULL_ABI_EXPORT int lull_map_remove(lull_map *map, const void *key, void **old);

/*
 * Replace or remove `expected`, provided that it is still the key's entry. Otherwise -ENOENT. These
 * are for read-copy-update and for eviction, which must not undo another thread's write.
 *
 * Context:  as above, within the section that found `expected`, or while a handle holds it.
 * Ordering: as above.
 */
LULL_ABI_EXPORT int lull_map_replace_entry(lull_map *map, const void *key, const void *expected,
                                           void *entry);
LULL_ABI_EXPORT int lull_map_remove_entry(lull_map *map, const void *key, const void *expected);

/*
 * Remove the key's entry, and give it to this caller alone, as a find would. The map still retires
 * it. Returns 0, -ENOENT or -ENOMEM.
 *
 * Context and ordering: as a find and a write.
 */
LULL_ABI_EXPORT int lull_map_extract(lull_map *map, const void *key, lull_handle *handle,
                                     void **entry);

/*
 * As find, but if the key is absent add make(context, key). Callers that race may each make an
 * entry: all get the one that was added, and the others are retired. Returns 0, an error of
 * adding, or -ECANCELED if make() returns NULL. make() holds no lock, and must not throw.
 *
 * try_emplace returns 0 only to the caller whose entry was added. The others get -EEXIST, and the
 * handle all the same.
 *
 * Context and ordering: as a find and then a write.
 */
LULL_ABI_EXPORT int lull_map_get_or_insert(lull_map *map, const void *key,
                                           void *(*make)(void *context, const void *key),
                                           void *context, lull_handle *handle, void **entry);
LULL_ABI_EXPORT int lull_map_try_emplace(lull_map *map, const void *key,
                                         void *(*make)(void *context, const void *key),
                                         void *context, lull_handle *handle, void **entry);

/*
 * Replace the key's entry with make(context, old), losing no other thread's write. If one comes
 * first, what was made is retired and make() is called again; and if that keeps happening, the
 * key's other writers wait for a limited time. Returns 0, -ENOENT, -ENOMEM, or -ECANCELED if make()
 * returns NULL. make() holds no lock, and must not throw.
 *
 * If the key is absent, upsert adds make(context, NULL), or returns an error of adding.
 *
 * Context and ordering: as a find and then a write.
 */
LULL_ABI_EXPORT int lull_map_update(lull_map *map, const void *key,
                                    void *(*make)(void *context, const void *old), void *context);
LULL_ABI_EXPORT int lull_map_upsert(lull_map *map, const void *key,
                                    void *(*make)(void *context, const void *old), void *context);

/*
 * Remove every entry, each at an instant of its own, and return how many. It cannot fail.
 *
 * Context and ordering: as a write of each.
 */
LULL_ABI_EXPORT size_t lull_map_clear(lull_map *map);

/*
 * Make room for `count` entries with evenly spread hashes, and keep it until the next reserve.
 * Returns 0 or an error of adding.
 *
 * Context: as a write.
 */
LULL_ABI_EXPORT int lull_map_reserve(lull_map *map, size_t count);

/* How many entries there are; exact if no write is under way. Context: any; async-signal-safe. */
LULL_ABI_EXPORT size_t lull_map_count(const lull_map *map);

/*
 * Call visit(context, entry) for each entry, in no particular order, until it returns other than 0.
 * Returns that value, or 0. visit() runs inside a read section, which lasts for a few entries. It
 * may write to the map, and must not throw. A key that is present throughout is visited exactly
 * once; one that comes or goes, any number of times.
 *
 * Context:  any thread, read section or deleter. Takes no lock.
 * Ordering: as a lookup for each entry.
 */
LULL_ABI_EXPORT int lull_map_for_each(const lull_map *map, int (*visit)(void *context, void *entry),
                                      void *context);

/* A place in a walk of one map. All zeros is the start. It holds nothing, and may be copied. */
typedef struct lull_map_cursor {
    uint64_t lull_abi_next;
} lull_map_cursor;

/*
 * Take such a walk about `count` entries further, or until visit() returns other than 0. Returns
 * false at its end, where the cursor goes back to the start. The order is unrelated to the entries'
 * ages. Keys with equal hashes are visited in one call, whatever visit() returns.
 *
 * Context and ordering: as a walk. No section is held between calls.
 */
LULL_ABI_EXPORT bool lull_map_scan(const lull_map *map, lull_map_cursor *cursor, size_t count,
                                   int (*visit)(void *context, void *entry), void *context);

/*
 * Walk the whole map, and remove each entry for which is_doomed(context, entry) is true, unless
 * another write has displaced it by then. Returns how many it removed.
 *
 * Context and ordering: as a walk and its writes.
 */
LULL_ABI_EXPORT size_t lull_map_remove_if(lull_map *map,
                                          bool (*is_doomed)(void *context, void *entry),
                                          void *context);

/*
 * For <lull/map.hpp>, in the default domain only: a lookup that leaves the comparing to its caller.
 * NULL means that no key has this hash. An entry is most likely the one that is wanted.
 */
LULL_ABI_EXPORT void *lull_abi_map_guess(const lull_map *map, uint64_t hash);

/* For the same: a put that returns 1 if the key is new, and whose callbacks do not throw. */
LULL_ABI_EXPORT int lull_abi_map_put(lull_map *map, const void *key, void *entry);

LULL_ABI_EXPORT lull_rcu_domain *lull_abi_map_domain(const lull_map *map);

/*
 * Flags for the same header. The first says that it sets its handles' hazard pointers itself, and
 * that the context is the object that owns the map. The second makes a destroy a retire.
 */
#define LULL_ABI_MAP_HANDLES (UINT64_C(1) << 32)
#define LULL_ABI_MAP_DETACHED (UINT64_C(1) << 33)

LULL_ABI_END

#endif
