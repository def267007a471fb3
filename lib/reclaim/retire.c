/* Every way to retire an object. The fast path is plain loads and stores on the thread's queue. */
#include "retire.h"

#include "lib/hazptr/domain.h"
#include "lib/init.h"
#include "lib/log.h"
#include "lib/rcu/domain.h"
#include "node.h"
#include "overflow.h"
#include "reclaimer.h"
#include "throttle.h"

#include <stdlib.h>

/* Sizes are only compared with a limit, so capping them keeps the sums from wrapping. */
#define LARGEST_SIZE ((size_t)1 << 40)

struct request {
    struct bin *bin;
    struct account *account;
    bool goes_home;
};

static bool init_queue(void *made, void *arg)
{
    struct queue *queue = made;
    struct request *request = arg;

    queue->account = request->account;
    queue->goes_home = request->goes_home;
    return lull__bin_add_queue(request->bin, queue, request->account->node);
}

/* The caller's queue for a bin on the node where it is running, or NULL without memory. */
static struct queue *own_queue(struct bin *bin, bool goes_home)
{
    struct thread *self = lull__thread_self();

    if (!self)
        return NULL;

    unsigned node = lull__topology_current();
    enum role role = goes_home ? ROLE_HOME_QUEUE : ROLE_QUEUE;
    struct queue *queue = attachment_find(self, attachment_key(bin, node, role));

    if (node != self->node)
        lull__thread_rehome();
    if (likely(queue))
        return queue;
    lull__init_topology();
    node = lull__topology_current();

    struct request request = {bin, lull__account_get(bin->domain, node), goes_home};

    if (!request.account)
        return NULL;
    return lull__attach(attachment_key(bin, node, role), sizeof(*queue), node, init_queue,
                        &request);
}

static struct queue *push(struct bin *bin, struct entry entry, bool goes_home)
{
    struct queue *queue = own_queue(bin, goes_home);

    if (unlikely(bin->destroyed))
        lull__die("retire to a domain or cohort that has been destroyed; destroy it last");
    if (!queue)
        return NULL;
    if (unlikely(lull__observed))
        lull__debug_remember(entry.object);
    if (lull__queue_push(queue, entry))
        return queue;
    lull__debug_forget(entry.object);
    return NULL;
}

static NOINLINE int retire_slowly(struct bin *bin, void *p, void (*deleter)(void *), size_t size,
                                  bool goes_home)
{
    struct queue *queue = push(bin, (struct entry){p, deleter, size}, goes_home);

    if (!queue)
        return -ENOMEM;

    bool on_our_own = lull__reclaimers_failed(&lull__nodes[queue->node]);

    lull__local.recent[bin->domain->kind][goes_home] = on_our_own || lull__observed ? NULL : queue;
    uint64_t position = load_relaxed(&queue->tail) - 1;

    /* Now and then one more, so that a backlog shrinks. */
    if (goes_home && position % HOME_RUN == 0)
        lull__queue_reclaim_at_home(queue, HOME_RUN + (position % CHUNK_ENTRIES == 0));
    if (account_charge(queue->account, size) || on_our_own)
        lull__throttle(queue->account);
    return 0;
}

static NOINLINE int catch_up(struct queue *queue, bool at_home, bool review)
{
    if (at_home)
        lull__queue_reclaim_at_home(queue, HOME_RUN);
    if (unlikely(review))
        lull__throttle(queue->account);
    return 0;
}

/* Each call from here is the last thing done, so that the fast path saves no registers. */
ALWAYS_INLINE int retire_to(struct queue *queue, void *p, void (*deleter)(void *), size_t size,
                            bool goes_home)
{
    unsigned before = queue_enter(queue);
    uint64_t tail = load_relaxed(&queue->tail);

    if (unlikely(tail % FAST_RUN == 0 || !load_relaxed(&queue->open))) {
        queue_leave(queue, before);
        return retire_slowly(queue->bin, p, deleter, size, goes_home);
    }
    queue_append(queue, tail, (struct entry){p, deleter, size});
    queue_leave(queue, before);

    bool at_home = goes_home && tail % HOME_RUN == 0;
    bool review = account_charge(queue->account, size);

    return at_home || unlikely(review) ? catch_up(queue, at_home, review) : 0;
}

static NOINLINE int retire_among_nodes(struct queue *queue, void *p, void (*deleter)(void *),
                                       size_t size)
{
    if (unlikely(queue->node != lull__topology_current()))
        return retire_slowly(queue->bin, p, deleter, size, queue->goes_home);
    return retire_to(queue, p, deleter, size, queue->goes_home);
}

ALWAYS_INLINE int retire_by(struct bin *bin, enum kind kind, void *p, void (*deleter)(void *),
                            size_t size, bool goes_home)
{
    struct queue *queue = lull__local.recent[kind][goes_home];

    if (unlikely(!queue || queue->bin != bin))
        return retire_slowly(bin, p, deleter, size, goes_home);
    if (topology_nodes() > 1)
        return retire_among_nodes(queue, p, deleter, size);
    return retire_to(queue, p, deleter, size, goes_home);
}

ALWAYS_INLINE int retire(struct bin *bin, enum kind kind, void *p, void (*deleter)(void *),
                         size_t size, unsigned flags)
{
    if (unlikely(!deleter || flags & ~LULL_RUN_ANYWHERE))
        return -EINVAL;
    size = min_u64(size, LARGEST_SIZE);
    if (flags & LULL_RUN_ANYWHERE || deleter == free)
        return retire_by(bin, kind, p, deleter, size, true);
    return retire_by(bin, kind, p, deleter, size, false);
}

int lull__retire(struct bin *bin, void *p, void (*deleter)(void *), size_t size, unsigned flags)
{
    /* The default domains have no `domain` until lull__init(). Any kind then leads to it. */
    return retire(bin, bin->domain ? bin->domain->kind : KIND_RCU, p, deleter, size, flags);
}

void lull__retire_node(struct bin *bin, lull_node *node, void *p, void (*deleter)(void *),
                       size_t size, unsigned flags)
{
    int error = node ? lull__retire(bin, p, deleter, size, flags) : -EINVAL;

    if (likely(!error))
        return;
    if (error == -EINVAL)
        lull__die("retire_node needs a node, a deleter, and flags of 0 or LULL_RUN_ANYWHERE");
    lull__debug_remember(p);
    lull__overflow_push(bin, node, (struct entry){p, deleter, 0});
    lull__throttle_overflow(bin);
}

int lull__retire_urgently(struct bin *bin, void *p, void (*deleter)(void *))
{
    struct queue *queue = push(bin, (struct entry){p, deleter, 0}, false);

    if (!queue)
        return -ENOMEM;
    node_kick(&lull__nodes[queue->node]);
    return 0;
}

/* The three public retires of a default domain, and of any domain or cohort of a type. */
#define DEFAULT_RETIRES(prefix, bin, kind)                                                         \
    int prefix##_retire(void *p, void (*deleter)(void *))                                          \
    {                                                                                              \
        return retire(bin, kind, p, deleter, 0, 0);                                                \
    }                                                                                              \
    int prefix##_retire_sized(void *p, void (*deleter)(void *), size_t size, unsigned flags)       \
    {                                                                                              \
        return lull__retire(bin, p, deleter, size, flags);                                         \
    }                                                                                              \
    void prefix##_retire_node(lull_node *node, void *p, void (*deleter)(void *), size_t size,      \
                              unsigned flags)                                                      \
    {                                                                                              \
        lull__retire_node(bin, node, p, deleter, size, flags);                                     \
    }

/* Each of these types begins with its bin. */
#define RETIRES(type, to)                                                                          \
    int type##_retire(struct type *(to), void *p, void (*deleter)(void *))                         \
    {                                                                                              \
        return lull__retire((struct bin *)(to), p, deleter, 0, 0);                                 \
    }                                                                                              \
    int type##_retire_sized(struct type *(to), void *p, void (*deleter)(void *), size_t size,      \
                            unsigned flags)                                                        \
    {                                                                                              \
        return lull__retire((struct bin *)(to), p, deleter, size, flags);                          \
    }                                                                                              \
    void type##_retire_node(struct type *(to), lull_node *node, void *p, void (*deleter)(void *),  \
                            size_t size, unsigned flags)                                           \
    {                                                                                              \
        lull__retire_node((struct bin *)(to), node, p, deleter, size, flags);                      \
    }

DEFAULT_RETIRES(lull_rcu, &lull__default_rcu.base.bin, KIND_RCU)
DEFAULT_RETIRES(lull_hazptr, &lull__default_hazptr.base.bin, KIND_HAZPTR)
RETIRES(lull_rcu_domain, domain)
RETIRES(lull_hazptr_domain, domain)
RETIRES(lull_hazptr_cohort, cohort)
