/*
 * The guest as a process. Its fork is a real one, after which the child drops the other threads
 * wherever they stand. The child sees every store that they had made.
 */
#include "guest.h"
#include "kernel-shims/threads.h"
#include "memory.h"
#include "run.h"
#include "scheduler.h"
#include "trace.h"

#include <stdlib.h>
#include <unistd.h>

enum {
    MOST_FORK_HANDLERS = 4
};

int process_id = 1;

static struct {
    void (*prepare)(void), (*parent)(void), (*child)(void);
} handlers[MOST_FORK_HANDLERS];
static unsigned handler_count;

int lull__process_id(void)
{
    return process_id;
}

GUEST(int, pthread_atfork, void (*prepare)(void), void (*parent)(void), void (*child)(void))
{
    if (handler_count == MOST_FORK_HANDLERS || !prepare || !parent || !child)
        sim_fail("the simulator takes %d full sets of fork handlers", MOST_FORK_HANDLERS);
    handlers[handler_count].prepare = prepare;
    handlers[handler_count].parent = parent;
    handlers[handler_count++].child = child;
    return 0;
}

static _Noreturn void be_the_child(void (*body)(void))
{
    process_id += MOST_THREADS;
    self->tid = process_id;
    trace((struct event){.kind = EVENT_CHILD});
    FOR_EACH_THREAD(thread) {
        if (thread != self) {
            memory_acquire(&thread->view);
            scheduler_remove(thread);
        }
    }
    for (unsigned i = 0; i < handler_count; i++)
        handlers[i].child();
    body();
    _exit(RUN_PASSED);
}

void sim_in_child(void (*body)(void))
{
    for (unsigned i = handler_count; i--;)
        handlers[i].prepare();
    step(CALLER);

    pid_t child = run_fork();

    if (!child)
        be_the_child(body);

    enum outcome outcome = run_wait(child);

    if (outcome != RUN_PASSED)
        _exit((int)outcome);
    for (unsigned i = 0; i < handler_count; i++)
        handlers[i].parent();
}

/* A run ends without exit(). */
GUEST(int, atexit, void (*handler)(void))
{
    (void)handler;
    return 0;
}

GUEST(void, abort, void)
{
    sim_fail("abort: %s", trace_last_line());
}
