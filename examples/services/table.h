/* An immutable table from "name/protocol" to port, loaded from a file in services(5) format. */
#ifndef TABLE_H
#define TABLE_H

#include <stddef.h>

struct service {
    char key[96];
    int port;
};

struct table {
    size_t count;
    struct service *services; /* in the file's order; of two with one key, the first counts */
    size_t mask;
    struct service **index;
};

/* Exits with a message if the file cannot be used. */
struct table *table_load(const char *path);

/* The port, or -1. */
int table_lookup(const struct table *table, const char *key);

void table_free(struct table *table);

#endif
