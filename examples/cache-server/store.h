/* The items, which all threads share. */
#ifndef STORE_H
#define STORE_H

#include <lull/hazptr.h>

enum {
    MAX_KEY = 250,
    MAX_VALUE = 1024 * 1024
};

struct text {
    const char *start;
    size_t length;
};

/* An item is laid out as the reply to a get. Only is_used changes once it is stored. */
struct item {
    lull_node node;
    int64_t deadline; /* when it expires, in milliseconds since boot */
    size_t key_length, length;
    _Atomic bool is_used; /* since the evicting cursor last came by */
    char reply[];         /* VALUE <key> <flags> <bytes>\r\n<value>\r\n */
};

enum store_mode {
    STORE_SET,
    STORE_ADD,
    STORE_REPLACE
};

struct store_usage {
    size_t items, bytes, max_bytes, evictions;
};

void store_open(size_t max_bytes);
void store_close(void);
struct store_usage store_usage(void);

/*
 * An item whose value of `bytes` bytes is still to be filled in, or NULL if evicting makes no room.
 * `exptime` is memcached's: 0 for never, up to 30 days in seconds from now, and then a Unix time.
 */
struct item *item_new(struct text key, uint32_t flags, int64_t exptime, size_t bytes);

/* Free an item that is not stored. NULL is ignored. */
void item_free(void *item);

/* Take an item, and store or free it. Returns 0, -EEXIST, -ENOENT or -ENOMEM. */
int store_put(struct item *item, enum store_mode mode);

/* The key's item, protected by `h`, or NULL. */
const struct item *store_get(struct text key, lull_hazptr *h);

bool store_delete(struct text key);

/* For one thread: a small step in removing expired items. Returns whether more steps are due. */
bool store_sweep(void);

#endif
