/*
 * exit() is about to destroy what deleters use, so let the running ones finish and start no more.
 * That covers what was constructed before our first thread started; the rest is destroyed first.
 * The pause ends by itself, and for anyone who waits, in case an exit handler needs a deleter.
 */
#include "exit.h"

#include "deleting.h"

#include <stdlib.h>

#define WAIT_FOR_HANDLER (50 * MILLISECOND)

static _Atomic bool exit_is_handled, is_in_atexit;

LULL_ABI_TLS bool lull__is_exiting;

static uint64_t end_of_pause(void)
{
    return clock_now() + min_u64(SETTING(stall_timeout), SECOND);
}

void lull__exit_hold_pause(bool holds)
{
    FOR_EACH_NODE(node) {
        node_lock(node);
        if (clock_now() < node->paused_until)
            lull__node_pause(node, holds ? NEVER : end_of_pause());
        lull__node_unlock(node);
    }
}

static void pause_for_exit(void)
{
    uint64_t until = end_of_pause();

    if (lull__deleting)
        return;
    lull__is_exiting = true;
    FOR_EACH_NODE(node) {
        node_lock(node);
        lull__node_pause(node, until);
        while (node->running.first && clock_now() < until)
            lull__node_wait(node, &node->progress, until);
        lull__node_unlock(node);
    }
}

void lull__exit_handle(struct node *node)
{
    static atomic_flag taken = ATOMIC_FLAG_INIT;

    CHECK(node_is_locked(node));
    if (atomic_flag_test_and_set(&taken))
        return;
    is_in_atexit = true;
    lull__node_unlock(node);
    atexit(pause_for_exit);
    is_in_atexit = false;
    node_lock(node);
    exit_is_handled = true;
    lull__node_signal(node, &node->progress);
}

void lull__exit_await_handler(struct node *node)
{
    CHECK(node_is_locked(node));
    for (uint64_t until = clock_now() + WAIT_FOR_HANDLER; !exit_is_handled && clock_now() < until;)
        lull__node_wait(node, &node->progress, until);
    exit_is_handled = true;
}

/* A child would find libc's lock held at its exit(). But atexit() may be waiting for the fork. */
void lull__exit_before_fork(void)
{
    for (uint64_t until = clock_now() + SECOND; is_in_atexit && clock_now() < until;)
        lull__nap(100 * MICROSECOND);
}

void lull__exit_after_fork(void)
{
    is_in_atexit = false;
}
