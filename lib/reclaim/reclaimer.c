/*
 * A reclaimer makes the passes that are due and gives flows their turns. Those that are idle form a
 * stack. Only the top one keeps the time and is woken for work, so the others stay idle, and end.
 */
#include "worker.h"

#include "kernel-shims/threads.h"
#include "notices.h"
#include "run.h"
#include "staffing.h"

#define IDLE_TIME (250 * MILLISECOND)
#define LONELINESS_CHECK (500 * MILLISECOND)
#define PASS_RETRY (200 * MICROSECOND)

_Atomic unsigned lull__workers;

static void leave_stack(struct worker *self)
{
    if (self->sleeper.link.next)
        list_remove(&self->node->sleepers, &self->sleeper.link);
}

/*
 * One that has had no turn since it last slept keeps its place, unless it has set a timer of which
 * the top one does not know.
 */
static void sleep_until(struct worker *self, uint64_t timer, uint64_t at_the_latest)
{
    struct node *node = self->node;
    struct sleeper *sleeper = &self->sleeper;
    struct sleeper *top = CONTAINER(node->sleepers.first, struct sleeper, link);

    if (!sleeper->link.next || top == sleeper || top->wakes_at > timer) {
        leave_stack(self);
        list_insert(&node->sleepers, NULL, &sleeper->link);
        at_the_latest = min_u64(timer, at_the_latest);
    }
    sleeper->wakes_at = at_the_latest;
    doze(node, &sleeper->event, event_listen(&sleeper->event), sleeper->wakes_at);
}

/* Whether the program's threads have all exited, and what is left has had its last chance. */
static bool only_lull_threads_remain(struct node *node, struct shift *shift, uint64_t now)
{
    if (now - shift->lonely_at < LONELINESS_CHECK)
        return false;
    shift->lonely_at = now;
    shift->lonely_checks =
        lull__only_threads_left(atomic_load(&lull__workers)) ? shift->lonely_checks + 1 : 0;
    /* Three checks span the longest wait for a rescan. */
    return shift->lonely_checks >= 3 && !node->timers[TIMER_TICK] && !node->timers[TIMER_SEAL];
}

static void note_work(struct node *node, struct shift *shift, uint64_t now)
{
    if (node->runs != shift->runs || !shift->had_turn_at) {
        shift->runs = node->runs;
        shift->had_work_at = shift->lonely_at = now;
        shift->lonely_checks = 0;
    }
    shift->had_turn_at = shift->had_turn_at ? shift->had_turn_at : now;
    shift->had_work_at = node->batches ? now : shift->had_work_at;
}

static bool is_needed(struct node *node, struct shift *shift, uint64_t now)
{
    if (now - lull__last_needed(node, shift->had_turn_at) >= IDLE_TIME &&
        lull__has_spare_reclaimer(node))
        return false;
    return now - shift->had_work_at < IDLE_TIME && !only_lull_threads_remain(node, shift, now);
}

/* When to ask again whether it is needed. */
static uint64_t next_check(struct node *node, const struct shift *shift, uint64_t now)
{
    uint64_t at =
        node->batches ? shift->lonely_at + LONELINESS_CHECK : shift->had_work_at + IDLE_TIME;

    return now < shift->had_turn_at + IDLE_TIME ? min_u64(at, shift->had_turn_at + IDLE_TIME) : at;
}

bool lull__reclaimer_step(struct worker *self, struct shift *shift, bool pass_is_elsewhere)
{
    struct node *node = self->node;
    uint64_t now = node->clock.read_at;
    uint64_t due = pass_is_elsewhere ? now + PASS_RETRY : lull__node_due(node);
    struct flow *flow;

    note_work(node, shift, now);
    if (must_end(self)) {
        leave_stack(self);
        return false;
    }
    if (node_is_paused(node)) {
        sleep_until(self, NEVER, node->paused_until);
    } else if ((flow = lull__admit_turn(node))) {
        leave_stack(self);
        lull__run_turn(flow, SIZE_MAX);
        shift->had_turn_at = node->clock.read_at;
    } else if (due > now && !notices_are_ready(node)) {
        if (!is_needed(node, shift, now)) {
            leave_stack(self);
            return false;
        }
        sleep_until(self, due, next_check(node, shift, now));
    }
    return true;
}

void lull__reclaimers_after_fork(struct node *node)
{
    FOR_EACH_IN(struct sleeper, sleeper, &node->sleepers, link)
        list_remove(&node->sleepers, &sleeper->link);
}
