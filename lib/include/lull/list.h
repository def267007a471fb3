/*
 * An intrusive list that readers traverse, in a read section of any domain, while one writer at a
 * time changes it. A traversal meets each node that is in the list throughout exactly once, and in
 * order. Of a node and its replacement it meets exactly one. See lull_list(3).
 */
#ifndef LULL_LIST_H
#define LULL_LIST_H

#include <lull/rcu.h>

LULL_ABI_BEGIN

/* Room in an object for one list. It needs no initialising. */
typedef struct lull_list_node {
    struct lull_list_node *lull_abi_next;
    struct lull_list_node *lull_abi_previous; /* for the writer only */
} lull_list_node;

/* Empty when zeroed. */
typedef struct lull_list {
    lull_list_node *lull_abi_first;
    lull_list_node *lull_abi_last; /* for the writer only */
} lull_list;

/*
 * The first node, or the one after `node`, or NULL at the end. A reader may go on from a node that
 * has just been removed or replaced.
 *
 * Context:  a read section, or the writer. Async-signal-safe.
 * Ordering: the call that added the result happens before the return.
 */
LULL_ABI_INLINE lull_list_node *lull_list_first(const lull_list *list)
{
    return LULL_ABI_LOAD_ACQUIRE(&list->lull_abi_first);
}

LULL_ABI_INLINE lull_list_node *lull_list_next(const lull_list_node *node)
{
    return LULL_ABI_LOAD_ACQUIRE(&node->lull_abi_next);
}

LULL_ABI_HELPER void *lull_abi_list_entry(lull_list_node *node, size_t offset)
{
    return LULL_ABI_BITS_AS(void *, node ? LULL_ABI_BITS_AS(uintptr_t, node) - offset : 0);
}

/* The `type` whose `member` is `node`, or NULL for NULL. Evaluates `node` once. */
#define lull_list_entry(node, type, member)                                                        \
    LULL_ABI_CAST(type *, lull_abi_list_entry(node, offsetof(type, member)))

/*
 * A loop that declares `type *entry` and points it at each entry in turn. The body may remove or
 * replace `entry`, and inside a read section may retire it too.
 */
/* NOLINTBEGIN(bugprone-macro-parentheses): a declaration cannot have them */
#define lull_list_for_each(entry, list, type, member)                                              \
    for (type *entry = lull_list_entry(lull_list_first(list), type, member); entry;                \
         entry = lull_list_entry(lull_list_next(&entry->member), type, member))
/* NOLINTEND(bugprone-macro-parentheses) */

/*
 * Change the list. None of these waits or fails. A node that has left the list may be freed or
 * added again only after a grace period: retire its object. Aborts if `position` or `old` has left.
 *
 * Context:  one thread at a time for each list, usually under the user's lock. Any thread, read
 *           section or deleter.
 * Ordering: what was written to the object of `node` is visible to whoever reaches it.
 */
LULL_ABI_EXPORT void lull_list_push_front(lull_list *list, lull_list_node *node);
LULL_ABI_EXPORT void lull_list_push_back(lull_list *list, lull_list_node *node);
LULL_ABI_EXPORT void lull_list_insert_before(lull_list *list, lull_list_node *position,
                                             lull_list_node *node);
LULL_ABI_EXPORT void lull_list_insert_after(lull_list *list, lull_list_node *position,
                                            lull_list_node *node);
LULL_ABI_EXPORT void lull_list_replace(lull_list *list, lull_list_node *old, lull_list_node *node);
LULL_ABI_EXPORT void lull_list_remove(lull_list *list, lull_list_node *old);

LULL_ABI_END

#endif
