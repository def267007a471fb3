#include "intake.h"

#include "deleting.h"
#include "eager.h"
#include "lib/base/log.h"
#include "lib/hazptr/quarantine.h"
#include "lifecycle.h"
#include "workers.h"

#include <stdlib.h>

static void refuse_destroyed(const struct cohort *cohort)
{
    if (unlikely(load_relaxed(&cohort->destroyed)))
        lull__die("retire to a domain or cohort that has been destroyed; destroy it last");
}

static bool retire_in_deleter(struct cohort *cohort, struct entry entry, bool anywhere)
{
    struct batch *parent = lull__deleting;
    struct account *account = parent->label.account;

    /* The delivery of a notice has no account to retire to. */
    if (!account)
        return false;
    /* The thread that began it all may run the deleter only if it might have made this call. */
    anywhere &= parent->label.anywhere || entry.deleter == free;
    tsan_release(account);
    node_lock(account->node);

    bool added = lull__batch_add_child(parent, cohort, entry, anywhere);

    /* We are on the account's own thread, whose next retire should then find its credit spent. */
    if (added && parent->state == EMPTYING)
        credit_spend(&account->credit, entry.size);
    lull__workers_ensure(account->node);
    lull__node_unlock(account->node);
    return added;
}

static bool retire_in_thread(struct cohort *cohort, struct entry entry, bool anywhere)
{
    struct node *node = &lull__nodes[lull__topology_current()];
    struct account *account = lull__account_get(cohort->domain, node);
    struct label label = {.cohort = cohort, .account = account, .anywhere = anywhere};

    if (!account)
        return false;
    tsan_release(account);

    struct outbox *outbox = outbox_find(node);
    bool in_outbox = outbox && outbox->tid == lull__thread_id() &&
                     outbox_try(outbox, cohort, outbox_slot(cohort->number, anywhere), entry);
    bool added = in_outbox;
    bool needs_review = false;

    if (!added) {
        node_lock(node);
        lull__throttle_prepare(account);
        in_outbox = lull__outbox_add(label, entry);
        added = in_outbox || lull__batch_add(node, label, entry);
        lull__workers_ensure(node);
        needs_review = node->threadless;
        lull__node_unlock(node);
    }
    if (in_outbox) {
        outbox = outbox_find(node);
        lull__outbox = lull__observed ? NULL : outbox;
        if (--outbox->until_reclaim <= 0)
            lull__outbox_reclaim(outbox);
    }
    if (added && (credit_spend(&account->credit, entry.size) || needs_review))
        lull__throttle(account, entry.size);
    return added;
}

int lull__retire_slowly(struct cohort *cohort, struct entry entry, bool anywhere)
{
    CHECK(lull__holds_no_lock());
    refuse_destroyed(cohort);
    if (unlikely(lull__observed))
        lull__debug_remember(entry.object);
    /* A second release may be what makes the object seem unprotected. */
    if (is_eager() && cohort_has_hazptr(cohort) &&
        !lull__quarantine_review(load_relaxed(&cohort->hazptr)))
        lull__die_of_second_release();
    if (!(lull__deleting ? retire_in_deleter : retire_in_thread)(cohort, entry, anywhere)) {
        lull__debug_forget(entry.object);
        return -ENOMEM;
    }
    if (is_eager())
        lull__eager_reclaim();
    return 0;
}

void lull__retire_to_overflow(struct cohort *cohort, link_t link)
{
    struct node *node = &lull__nodes[0];
    struct domain *domain = cohort->domain; /* the object's deleter may free the cohort */

    lull__debug_remember(overflow_entry(&cohort->overflow, link).object);
    node_lock(node);
    lull__batch_overflow(cohort, link, lull__deleting);
    lull__node_unlock(node);
    lull__throttle(&domain->overflow_account, 0);
    if (is_eager())
        lull__eager_reclaim();
}

int lull__retire_notice(struct domain *domain, void *notice, void (*deliver)(void *))
{
    struct node *node = &lull__nodes[lull__topology_current()];

    refuse_destroyed(&domain->whole);
    node_lock(node);

    bool added = lull__batch_add(node, (struct label){.cohort = &domain->whole, .anywhere = true},
                                 (struct entry){notice, deliver, 0});

    if (added) {
        lull__node_hurry(node, clock_now());
        lull__node_wake(node);
        lull__workers_ensure(node);
    }
    lull__node_unlock(node);
    return added ? 0 : -ENOMEM;
}
