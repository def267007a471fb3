#include "run.h"

#include "scheduler.h"
#include "shadow.h"
#include "trace.h"
#include "weather.h"

#include <inttypes.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

/* Real seconds of processor time. A loop with no step in it lets no virtual time pass. */
enum {
    LONGEST_RUN = 60
};

/* guest.ld gathers them here, so that they run on the machine and not before main(). */
extern void (*const __start_constructors[])(void), (*const __stop_constructors[])(void);

static struct run current;
static char settings[512];
static char description[4096];

void sim_describe(const char *format, ...)
{
    size_t used = strlen(description);
    va_list args;

    va_start(args, format);
    vsnprintf(description + used, sizeof(description) - used, format, args);
    va_end(args);
}

static void crashed(int signal)
{
    if (signal == SIGVTALRM)
        fail_stuck("the run has taken %d s of real time", LONGEST_RUN);
    sim_fail("crash: %s", strsignal(signal));
}

static void catch_crashes(void)
{
    static const int signals[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGVTALRM};
    static char stack[256 * 1024];
    struct sigaction action = {.sa_handler = crashed, .sa_flags = SA_ONSTACK | (int)SA_RESETHAND};

    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof(stack)}, NULL);
    for (size_t i = 0; i < sizeof(signals) / sizeof(*signals); i++)
        sigaction(signals[i], &action, NULL);
}

/* Set one of the values in "NAME=a|b". */
static void choose_setting(char *choices)
{
    const char *name = strsep(&choices, "=");
    const char *chosen = NULL;
    size_t used = strlen(settings);
    unsigned count = 0;

    while (choices) {
        const char *value = strsep(&choices, "|");

        if (one_in(++count))
            chosen = value;
    }
    if (!chosen)
        sim_fail("the scenario gives %s no value", name);
    setenv(name, chosen, true);
    snprintf(settings + used, sizeof(settings) - used, " %s=%s", name, chosen);
}

static void choose_settings(const char *given)
{
    char copy[sizeof(settings)];

    clearenv();
    snprintf(copy, sizeof(copy), "%s", given ? given : "");
    for (char *word = strtok(copy, " "); word; word = strtok(NULL, " "))
        choose_setting(word);
}

static void *main_thread(void *unused)
{
    (void)unused;
    for (void (*const *each)(void) = __start_constructors; each < __stop_constructors; each++)
        (*each)();
    current.scenario->body();
    if (current.verbose) {
        fputs(description, stdout);
        weather_print(stdout);
        trace_print();
        fflush(stdout);
    }
    _exit(RUN_PASSED);
}

enum outcome run_once(struct run run)
{
    current = run;

    pid_t child = run_fork();

    if (child)
        return run_wait(child);
    catch_crashes();
    trace_setup(run.trace_length);
    shadow_setup();
    weather_draw(run.seed, run.scenario->nodes);
    choose_settings(run.scenario->settings);
    thread_create(main_thread, NULL, NULL);
    scheduler_run();
}

pid_t run_fork(void)
{
    fflush(stdout);

    pid_t child = fork();

    if (child < 0) {
        perror("simulate: fork");
        exit(RUN_FAILED);
    }
    if (!child)
        setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value.tv_sec = LONGEST_RUN}, NULL);
    return child;
}

enum outcome run_wait(pid_t child)
{
    int status = 0;

    if (waitpid(child, &status, 0) == child && WIFEXITED(status))
        return (enum outcome)WEXITSTATUS(status);
    return run_failed("the simulator itself was killed");
}

enum outcome run_failed(const char *message)
{
    const char *expected = expected_failure(current.scenario);
    bool as_expected = expected && strstr(message, expected);

    if (as_expected && !current.verbose)
        _exit(RUN_FAILED_AS_EXPECTED);
    printf("%s fails with seed %" PRIu64 ": %s\n", current.scenario->name, current.seed, message);
    printf("To repeat: %s --seed %" PRIu64 " --trace %zu %s\n", current.program, current.seed,
           current.trace_length, current.scenario->name);
    printf("Settings:%s\n%s", *settings ? settings : " none", description);
    return as_expected ? RUN_FAILED_AS_EXPECTED : RUN_FAILED;
}
