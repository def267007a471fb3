/* The name that a program has given a domain or a container. It is empty when zeroed. */
#ifndef LULL_NAME_H
#define LULL_NAME_H

#include "common.h"

#include <errno.h>

enum {
    NAME_SIZE = 32
};

/* A copy that is made during a change may have part of each name. The last byte stays 0. */
struct name {
    _Atomic char text[NAME_SIZE];
};

/* Returns 0, -ERANGE if it is too long, or -EINVAL if it could break a line or its quotes. */
static inline int name_check(const char *text)
{
    for (size_t i = 0; text && text[i]; i++) {
        if (i == NAME_SIZE - 1)
            return -ERANGE;
        if ((unsigned char)text[i] < ' ' || text[i] == '\x7f' || text[i] == '"')
            return -EINVAL;
    }
    return 0;
}

/* NULL makes it empty. Returns as name_check() does. */
static inline int name_set(struct name *name, const char *text)
{
    int error = name_check(text);

    text = text ? text : "";
    for (size_t i = 0; !error && i < NAME_SIZE - 1; i++, text += *text != '\0')
        store_relaxed(&name->text[i], *text);
    return error;
}

/* Returns whether it has any text. */
static inline bool name_get(const struct name *name, char copy[NAME_SIZE])
{
    for (size_t i = 0; (copy[i] = load_relaxed(&name->text[i])); i++)
        continue;
    return copy[0];
}

#endif
