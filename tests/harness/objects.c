#include "objects.h"

#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

_Atomic unsigned long objects_made, objects_deleted;

const struct scheme rcu_scheme = {lull_rcu_retire, lull_rcu_retire_sized, lull_rcu_retire_node,
                                  lull_rcu_barrier};
const struct scheme hazptr_scheme = {lull_hazptr_retire, lull_hazptr_retire_sized,
                                     lull_hazptr_retire_node, lull_hazptr_cleanup};
const struct scheme *scheme;

struct object *object_new(void)
{
    struct object *object = malloc(sizeof(*object));

    REQUIRE(object);
    object->state = ALIVE;
    atomic_fetch_add_explicit(&objects_made, 1, memory_order_relaxed);
    return object;
}

void object_delete(void *object)
{
    volatile int *state = &((struct object *)object)->state;

    REQUIRE(*state == ALIVE);
    *state = DEAD;
    free(object);
    atomic_fetch_add_explicit(&objects_deleted, 1, memory_order_relaxed);
}

void count_up(void *counter)
{
    ++*(_Atomic int *)counter;
}

/* A cancellation leaves AddressSanitizer's marks around the inline lock's variables on the stack.
 */
__attribute__((no_sanitize("address"))) static void *stay_in_section(void *arg)
{
    struct parked_reader *reader = arg;

    prctl(PR_SET_NAME, "parked");
    lull_rcu_domain_lock(reader->domain);
    reader->tid = gettid();
    /* Cancellable, but not in its sleep, after which ThreadSanitizer would miss its locks. */
    while (!reader->leave) {
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
        sleep_ms(1);
        pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL);
        pthread_testcancel();
    }
    lull_rcu_domain_unlock(reader->domain);
    return NULL;
}

void reader_park(struct parked_reader *reader, lull_rcu_domain *domain)
{
    *reader = (struct parked_reader){.domain = domain ? domain : lull_rcu_default_domain()};
    reader->thread = thread_start(stay_in_section, reader);
    AWAIT(reader->tid);
}

void reader_release(struct parked_reader *reader)
{
    reader->leave = true;
    thread_join(reader->thread);
}

static void *make_call(void *arg)
{
    struct call *call = arg;

    call->function();
    call->returned = true;
    return NULL;
}

void call_start(struct call *call, void (*function)(void))
{
    *call = (struct call){.function = function};
    call->thread = thread_start(make_call, call);
}

void call_finish(struct call *call)
{
    AWAIT(call->returned);
    thread_join(call->thread);
}

lull_stats stats_now(void)
{
    lull_stats stats;

    REQUIRE(!lull_stats_get(&stats, sizeof(stats), LULL_ALL_NODES));
    return stats;
}

/* The rest of the line that starts with `field`, or "" if the thread has gone. */
static void status_line(pid_t tid, const char *field, char *value, size_t size)
{
    char line[256];

    snprintf(line, sizeof(line), "/proc/self/task/%d/status", tid ? tid : getpid());
    FILE *file = fopen(line, "r");

    value[0] = '\0';
    while (file && fgets(line, sizeof(line), file))
        if (!strncmp(line, field, strlen(field)))
            snprintf(value, size, "%s", line + strlen(field) + 1);
    if (file)
        fclose(file);
}

long status_field(pid_t tid, const char *field)
{
    char value[256];

    status_line(tid, field, value, sizeof(value));
    return strtol(value, NULL, 10);
}

size_t threads_named(const char *prefix, pid_t *tids, size_t size)
{
    DIR *tasks = opendir("/proc/self/task");
    size_t count = 0;
    char name[256];

    REQUIRE(tasks);
    for (struct dirent *task; (task = readdir(tasks));) {
        pid_t tid = (pid_t)strtol(task->d_name, NULL, 10);

        if (!tid)
            continue;
        status_line(tid, "Name:", name, sizeof(name));
        if (*name && !strncmp(name, prefix, strlen(prefix)) && count++ < size)
            tids[count - 1] = tid;
    }
    closedir(tasks);
    return count;
}

size_t open_descriptors(void)
{
    DIR *dir = opendir("/proc/self/fd");
    size_t count = 0;

    REQUIRE(dir);
    while (readdir(dir))
        count++;
    closedir(dir);
    return count;
}

bool passes_in_child(void (*body)(void))
{
    int status;
    pid_t child = fork();

    REQUIRE(child >= 0);
    if (!child) {
        alarm(40);
        body();
        _exit(EXIT_SUCCESS);
    }
    REQUIRE(waitpid(child, &status, 0) == child);
    return status == 0;
}
