/* Every way to retire an object. The fast path is plain loads and stores on the thread's outbox. */
#include "retire.h"

#include "blocks.h"
#include "init.h"
#include "lib/base/log.h"
#include "lib/reclaim/home.h"
#include "lib/reclaim/intake.h"

#include <stdlib.h>

/* Sizes are only compared with a limit, so capping them keeps the sums from wrapping. */
#define LARGEST_SIZE ((size_t)1 << 40)

static NOINLINE int retire_slowly(struct cohort *cohort, void *p, void (*deleter)(void *),
                                  size_t size, bool anywhere)
{
    lull__init();
    if (topology_nodes() > 1)
        lull__thread_rehome();
    return lull__retire_slowly(cohort, (struct entry){p, deleter, size}, anywhere);
}

static NOINLINE int catch_up(struct outbox *outbox, struct account *account, size_t size)
{
    if (outbox->until_reclaim <= 0)
        lull__outbox_reclaim(outbox);
    if (unlikely(credit_is_spent(&account->credit)))
        lull__throttle(account, size);
    return 0;
}

/* Each call from here is the last thing done, so that the fast path saves no registers. */
ALWAYS_INLINE int retire_to(struct outbox *outbox, struct cohort *cohort, unsigned number, void *p,
                            void (*deleter)(void *), size_t size, bool anywhere)
{
    struct account *account =
        outbox_try(outbox, cohort, outbox_slot(number, anywhere), (struct entry){p, deleter, size});

    if (unlikely(!account))
        return retire_slowly(cohort, p, deleter, size, anywhere);
    outbox->until_reclaim--;
    if (unlikely(credit_spend(&account->credit, size)) || outbox->until_reclaim <= 0)
        return catch_up(outbox, account, size);
    return 0;
}

static NOINLINE int retire_among_nodes(struct cohort *cohort, void *p, void (*deleter)(void *),
                                       size_t size, bool anywhere)
{
    if (unlikely(lull__outbox->node != &lull__nodes[lull__topology_current()]))
        return retire_slowly(cohort, p, deleter, size, anywhere);
    return retire_to(lull__outbox, cohort, cohort->number, p, deleter, size, anywhere);
}

ALWAYS_INLINE int retire_by(struct cohort *cohort, unsigned number, void *p,
                            void (*deleter)(void *), size_t size, bool anywhere)
{
    struct outbox *outbox = lull__outbox;

    if (unlikely(!outbox))
        return retire_slowly(cohort, p, deleter, size, anywhere);
    if (unlikely(topology_nodes() > 1))
        return retire_among_nodes(cohort, p, deleter, size, anywhere);
    return retire_to(outbox, cohort, number, p, deleter, size, anywhere);
}

static NOINLINE int retire_block(struct cohort *cohort, unsigned number, void *p)
{
    if (unlikely(!lull__outbox))
        lull__init();
    return retire_by(cohort, number, p, free, lull__block_measure(p, lull__outbox), true);
}

/* The number is the cohort's, which for a default domain is known without a load. */
ALWAYS_INLINE int retire(struct cohort *cohort, unsigned number, void *p, void (*deleter)(void *),
                         size_t size, unsigned flags)
{
    if (unlikely(!deleter || flags & ~LULL_RUN_ANYWHERE))
        return -EINVAL;
    size = min_u64(size, LARGEST_SIZE);
    if (deleter == free && !size && unlikely(block_needs_measuring()))
        return retire_block(cohort, number, p);
    if (flags & LULL_RUN_ANYWHERE || deleter == free)
        return retire_by(cohort, number, p, deleter, size, true);
    return retire_by(cohort, number, p, deleter, size, false);
}

static int retire_sized(struct cohort *cohort, void *p, void (*deleter)(void *), size_t size,
                        unsigned flags)
{
    return retire(cohort, cohort->number, p, deleter, size, flags);
}

void lull__retire_node(struct cohort *cohort, lull_node *node, void *p, void (*deleter)(void *),
                       size_t size, unsigned flags)
{
    int error = node ? retire_sized(cohort, p, deleter, size, flags) : -EINVAL;

    if (unlikely(error == -EINVAL))
        lull__die("retire_node needs a node, a deleter, and flags of 0 or LULL_RUN_ANYWHERE");
    if (unlikely(error)) {
        node->lull_abi_object = p;
        node->lull_abi_deleter = deleter;
        lull__retire_to_overflow(cohort, (link_t)node);
    }
}

void lull__retire_bare(struct cohort *cohort, void *p, void (*deleter)(void *), size_t size,
                       unsigned flags)
{
    if (unlikely(retire(cohort, cohort->number, p, deleter, size, flags)))
        lull__retire_to_overflow(cohort, ((link_t)p + cohort->overflow.offset) | BARE);
}

void lull_abi_release(void *p, void (*release)(void *))
{
    if (!lull__home_send(p, release))
        release(p);
}

/* The three public retires of a default domain, and of any domain or cohort of a type. */
#define DEFAULT_RETIRES(prefix, cohort, number)                                                    \
    int(prefix##_retire)(void *p, void (*deleter)(void *))                                         \
    {                                                                                              \
        return retire(cohort, number, p, deleter, 0, 0);                                           \
    }                                                                                              \
    int(prefix##_retire_sized)(void *p, void (*deleter)(void *), size_t size, unsigned flags)      \
    {                                                                                              \
        return retire_sized(cohort, p, deleter, size, flags);                                      \
    }                                                                                              \
    void(prefix##_retire_node)(lull_node * node, void *p, void (*deleter)(void *), size_t size,    \
                               unsigned flags)                                                     \
    {                                                                                              \
        lull__retire_node(cohort, node, p, deleter, size, flags);                                  \
    }

#define RETIRES(type, to, cohort)                                                                  \
    int(type##_retire)(struct type * (to), void *p, void (*deleter)(void *))                       \
    {                                                                                              \
        return retire(cohort, (cohort)->number, p, deleter, 0, 0);                                 \
    }                                                                                              \
    int(type##_retire_sized)(struct type * (to), void *p, void (*deleter)(void *), size_t size,    \
                             unsigned flags)                                                       \
    {                                                                                              \
        return retire_sized(cohort, p, deleter, size, flags);                                      \
    }                                                                                              \
    void(type##_retire_node)(struct type * (to), lull_node * node, void *p,                        \
                             void (*deleter)(void *), size_t size, unsigned flags)                 \
    {                                                                                              \
        lull__retire_node(cohort, node, p, deleter, size, flags);                                  \
    }

DEFAULT_RETIRES(lull_rcu, &lull__default_rcu.base.whole, 0)
DEFAULT_RETIRES(lull_hazptr, &lull__default_hazptr.base.whole, 1)
RETIRES(lull_rcu_domain, domain, &domain->base.whole)
RETIRES(lull_hazptr_domain, domain, &domain->base.whole)
RETIRES(lull_hazptr_cohort, cohort, (struct cohort *)cohort)
