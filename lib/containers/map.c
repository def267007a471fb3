/* Making and destroying a map. map.h explains the protocol. */
#include "map.h"

#include "lib/api/init.h"
#include "lib/base/log.h"
#include "lib/reclaim/flush.h"
#include "memory.h"

static lull_map_config checked_config(const lull_map_config *given, size_t size)
{
    if (!given || size < sizeof(*given) || !given->hash || !given->matches)
        lull__die("a map needs hash and matches functions; pass a config with both, and its size");

    lull_map_config config = *given;
    bool unknown = config.flags & ~(LULL_RUN_ANYWHERE | LULL_ABI_MAP_HANDLES);

    for (size_t i = sizeof(config); i < size; i++)
        unknown |= ((const char *)given)[i] != 0;
    if (unknown)
        lull__die("this map config has a flag or field that lull %s lacks; zero it, or upgrade",
                  LULL_VERSION);
    if (!config.domain)
        config.domain = &lull__default_rcu;
    return config;
}

lull_map *lull_map_create(const lull_map_config *config, size_t size, size_t node_offset)
{
    lull_map_config checked = checked_config(config, size);

    if (node_offset % _Alignof(uintptr_t))
        lull__die("a map's node_offset of %zu is misaligned; use offsetof() on a uintptr_t",
                  node_offset);

    lull_map *map = allocate_zeroed(_Alignof(lull_map), sizeof(*map));

    if (!map)
        return NULL;
    map->config = checked;
    map->word_offset = node_offset;
    for (size_t shard = 0; shard < SHARDS; shard++)
        atomic_init(&map->tables[shard], NO_TABLE);
    lull__init();
    map->cohort = lull__cohort_create(&checked.domain->base);
    if (!map->cohort) {
        free(map);
        return NULL;
    }
    lull__cohort_declare_links(map->cohort, node_offset, checked.deleter);
    if (checked.flags & LULL_ABI_MAP_HANDLES)
        lull__map_allow_handles(map);
    return map;
}

void lull_map_destroy(lull_map *map)
{
    KEEP_ERRNO;

    if (!map)
        return;
    if (lull_rcu_domain_locked(map->config.domain))
        lull__die("destroying a map inside a read section would wait for itself; unlock first, or "
                  "retire the map");
    lull_rcu_domain_synchronize(map->config.domain);
    for (size_t shard = 0; shard < SHARDS; shard++)
        lull__map_close(map, shard);
    lull__flush_for_good(map->cohort, NULL);
    lull__cohort_release(map->cohort);
    free(map);
}
