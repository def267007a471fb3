/*
 * A retire queue is a sequence of positions, stored in linked chunks, with five cursors:
 *
 *     done <= head <= ripe <= mark <= tail
 *
 *     [mark, tail)  appended by the owner, with plain stores
 *     [ripe, mark)  noted by a pass, and waiting for a grace period or a scan
 *     [head, ripe)  safe to reclaim
 *     [done, head)  in its deleter
 *
 * RCU and hazard pointers differ only in how `ripe` moves. A grace period moves it to the mark. A
 * scan swaps the protected entries to the back of the range and stops short of them, so they need
 * no other home and a scan needs no memory.
 *
 * Each cursor's chunk pointer lags: it moves on only when the first entry of the next chunk is
 * used. A chunk is therefore freed only after every other cursor has left it.
 *
 * There is one consumer at a time. Usually it is a runner (see node.c). But where the deleters may
 * run anywhere, ripe objects are lent back: the owner reclaims up to `lent`, as fast as it retires.
 *
 * Twice something must be taken from an owner that uses no atomic operation: a loan, when it stops
 * retiring, and the queue itself, so that the reclaimer can sleep. Both use one handshake:
 *
 *     owner                          taker, under the node's lock
 *     busy = 1                       lent = 0, or open = false
 *     light fence                    heavy fence
 *     look at `lent` or `open`       if not busy, it is ours; otherwise try again later
 *     ... busy = 0
 *
 * An owner that finds its queue closed takes the node's lock and reopens it, which wakes the
 * reclaimer. So an open queue is always being watched, and no wake-up is lost. A closed queue that
 * is empty is parked: it holds no chunk and costs the reclaimer nothing.
 *
 * tests/models/queue.pml is a model of the handshake.
 */
#include "queue.h"

#include "node.h"
#include "overflow.h"
#include "reclaimer.h"
#include "throttle.h"

bool lull__observed;

static struct chunk *start_chunk(struct chunk *chunk, uint64_t position)
{
    if (chunk) {
        chunk->next = NULL;
        chunk->end = position - position % CHUNK_ENTRIES + CHUNK_ENTRIES;
    }
    return chunk;
}

static bool reopen(struct queue *queue)
{
    struct node *node = &lull__nodes[queue->node];

    node_lock(node);
    if (!queue->tail_chunk) {
        queue->tail_chunk = start_chunk(lull__chunk_get(queue->node), load_relaxed(&queue->tail));
        queue->head_chunk = queue->ripe_chunk = queue->tail_chunk;
    }
    bool has_chunk = queue->tail_chunk;

    if (has_chunk) {
        account_include(queue->account, queue);
        lull__node_watch(node, queue);
    }
    node_unlock(node);
    if (has_chunk)
        lull__reclaimers_ensure(node);
    return has_chunk;
}

/* The signal fences here and below keep the queue sound wherever a fork cuts in. */
static bool extend(struct queue *queue, uint64_t tail)
{
    struct chunk *chunk = queue->spare;

    queue->spare = NULL;
    fence_signals();
    chunk = start_chunk(chunk ? chunk : lull__chunk_get(queue->node), tail);
    if (!chunk)
        return false;
    fence_signals();
    queue->tail_chunk->next = chunk;
    fence_signals();
    queue->tail_chunk = chunk;
    return true;
}

/* A scan or a runner has left the entries of this run in its own cache. Fetch them all at once. */
static void prefetch_run(struct queue *queue, uint64_t tail)
{
    const struct entry *run = &queue->tail_chunk->entries[tail % CHUNK_ENTRIES];

    for (size_t offset = 0; offset < FAST_RUN * sizeof(*run); offset += 64)
        arch_prefetch_write((const char *)run + offset);
}

bool lull__queue_push(struct queue *queue, struct entry entry)
{
    unsigned before = queue_enter(queue);

    /* Being busy, we cannot be parked between the reopening and the append. */
    bool room = load_relaxed(&queue->open) || reopen(queue);
    /* Only now: starting a reclaimer calls malloc(), which may be one that retires. */
    uint64_t tail = load_relaxed(&queue->tail);

    room = room && (tail < queue->tail_chunk->end || extend(queue, tail));
    if (room) {
        if (tail % FAST_RUN == 0)
            prefetch_run(queue, tail);
        tsan_release(&queue->tail);
        queue_append(queue, tail, entry);
    }
    queue_leave(queue, before);
    return room;
}

void lull__queue_reclaim_at_home(struct queue *queue, uint64_t most)
{
    if (unlikely(lull__local.deleting))
        return;

    KEEP_ERRNO;
    unsigned before = queue_enter(queue);
    /* Pairs with lull__queue_lend(). Without a loan the head is not ours to act on. */
    uint64_t lent = load_acquire(&queue->lent);
    uint64_t head = load_relaxed(&queue->head);

    lull__local.deleting = 1;
    for (uint64_t end = min_u64(lent, head + most); head < end; head++) {
        struct entry entry = queue_take(queue, head, true);

        queue_prefetch(queue, head, lent);
        queue_reclaim(queue, head, entry, lull__observed);
    }
    lull__local.deleting = 0;
    queue_leave(queue, before);
}

void lull__queue_abandon_deleter(void)
{
    lull__local.deleting = 0;
    for (unsigned node = 0; node < topology_nodes(); node++) {
        FOR_EACH(queue, load_acquire(&lull__nodes[node].queues), next_on_node) {
            if (!queue->account || queue->account->thread != lull__local.thread ||
                queue_owner_outside(queue))
                continue;
            store_release(&queue->done, load_relaxed(&queue->head));
            queue_leave(queue, 0);
        }
    }
}

void lull__queue_next_chunk(struct queue *queue, bool at_home)
{
    struct chunk *used = queue->head_chunk;

    if (load_relaxed(&queue->head) != used->end)
        return;
    queue->head_chunk = used->next;
    fence_signals();
    if (at_home && !queue->spare)
        queue->spare = used;
    else
        lull__chunk_put(queue->node, used);
}

struct cursor {
    struct chunk *chunk;
    uint64_t position;
};

ALWAYS_INLINE struct entry *step(struct cursor *cursor)
{
    if (cursor->position == cursor->chunk->end)
        cursor->chunk = cursor->chunk->next;
    return &cursor->chunk->entries[cursor->position++ % CHUNK_ENTRIES];
}

/* Move `ripe` over the unprotected entries, having swapped them in front of the others. */
static uint64_t sift(struct cursor *ripe, uint64_t mark, const struct hazards *hazards)
{
    uint64_t kept_bytes = 0;

    for (struct cursor next = *ripe; next.position < mark;) {
        struct entry *entry = step(&next);

        if (hazards_contain(hazards, entry->object)) {
            kept_bytes += entry->size;
            continue;
        }

        struct entry *place = step(ripe);

        if (place != entry) {
            struct entry kept = *place;

            *place = *entry;
            *entry = kept;
        }
    }
    return kept_bytes;
}

void lull__queue_ripen(struct queue *queue, const struct hazards *hazards)
{
    struct cursor ripe = {queue->ripe_chunk, load_relaxed(&queue->ripe)};
    uint64_t kept_bytes = 0;

    if (!queue->account) {
        ripe.position += lull__overflow_ripen(queue->bin, queue->mark - ripe.position, hazards);
    } else if (!hazards) {
        /* Walking the chunks would take them from the owner's cache. */
        ripe = (struct cursor){NULL, queue->mark};
    } else if (!hazards_none(hazards)) {
        kept_bytes = sift(&ripe, queue->mark, hazards);
    } else {
        while (ripe.chunk->end < queue->mark)
            ripe.chunk = ripe.chunk->next;
        ripe.position = queue->mark;
    }
    store_relaxed(&queue->kept, queue->mark - ripe.position);
    store_relaxed(&queue->kept_bytes, kept_bytes);
    queue->ripe_chunk = ripe.chunk;
    queue->mark = ripe.position;
    tsan_release(&queue->ripe);
    store_relaxed(&queue->ripe, ripe.position);
}

void lull__queue_lend(struct queue *queue)
{
    queue->on_loan = true;
    /* Pairs with the owner's acquire: it sees the head, and the end of the readers' reads. */
    store_release(&queue->lent, load_relaxed(&queue->ripe));
}

bool lull__queue_recall(struct queue *queue)
{
    if (!load_relaxed(&queue->lent))
        return false;
    store_relaxed(&queue->lent, 0);
    return true;
}

bool lull__queue_reclaim_loan(struct queue *queue)
{
    if (queue->on_loan && !load_relaxed(&queue->lent) && queue_owner_outside(queue))
        queue->on_loan = false;
    return !queue->on_loan;
}

void lull__queue_park(struct queue *queue)
{
    for (struct chunk *next, *chunk = queue->head_chunk; chunk; chunk = next) {
        next = chunk->next;
        lull__chunk_put(queue->node, chunk);
    }
    if (queue->spare)
        lull__chunk_put(queue->node, queue->spare);
    queue->head_chunk = queue->ripe_chunk = queue->tail_chunk = queue->spare = NULL;
    /* These differ only if a fork cut a retire or a deleter short. */
    store_relaxed(&queue->done_bytes, load_relaxed(&queue->tail_bytes));
    store_relaxed(&queue->watched, false);
}
