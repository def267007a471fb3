/*
 * The one scenario that reaches inside the library. Those who use an event without a lock also
 * sleep with a time limit, so from outside a lost wake-up would show only as a short delay.
 */
#include "lib/base/event.h"

#include "scenario.h"

static struct event event;
static _Atomic bool condition;

static void make_true(void)
{
    dawdle();
    store_relaxed(&condition, true);
    event_signal(&event);
}

static void wait_until_true(void)
{
    for (;;) {
        uint32_t ticket = event_listen(&event);

        if (load_relaxed(&condition))
            return;
        event_wait(&event, ticket, NEVER);
    }
}

SCENARIO(event_no_wake_up_is_lost, DEFAULTS)
{
    spawn(between(1, 2), wait_until_true);
    spawn(1, make_true);
}
