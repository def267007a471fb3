/* Fences, the calls of <lull/runtime.h>, and fork. */
#include "torture.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* Dekker's exclusion, with a light fence on side 0 and a heavy one on side 1. */
void fence_duel(enum context context)
{
    static _Atomic bool taken[2], wants[2];
    static _Atomic size_t winner;
    size_t side = dice(2);

    (void)context;
    if (atomic_exchange(&taken[side], true))
        return;
    for (int left = side ? 2 : 500; left; left--) {
        atomic_store_explicit(&wants[side], true, memory_order_relaxed);
        if (side)
            lull_fence_heavy(memory_order_seq_cst);
        else
            lull_fence_light(memory_order_seq_cst);
        if (!atomic_load_explicit(&wants[!side], memory_order_acquire)) {
            atomic_store_explicit(&winner, side, memory_order_relaxed);
            for (int looks = 0; looks < 8; looks++)
                PROMISE(atomic_load_explicit(&winner, memory_order_relaxed) == side,
                        "a light and a heavy fence forbid store buffering");
        }
        atomic_store_explicit(&wants[side], false, memory_order_release);
    }
    taken[side] = false;
}

void runtime_poll(enum context context)
{
    bool outside = context >= IN_DELETER;

    deleters_welcome += outside;
    PROMISE(lull_poll(one_in(2) ? SIZE_MAX : dice(64)) >= -1, "a poll returns a timeout");
    deleters_welcome -= outside;
}

void runtime_safe_point(enum context context)
{
    (void)context;
    deleters_welcome++;
    lull_safe_point();
    deleters_welcome--;
}

__thread char last_message[256];

void log_check(void *context, const char *line)
{
    snprintf(last_message, sizeof(last_message), "%s", line);
    PROMISE(context == places && *line && !strchr(line, '\n'), "a message is one line");
}

static void dump_to_nowhere(void)
{
    int fd = open("/dev/null", O_WRONLY | O_CLOEXEC);

    REQUIRE(fd >= 0);
    lull_dump(fd);
    close(fd);
}

void runtime_observe(enum context context)
{
    lull_stats first;
    lull_stats second;

    (void)context;
    REQUIRE(!lull_stats_get(&first, sizeof(first), LULL_ALL_NODES));
    lull_log_set(log_check, places);
    REQUIRE(!lull_stats_get(&second, sizeof(second), LULL_ALL_NODES));
    PROMISE(first.reclaimed <= first.retired && first.retired <= second.retired &&
                first.reclaimed <= second.reclaimed && first.grace_periods <= second.grace_periods,
            "the totals only grow");
    if (one_in(50))
        dump_to_nowhere();
    PROMISE(!strcmp(lull_version(), LULL_VERSION), "the version is this one");
}

static void *act_a_while(void *seed)
{
    is_our_thread = true;
    dice_seed((uintptr_t)seed);
    for (uint64_t left = dice(100); left; left--)
        act(IN_THREAD);
    return NULL;
}

static _Noreturn void be_the_child(void)
{
    pthread_t sibling = thread_start(act_a_while, (void *)(uintptr_t)dice(UINT32_MAX));

    act_a_while((void *)(uintptr_t)dice(UINT32_MAX));
    thread_join(sibling);
    queue_pop_all();
    flush_receipts(IN_THREAD);
    deleters_welcome++;
    if (one_in(2))
        lull_drain();
    _exit(EXIT_SUCCESS);
}

void fork_and_carry_on(enum context context)
{
    (void)context;
    if (!weather.forks || in_child)
        return;

    int saved_errno = errno;
    struct place *section = one_in(2) ? any_rcu_place() : NULL;
    struct item *item = NULL;
    int status;

    if (section) {
        rcu_enter(section);
        item = lull_rcu_dereference(&section->cells[0]);
    }
    pthread_mutex_lock(&handed_guard_lock);
    pid_t child = fork();

    pthread_mutex_unlock(&handed_guard_lock);
    REQUIRE(child >= 0);
    if (!child) {
        in_child = true;
        alarm((unsigned)patience / 2 + 1);
        rcu_end_handed_guard();
    }
    if (section) {
        item_use(item, IN_SECTION);
        rcu_leave(section);
    }
    if (!child)
        be_the_child();
    while (waitpid(child, &status, 0) != child)
        REQUIRE(errno == EINTR);
    PROMISE(status == 0, "everything works in the child of a fork");
    errno = saved_errno;
}
