#include "twin.h"

#include <err.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

static const size_t END_OF_CONTEST = MOST_CONTENDERS;

static int channel = STDIN_FILENO; /* which is where the twin finds it */
static pid_t twin;

static void say(const void *message, size_t size)
{
    if (send(channel, message, size, MSG_NOSIGNAL) < 0)
        errx(1, "the other build has stopped");
}

static void hear(void *message, size_t size)
{
    if (recv(channel, message, size, 0) <= 0)
        errx(1, "the other build has stopped");
}

void twin_start(const char *folder, char **argv)
{
    char path[PATH_MAX];
    int ends[2];

    snprintf(path, sizeof(path), "%s/bench", folder);
    if (access(path, X_OK))
        err(2, "%s", path);
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) || (twin = fork()) < 0)
        err(1, "cannot start %s", path);
    if (!twin) {
        dup2(ends[1], STDIN_FILENO);
        setenv("BENCH_TWIN", "1", 1);
        argv[0] = path;
        execv(path, argv);
        _exit(1);
    }
    close(ends[1]);
    channel = ends[0];
}

void twin_begin_contest(const struct contest *contest)
{
    char name[64] = "";

    hear(name, sizeof(name) - 1);
    if (strcmp(name, contest->name) != 0)
        errx(1, "the other build came to %s, and this one to %s", name, contest->name);
}

struct round twin_measure(size_t contender)
{
    struct round round;

    say(&contender, sizeof(contender));
    hear(&round, sizeof(round));
    return round;
}

void twin_end_contest(void)
{
    say(&END_OF_CONTEST, sizeof(END_OF_CONTEST));
}

void twin_finish(void)
{
    int status;

    close(channel);
    if (waitpid(twin, &status, 0) < 0 || status)
        errx(1, "the other build failed");
}

bool is_twin(void)
{
    return getenv("BENCH_TWIN");
}

void twin_serve(const struct contest *contest,
                struct round (*measure)(const struct contest *contest, size_t contender))
{
    size_t contender;

    say(contest->name, strlen(contest->name));
    for (hear(&contender, sizeof(contender)); contender != END_OF_CONTEST;
         hear(&contender, sizeof(contender))) {
        struct round round = contest->contenders[contender].arg
                                 ? measure(contest, contender)
                                 : (struct round){.note = "not in that release"};

        say(&round, sizeof(round));
    }
}
