/* Making and destroying a map. map.h explains the protocol. */
#include "map.h"

#include "lib/api/init.h"
#include "lib/api/retire.h"
#include "lib/base/log.h"
#include "lib/rcu/grace.h"
#include "lib/reclaim/flush.h"
#include "memory.h"

static lull_map_config checked_config(const lull_map_config *given, size_t size)
{
    if (!given || size < sizeof(*given) || !given->hash || !given->matches)
        lull__die("a map needs hash and matches functions; pass a config with both, and its size");

    lull_map_config config = *given;
    bool unknown =
        config.flags & ~(LULL_RUN_ANYWHERE | LULL_ABI_MAP_HANDLES | LULL_ABI_MAP_DETACHED);

    for (size_t i = sizeof(config); i < size; i++)
        unknown |= ((const char *)given)[i] != 0;
    if (unknown)
        lull__die("this map config has a flag or field that lull %s lacks; zero it, or upgrade",
                  LULL_VERSION);
    if (!config.domain)
        config.domain = &lull__default_rcu;
    return config;
}

/* The address tells it from the other maps that exist, and the count from earlier ones there. */
static uint64_t seed_for(const lull_map *map)
{
    static LULL_ABI_TLS uint64_t maps_made;
    uint64_t identity[] = {(uintptr_t)map, maps_made++};

    return lull_hash_bytes(identity, sizeof(identity)) | 1;
}

lull_map *lull_map_create(const lull_map_config *config, size_t size, size_t node_offset)
{
    lull_map_config checked = checked_config(config, size);

    if (node_offset % _Alignof(uintptr_t))
        lull__die("a map's node_offset of %zu is misaligned; use offsetof() on a uintptr_t",
                  node_offset);

    lull_map *map = allocate_zeroed(sizeof(*map));

    if (!map)
        return NULL;
    map->config = checked;
    map->seed = seed_for(map);
    map->word_offset = node_offset;
    for (size_t shard = 0; shard < SHARDS; shard++)
        atomic_init(&map->tables[shard], NO_TABLE);
    lull__init();
    domain_add_user(&checked.domain->base);
    return map;
}

static void map_free(void *address)
{
    lull_map *map = address;

    domain_drop_user(&map->config.domain->base);
    free(writing_of(map));
    free(map);
}

/* The sections that could use a closed map have ended. */
static void free_after_deleters(void *map)
{
    struct writing *writing = writing_of(map);

    if (writing)
        lull__cohort_when_empty(&writing->cohort, map, map_free);
    else
        map_free(map);
}

lull_rcu_domain *lull_abi_map_domain(const lull_map *map)
{
    return map->config.domain;
}

void lull_map_retire(lull_map *map)
{
    KEEP_ERRNO;

    if (!map)
        return;
    lull__map_close(map);
    lull__retire_node(&map->config.domain->base.whole, &map->node, map, free_after_deleters,
                      sizeof(*map) + (writing_of(map) ? sizeof(struct writing) : 0),
                      LULL_RUN_ANYWHERE);
}

static bool may_wait(const lull_map *map)
{
    struct writing *writing = writing_of(map);

    return !(map->config.flags & LULL_ABI_MAP_DETACHED) &&
           !lull_rcu_domain_locked(map->config.domain) &&
           !lull__may_not_wait_for(writing ? &writing->cohort : NULL);
}

static void destroy(lull_map *map, struct ending *ending)
{
    lull_rcu_domain *domain = map->config.domain;

    lull__await_grace(&domain->base, lull__grace_cookie(&domain->rcu), ending);

    struct writing *writing = writing_of(map);

    if (has_given_up(ending) && writing) {
        lull__cohort_abandon(&writing->cohort);
    } else if (writing) {
        lull__map_close(map);
        lull__flush_container(&writing->cohort, ending, map, map_free);
    } else if (!has_given_up(ending)) {
        map_free(map);
        return;
    }
    if (ending->verdict == TIMED_OUT)
        lsan_ignore(map);
}

void lull_map_destroy(lull_map *map)
{
    KEEP_ERRNO;
    struct ending ending;

    if (!map || !may_wait(map)) {
        lull_map_retire(map);
        return;
    }
    /* <lull/map.hpp> passes this flag, and itself as the context. */
    lull__ending_begin(&ending,
                       map->config.flags & LULL_ABI_MAP_HANDLES ? map->config.context : NULL,
                       writing_of(map) ? &writing_of(map)->cohort : NULL);
    destroy(map, &ending);
    lull__ending_finish(&ending);
}
