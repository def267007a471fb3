/* One addr2line answers all of a report's questions, through a pair of pipes. */
#include "source.h"

#include <limits.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static FILE *questions, *answers;

static void start_addr2line(void)
{
    char program[PATH_MAX];
    int to[2];
    int from[2];

    if (!realpath("/proc/self/exe", program) || pipe(to) || pipe(from))
        return;
    signal(SIGPIPE, SIG_IGN);
    if (!fork()) {
        dup2(to[0], STDIN_FILENO);
        dup2(from[1], STDOUT_FILENO);
        close(to[1]);
        execlp("addr2line", "addr2line", "-fips", "-e", program, (char *)NULL);
        _exit(127);
    }
    close(to[0]);
    close(from[1]);
    questions = fdopen(to[1], "w");
    answers = fdopen(from[0], "r");
}

const char *source_of(const void *instruction)
{
    static const char inlined[] = " (inlined by) ";
    static char text[1024];
    static bool started;
    char line[256];
    size_t used = 0;

    if (!instruction)
        return "its first instructions";
    if (!started)
        start_addr2line();
    started = true;
    snprintf(text, sizeof(text), "%p", instruction);
    if (!questions || !answers)
        return text;

    /* An answer has any number of lines. The one for address 0 marks its end. */
    fprintf(questions, "%#jx\n0\n", (uintmax_t)(uintptr_t)instruction - 1);
    fflush(questions);
    while (fgets(line, sizeof(line), answers) && strncmp(line, "?? ??:0", 7) != 0) {
        char *place = line + (strncmp(line, inlined, strlen(inlined)) ? 0 : strlen(inlined));

        place[strcspn(place, "(\n")] = '\0';
        if (used < sizeof(text))
            used += (size_t)snprintf(text + used, sizeof(text) - used, "%s%s", used ? " < " : "",
                                     place);
    }
    return text;
}
