/* The writes to one key that give no handle. map.h explains the protocol. */
#include "map-write.h"

#include "lib/api/retire.h"
#include "lib/base/exceptions.h"

#include <stdlib.h>

/* An exception would leave the latch held. */
NOINLINE bool lull__map_has_key_latched(void *entry, const void *query)
{
    bool found = has_key(entry, query);

    STOP_EXCEPTIONS(matches);
    return found;
}

/* An exception would lose the entry, which has left the map and is not yet retired. */
static NOINLINE size_t size_of(const lull_map *map, const void *entry)
{
    size_t size = map->config.size(entry);

    STOP_EXCEPTIONS(size);
    return size;
}

void lull__map_retire_entry(lull_map *map, void *entry)
{
    const lull_map_config *config = &map->config;

    if (config->deleter)
        lull__retire_bare(&writing_of(map)->cohort, entry, config->deleter,
                          config->size ? size_of(map, entry) : 0,
                          config->flags & LULL_RUN_ANYWHERE);
}

void lull__map_retire_table(lull_map *map, table_t table)
{
    lull__retire_node(&writing_of(map)->cohort, &table_end(table)->node, table_end(table)->memory,
                      free, table_length(table) * BUCKET_SIZE, 0);
}

NOINLINE void lull__map_make_writing(lull_map *map)
{
    KEEP_ERRNO;
    const lull_map_config *config = &map->config;
    struct cohort *cohort =
        lull__cohort_allocate(&config->domain->base, offsetof(struct writing, cohort));
    struct writing *writing = CONTAINER(cohort, struct writing, cohort);
    struct writing *none = NULL;

    if (!writing)
        return;
    lull__cohort_declare_links(cohort, map->word_offset, config->deleter);
    if (config->flags & LULL_ABI_MAP_HANDLES)
        lull__cohort_protect_with(cohort, &lull__default_hazptr.hazptr);
    if (!atomic_compare_exchange_strong(&map->writing, &none, writing))
        free(writing);
}

int lull_map_set_name(lull_map *map, const char *name)
{
    return prepare_to_add(map) ? cohort_set_name(&writing_of(map)->cohort, name) : -ENOMEM;
}

/* Without a section, what a write tells its caller in *old could be freed at once. */
ALWAYS_INLINE void check_for_old(const lull_map *map, void **old)
{
    if (old && map->config.deleter)
        require_section(map);
}

ALWAYS_INLINE int finish_telling(struct write *write, int result, void **old)
{
    if (old)
        *old = write->found;
    return finish(write, result);
}

ALWAYS_INLINE int put(struct write *write, void *entry)
{
    return write->found ? replace_found(write, entry) : add_new(write, entry);
}

int lull_map_insert(lull_map *map, const void *key, void *entry, void **old)
{
    check_for_old(map, old);
    prepare_to_add(map);

    struct write write = begin_with(map, key, entry);

    return finish_telling(&write, write.found ? -EEXIST : add_new(&write, entry), old);
}

int lull_map_put(lull_map *map, const void *key, void *entry, void **old)
{
    check_for_old(map, old);
    prepare_to_add(map);

    struct write write = begin_with(map, key, entry);

    return finish_telling(&write, put(&write, entry), old);
}

/* The section keeps the map, should another thread remove `entry` and its deleter end the map. */
int lull_abi_map_put(lull_map *map, const void *key, void *entry)
{
    lull_rcu_domain *domain = map->config.domain;
    uint64_t hash = admit(map, key, entry);

    prepare_to_add(map);
    enter_section(domain);

    struct write write = begin(map, key, hash);
    int error = finish(&write, put(&write, entry));

    leave_section(domain);
    return error ? error : !write.found;
}

int lull_map_replace(lull_map *map, const void *key, void *entry, void **old)
{
    check_for_old(map, old);

    struct write write = begin_with(map, key, entry);

    return finish_telling(&write, write.found ? replace_found(&write, entry) : -ENOENT, old);
}

int lull_map_remove(lull_map *map, const void *key, void **old)
{
    check_for_old(map, old);

    struct write write = begin_removal(map, key);

    return finish_telling(&write, write.found ? remove_found(&write) : -ENOENT, old);
}

/* A section or a handle must keep the address of `expected` from being reused. */
ALWAYS_INLINE void check_for_expected(const lull_map *map, const void *expected)
{
    if (expected && map->config.deleter && !gives_handles(map))
        require_section(map);
}

int lull_map_replace_entry(lull_map *map, const void *key, const void *expected, void *entry)
{
    check_for_expected(map, expected);

    struct write write = begin_with(map, key, entry);

    return finish(&write,
                  expected && write.found == expected ? replace_found(&write, entry) : -ENOENT);
}

int lull_map_remove_entry(lull_map *map, const void *key, const void *expected)
{
    check_for_expected(map, expected);

    struct write write = begin_removal(map, key);

    return finish(&write, expected && write.found == expected ? remove_found(&write) : -ENOENT);
}
