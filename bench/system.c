#include "system.h"

#include <dirent.h>
#include <err.h>
#include <sched.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static int by_value(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

double percentile(double *samples, size_t count, double fraction)
{
    qsort(samples, count, sizeof(*samples), by_value);
    return samples[(size_t)((double)count * fraction)];
}

double status_kib(const char *field)
{
    FILE *file = fopen("/proc/self/status", "r");
    char line[256];
    double kib = 0;

    if (!file)
        err(1, "/proc/self/status");
    while (fgets(line, sizeof(line), file))
        if (!strncmp(line, field, strlen(field)))
            kib = strtod(line + strlen(field), NULL);
    fclose(file);
    return kib;
}

static cpu_set_t allowed;

__attribute__((constructor)) static void note_allowed_cpus(void)
{
    sched_getaffinity(0, sizeof(allowed), &allowed);
}

static void pin_thread(pid_t thread, int nth)
{
    cpu_set_t set = allowed;

    for (size_t cpu = 0, seen = 0; nth >= 0 && cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, &set) && seen++ != (size_t)(nth % CPU_COUNT(&allowed)))
            CPU_CLR(cpu, &set);
    sched_setaffinity(thread, sizeof(set), &set);
}

void pin(int nth)
{
    pin_thread(0, nth);
}

void pin_others(int nth)
{
    DIR *tasks = opendir("/proc/self/task");

    if (!tasks)
        err(1, "/proc/self/task");
    for (struct dirent *task; (task = readdir(tasks));) {
        pid_t thread = (pid_t)strtol(task->d_name, NULL, 10);

        if (thread && thread != gettid())
            pin_thread(thread, nth);
    }
    closedir(tasks);
}

pthread_t thread_start(void *(*body)(void *), void *arg)
{
    pthread_t thread;

    if (pthread_create(&thread, NULL, body, arg))
        errx(1, "cannot start a thread");
    return thread;
}

bool output_of(char *const argv[], char *output, size_t size)
{
    posix_spawn_file_actions_t actions;
    int ends[2];
    int status;
    pid_t child;

    posix_spawn_file_actions_init(&actions);
    if (pipe(ends) || posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO) ||
        posix_spawn(&child, argv[0], &actions, NULL, argv, environ))
        errx(1, "cannot run %s", argv[0]);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);

    ssize_t length = read(ends[0], output, size - 1);

    output[length > 0 ? length : 0] = '\0';
    close(ends[0]);
    return waitpid(child, &status, 0) == child && !status;
}
