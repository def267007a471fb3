/*
 * Notices travel in batches and ripen like objects, so that a flush and a fork find them too. But
 * they are not garbage, and never block. So their batches have no account and wait for no turn:
 * whoever makes a pass delivers them at once, one batch at a time.
 */
#include "notices.h"

#include "run.h"

void lull__notices_deliver(struct node *node)
{
    CHECK(node_is_locked(node));
    while (notices_are_ready(node))
        lull__run_batch(batch_at(node->notices.first));
}
