#include "table.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define SPACES " \t\f\v"

enum {
    LARGEST_FILE = 16 << 20,
    MOST_NAMES = 1 << 20
};

static void *allocated(void *p)
{
    if (!p)
        errx(1, "out of memory");
    return p;
}

static char *read_text(const char *path)
{
    struct stat status;

    if (stat(path, &status))
        err(1, "%s", path);
    if (!S_ISREG(status.st_mode) || status.st_size > LARGEST_FILE)
        errx(1, "%s: must be a regular file of at most 16 MiB, since it is read many times", path);

    FILE *file = fopen(path, "r");
    char *text = allocated(calloc((size_t)status.st_size + 1, 1));
    size_t size = file ? fread(text, 1, (size_t)status.st_size, file) : 0;

    if (!file || ferror(file))
        err(1, "%s", path);
    fclose(file);
    if (strlen(text) != size)
        errx(1, "%s: has NUL bytes; if it is UTF-16, save it as UTF-8", path);
    return text;
}

static void add(struct table *table, struct service service)
{
    /* Double at each power of two. */
    if (!(table->count & (table->count - 1)))
        table->services =
            allocated(reallocarray(table->services, 2 * table->count + 1, sizeof(service)));
    table->services[table->count++] = service;
}

/* "name port/protocol alias... # comment". Returns what is wrong with it, if anything. */
static const char *parse_line(struct table *table, char *line)
{
    line[strcspn(line, "#")] = '\0';

    char *name = strtok_r(line, SPACES, &line);
    char *number = name ? strtok_r(NULL, SPACES, &line) : NULL;
    size_t digits = number ? strspn(number, "0123456789") : 0;

    if (!name)
        return NULL;
    if (!digits || number[digits] != '/' || !number[digits + 1])
        return "expected a name and then port/protocol, such as \"ssh 22/tcp\"";

    long port = strtol(number, NULL, 10);

    if (port > 65535)
        return "the port is over 65535";
    for (; name; name = strtok_r(NULL, SPACES, &line)) {
        struct service service = {.port = (int)port};

        if (strlen(name) + strlen(number + digits) >= sizeof(service.key))
            return "the name and protocol are over 95 bytes together";
        if (table->count == MOST_NAMES)
            return "the file has over 1,048,576 names";
        snprintf(service.key, sizeof(service.key), "%s%s", name, number + digits);
        add(table, service);
    }
    return NULL;
}

static void parse(struct table *table, char *text, const char *path)
{
    for (size_t number = 1; *text; number++) {
        char *line = strncmp(text, "\xef\xbb\xbf", 3) ? text : text + 3; /* byte-order mark */
        char *end = line + strcspn(line, "\r\n");

        text = end + (*end != '\0') + !strncmp(end, "\r\n", 2);
        *end = '\0';

        const char *fault = parse_line(table, line);

        if (fault)
            errx(1, "%s:%zu: %s", path, number, fault);
    }
    if (!table->count)
        errx(1, "%s: lists no service", path);
}

static struct service **place_of(const struct table *table, const char *key)
{
    size_t hash = 0;

    for (const char *c = key; *c; c++)
        hash = (hash + (unsigned char)*c) * 0x9e3779b97f4a7c15;
    for (hash >>= 32;; hash++) {
        struct service **place = &table->index[hash & table->mask];

        if (!*place || !strcmp((*place)->key, key))
            return place;
    }
}

struct table *table_load(const char *path)
{
    struct table *table = allocated(calloc(1, sizeof(*table)));
    char *text = read_text(path);

    parse(table, text, path);
    free(text);
    while (table->mask < 2 * table->count)
        table->mask = 2 * table->mask + 1;
    table->index = allocated(calloc(table->mask + 1, sizeof(*table->index)));
    for (size_t i = 0; i < table->count; i++) {
        struct service **place = place_of(table, table->services[i].key);

        if (!*place)
            *place = &table->services[i];
    }
    return table;
}

int table_lookup(const struct table *table, const char *key)
{
    const struct service *service = *place_of(table, key);

    return service ? service->port : -1;
}

void table_free(struct table *table)
{
    /* So that a reader who came too late would get a wrong answer, and be caught. */
    explicit_bzero(table->services, table->count * sizeof(*table->services));
    free(table->services);
    free(table->index);
    free(table);
}
