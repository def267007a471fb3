#include "intake.h"

#include "deleting.h"
#include "lib/base/log.h"
#include "lifecycle.h"
#include "workers.h"

#include <limits.h>
#include <stdlib.h>

static void refuse_destroyed(const struct cohort *cohort)
{
    if (unlikely(cohort->destroyed))
        lull__die("retire to a domain or cohort that has been destroyed; destroy it last");
}

static bool retire_in_deleter(struct cohort *cohort, struct entry entry, bool anywhere)
{
    struct batch *parent = lull__deleting;
    /* The thread that began it all may run the deleter only if it might have made this call. */
    struct label label = {cohort, parent->label.account, parent->label.origin,
                          (unsigned)min_u64(parent->label.depth + UINT64_C(1), UINT_MAX),
                          anywhere && (parent->label.anywhere || entry.deleter == free)};
    struct node *node = label.account->node;

    /* A notice is delivered as soon as it is ripe, which a deleter must not be. */
    if (label.account == &node->notices)
        return false;
    tsan_release(label.account);
    node_lock(node);
    bool added = lull__batch_add(label, entry);

    parent->children += added;
    /* We are on the account's own thread, whose next retire should then find its credit spent. */
    if (added && parent->lent)
        account_spend(label.account, entry.size);
    lull__workers_ensure(node);
    lull__node_unlock(node);
    return added;
}

static bool retire_in_thread(struct cohort *cohort, struct entry entry, bool anywhere)
{
    struct node *node = &lull__nodes[lull__topology_current()];
    struct label label = {cohort, lull__account_get(cohort->domain, node), lull__thread_id(), 0,
                          anywhere};

    if (!label.account)
        return false;
    tsan_release(label.account);

    struct outbox *outbox = outbox_find(node);
    bool in_outbox = outbox && outbox->tid == label.origin &&
                     outbox_try(outbox, cohort, outbox_slot(cohort->number, anywhere), entry);
    bool added = in_outbox;
    bool threadless = false;

    if (!added) {
        node_lock(node);
        in_outbox = lull__outbox_add(label, entry);
        added = in_outbox || lull__batch_add(label, entry);
        lull__workers_ensure(node);
        threadless = node->threadless;
        lull__node_unlock(node);
    }
    if (in_outbox) {
        outbox = outbox_find(node);
        lull__outbox = lull__observed ? NULL : outbox;
        if (--outbox->until_reclaim <= 0)
            lull__outbox_reclaim(outbox);
    }
    if (added && (account_spend(label.account, entry.size) || threadless))
        lull__throttle(label.account);
    return added;
}

int lull__retire_slowly(struct cohort *cohort, struct entry entry, bool anywhere)
{
    refuse_destroyed(cohort);
    if (unlikely(lull__observed))
        lull__debug_remember(entry.object);
    if ((lull__deleting ? retire_in_deleter : retire_in_thread)(cohort, entry, anywhere))
        return 0;
    lull__debug_forget(entry.object);
    return -ENOMEM;
}

void lull__retire_to_overflow(struct cohort *cohort, link_t link)
{
    struct node *node = &lull__nodes[0];

    lull__debug_remember(overflow_entry(&cohort->overflow, link).object);
    node_lock(node);
    lull__batch_overflow(cohort, link);
    /* As with a batch's children: a deleter that only retires its object again is no progress. */
    cohort->domain->overflow_account.progress -= lull__deleting != NULL;
    lull__node_unlock(node);
    lull__throttle(&cohort->domain->overflow_account);
}

int lull__retire_notice(struct domain *domain, void *notice, void (*deliver)(void *))
{
    struct node *node = &lull__nodes[lull__topology_current()];

    refuse_destroyed(&domain->whole);
    node_lock(node);
    if (!node->notices.node)
        node->notices.node = node;

    bool added = lull__batch_add((struct label){&domain->whole, &node->notices, 0, 0, true},
                                 (struct entry){notice, deliver, 0});

    if (added) {
        lull__node_hurry(node, clock_now());
        lull__node_wake(node);
        lull__workers_ensure(node);
    }
    lull__node_unlock(node);
    return added ? 0 : -ENOMEM;
}
