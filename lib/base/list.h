/* A doubly linked list that is one word, and empty when zeroed. Its links form a ring. */
#ifndef LULL_BASE_LIST_H
#define LULL_BASE_LIST_H

#include "common.h"

struct link {
    struct link *next, *previous; /* NULL while in no list */
};

struct list {
    struct link *first;
};

static inline struct link *list_last(const struct list *list)
{
    /* For static analysis, which does not know that the links form a ring. */
    if (list->first && !list->first->previous)
        __builtin_unreachable();
    return list->first ? list->first->previous : NULL;
}

static inline struct link *list_after(const struct list *list, const struct link *link)
{
    return link && link->next != list->first ? link->next : NULL;
}

static inline void list_append(struct list *list, struct link *link)
{
    if (!list->first)
        list->first = link->previous = link;
    *link = (struct link){list->first, list->first->previous};
    link->previous->next = link->next->previous = link;
}

static inline void list_insert_after(struct link *place, struct link *link)
{
    *link = (struct link){place->next, place};
    link->previous->next = link->next->previous = link;
}

/* Behind `place`, or first if that is NULL. */
static inline void list_insert(struct list *list, struct link *place, struct link *link)
{
    if (place) {
        list_insert_after(place, link);
    } else {
        list_append(list, link);
        list->first = link;
    }
}

static inline void list_remove(struct list *list, struct link *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
    if (list->first == link)
        list->first = link->next == link ? NULL : link->next;
    *link = (struct link){0};
}

/* The body may remove the current item. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `item` is being declared */
#define FOR_EACH_IN(type, item, list, member)                                                      \
    for (type *item = CONTAINER((list)->first, type, member), *item##_next;                        \
         item && (item##_next = CONTAINER(list_after(list, &item->member), type, member), true);   \
         item = item##_next)
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
