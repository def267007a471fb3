/* The rest of what kernel-shims/ asks of Linux: the time, heavy fences, topology and eventfds. */
#include "arch.h"
#include "cores.h"
#include "guest.h"
#include "heap.h"
#include "kernel-shims/callers.h"
#include "kernel-shims/copies.h"
#include "kernel-shims/cpu-tour.h"
#include "kernel-shims/descriptors.h"
#include "kernel-shims/entropy.h"
#include "kernel-shims/eventfd.h"
#include "kernel-shims/membarrier.h"
#include "kernel-shims/ownership.h"
#include "kernel-shims/pollable.h"
#include "kernel-shims/scheduling.h"
#include "kernel-shims/statics.h"
#include "kernel-shims/threads.h"
#include "kernel-shims/topology.h"
#include "memory.h"
#include "scheduler.h"
#include "trace.h"
#include "weather.h"

#include <errno.h>
#include <sched.h>
#include <string.h>

GUEST(int, clock_gettime, clockid_t clock, struct timespec *time)
{
    step(CALLER);

    uint64_t value = clock == CLOCK_THREAD_CPUTIME_ID ? core_time(self) : now;

    value -= clock == CLOCK_MONOTONIC_COARSE ? value % (4 * MILLISECOND) : 0;
    *time = (struct timespec){(time_t)(value / SECOND), (long)(value % SECOND)};
    return 0;
}

uint64_t sim_peek(const volatile void *address, size_t size)
{
    return size == 1 ? *(const volatile bool *)address : *(const volatile uint64_t *)address;
}

static uint64_t heavy_fences;

uint64_t sim_heavy_fences(void)
{
    return heavy_fences;
}

static int fence_heavily(const void *instruction)
{
    step(instruction);
    trace((struct event){.kind = EVENT_HEAVY_FENCE_BEGIN});
    heavy_fences++;
    memory_heavy_fence();
    trace((struct event){.kind = EVENT_HEAVY_FENCE_END});
    return 0;
}

int lull__membarrier_register(void)
{
    return 0;
}

int lull__membarrier(void)
{
    return one_in(weather.spurious_odds) ? -ENOMEM : fence_heavily(CALLER);
}

int lull__cpu_tour(void)
{
    return fence_heavily(CALLER);
}

/* The topology is known from the start. */
_Atomic unsigned lull__topology_nodes = 1;

bool lull__topology_read(void)
{
    lull__topology_nodes = weather.nodes;
    return true;
}

unsigned lull__topology_current(void)
{
    return self->cpu / weather.cpus_in_a_node % lull__topology_nodes;
}

int lull__topology_id(unsigned node)
{
    return (int)node;
}

static struct cpus cpus_of_nodes(unsigned first, unsigned count)
{
    struct cpus cpus = {0};

    for (unsigned cpu = 0; cpu < count * weather.cpus_in_a_node; cpu++)
        cpus_add(&cpus, first * weather.cpus_in_a_node + cpu);
    return cpus;
}

bool lull__topology_narrow(struct cpus *set, unsigned node)
{
    if (lull__topology_nodes > 1)
        *set = cpus_of_nodes(node, 1);
    return true;
}

void lull__scheduling_setup(void) {}

void lull__process_cpus(struct cpus *cpus)
{
    *cpus = cpus_of_nodes(0, weather.nodes);
}

/* 0.1.0's names for those two, so that the simulator can run that release too. */
void lull__threads_setup(void);
const struct cpus *lull__startup_cpus(void);

void lull__threads_setup(void) {}

const struct cpus *lull__startup_cpus(void)
{
    static struct cpus cpus;

    lull__process_cpus(&cpus);
    return &cpus;
}

/* There is one copy of lull. */
void lull__copies_setup(struct copy *own)
{
    (void)own;
}

const struct copy *lull__copy_take_over(struct copy *own)
{
    (void)own;
    return NULL;
}

/* These three are under kernel-shims/cpus.c, which is mostly arithmetic and runs as it is. */
GUEST(int, sched_getcpu, void)
{
    return (int)self->cpu;
}

GUEST(int, sched_getaffinity, pid_t tid, size_t size, cpu_set_t *set)
{
    (void)tid, (void)size, (void)set;
    sim_fail("the simulator has no sched_getaffinity");
}

GUEST(int, sched_setaffinity, pid_t tid, size_t size, const cpu_set_t *set)
{
    (void)tid, (void)size, (void)set;
    sim_fail("the simulator has no sched_setaffinity");
}

/* Eventfd n has the descriptors 2n and 2n + 1. No number is used twice. */
enum {
    FIRST_EVENTFD = 2,
    MOST_EVENTFDS = 1024
};

static struct eventfd {
    bool open[2];
    bool readable;
    struct view view;
} eventfds[MOST_EVENTFDS];

int lull__eventfd_pair(int *theirs, int *ours)
{
    static int next = FIRST_EVENTFD;

    step(CALLER);
    if (next == MOST_EVENTFDS)
        return -EMFILE;
    eventfds[next].open[0] = eventfds[next].open[1] = true;
    *theirs = 2 * next++;
    *ours = *theirs + 1;
    return 0;
}

static struct eventfd *eventfd_of(int fd)
{
    if (fd < 0 || fd / 2 >= MOST_EVENTFDS || !eventfds[fd / 2].open[fd % 2])
        sim_fail("descriptor %d is not open", fd);
    return &eventfds[fd / 2];
}

void lull__close(int fd)
{
    eventfd_of(fd)->open[fd % 2] = false;
}

int lull__pollable_open(void)
{
    int fd, twin;
    int error = lull__eventfd_pair(&fd, &twin);

    if (!error)
        lull__close(twin);
    return error ? error : fd;
}

void lull__pollable_set(int fd)
{
    step(CALLER);

    struct eventfd *eventfd = eventfd_of(fd);

    trace((struct event){.kind = EVENT_WAKE, .address = eventfd});
    memory_acquire(&eventfd->view);
    memory_release(&eventfd->view);
    eventfd->readable = true;
    wake_all(eventfd);
}

/* The kernel's lock orders each read and write after the last. */
void lull__pollable_clear(int fd)
{
    step(CALLER);
    memory_acquire(&eventfd_of(fd)->view);
    memory_release(&eventfd_of(fd)->view);
    eventfd_of(fd)->readable = false;
}

void lull__eventfd_finish(int fd)
{
    struct eventfd *eventfd = eventfd_of(fd);

    step(CALLER);
    trace((struct event){.kind = EVENT_WAKE, .address = eventfd});
    memory_release(&eventfd->view);
    eventfd->readable = true;
    wake_all(eventfd);
    lull__close(fd);
}

/* Only a fork voids a claim. */
uint64_t lull__claim(int fd, int twin, enum mark mark)
{
    (void)twin, (void)mark;
    return (uint64_t)process_id << 32 | (unsigned)fd;
}

bool lull__claim_holds(uint64_t claim, enum mark mark)
{
    return claim == lull__claim(claimed_fd(claim), 0, mark);
}

void lull__claims_after_fork(void) {}

bool sim_is_readable(int fd)
{
    return eventfd_of(fd)->readable;
}

void sim_poll(int fd)
{
    struct eventfd *eventfd = eventfd_of(fd);

    for (step(CALLER); !eventfd->readable; wait_on(eventfd, NEVER))
        trace((struct event){.kind = EVENT_WAIT, .address = eventfd, .value = NEVER});
    memory_acquire(&eventfd->view);
}

void sim_await_descriptor(int fd)
{
    sim_poll(fd);
    lull__close(fd);
}

void lull__entropy(uint64_t words[2])
{
    words[0] = sim_dice(UINT64_MAX);
    words[1] = sim_dice(UINT64_MAX);
}

bool lull__write_all(int fd, const char *text, size_t length)
{
    (void)fd;
    trace_line(text, length);
    return true;
}

/* No scenario leaks on purpose. */
bool lull__program_has_other_threads(void)
{
    return true;
}

void lull__callers_setup(void) {}

size_t lull__callers(void *first, void **callers, size_t room)
{
    (void)room;
    callers[0] = first;
    return 1;
}

struct code_place lull__code_place(uintptr_t address)
{
    return (struct code_place){heap_has((const void *)address) ? NULL : "simulate", address};
}

void lull__stderr_write(const char *text, size_t length)
{
    trace_line(text, length);
}
