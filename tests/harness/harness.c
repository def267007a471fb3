/*
 * Runs the registered tests and prints TAP.
 *
 * lull reads its settings when it is loaded, and some tests end their process on purpose, so each
 * test gets a new one: this program again, as `program --only name`. There Check, or its stand-in,
 * runs the body. Under an emulator, TEST_EMULATOR holds the command that starts a program.
 */
#include "harness.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    EXIT_SKIPPED = 77,
    USUAL_SECONDS = 60,
    MAX_WORDS = 16,
};

static struct test *tests;
char **test_arguments;

void test_register(struct test *test)
{
    struct test **end = &tests;

    while (*end)
        end = &(*end)->next;
    *end = test;
}

void test_skip(const char *reason)
{
    fprintf(stderr, "%s", reason);
    _exit(EXIT_SKIPPED);
}

#ifdef HAVE_CHECK
static const struct test *current;

START_TEST(current_body)
{
    /* Check's handlers for these would signal the whole process group. */
    signal(SIGALRM, SIG_DFL);
    signal(SIGINT, SIG_DFL);
    signal(SIGTERM, SIG_DFL);
    current->body();
}
END_TEST

/* Without a fork, Check fails a test by longjmp(): only its main thread may assert. */
static int run_body(const struct test *test)
{
    Suite *suite = suite_create("lull");
    TCase *tcase = tcase_create(test->name);
    SRunner *runner = srunner_create(suite);

    current = test;
    tcase_add_test(tcase, current_body);
    suite_add_tcase(suite, tcase);
    srunner_set_fork_status(runner, CK_NOFORK);
    srunner_run_all(runner, CK_SILENT);
    if (srunner_ntests_failed(runner)) {
        srunner_print(runner, CK_NORMAL);
        fflush(stdout);
        _exit(EXIT_FAILURE);
    }
    srunner_free(runner);
    return EXIT_SUCCESS;
}
#else
void test_fail(const char *file, int line, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    fprintf(stderr, "%s:%d: ", file, line);
    vfprintf(stderr, format, args);
    fprintf(stderr, "\n");
    va_end(args);
    _exit(EXIT_FAILURE);
}

static int run_body(const struct test *test)
{
    test->body();
    return EXIT_SUCCESS;
}
#endif

/* Split a copy of `text` at spaces. The copy lasts until exec. */
static int split(const char *text, char **words)
{
    char *rest = strdup(text ? text : "");
    int count = 0;

    for (char *word; count < MAX_WORDS && (word = strtok_r(rest, " ", &rest));)
        words[count++] = word;
    return count;
}

static _Noreturn void exec_test(const struct test *test, char *program, int output)
{
    char *words[MAX_WORDS + 4];
    int count = split(test->env, words);

    while (count--)
        putenv(words[count]);
    count = split(getenv("TEST_EMULATOR"), words);
    words[count++] = program;
    words[count++] = strdup("--only");
    words[count++] = strdup(test->name);
    words[count] = NULL;

    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    execvp(words[0], words);
    perror(words[0]);
    _exit(EXIT_FAILURE);
}

/* Wait for the test's process, then end whatever it left running. Returns false on a timeout. */
static bool wait_for(pid_t child, int seconds, int *status)
{
    double deadline = seconds_now() + seconds;
    siginfo_t ended = {0};

    while (!waitid(P_PID, (id_t)child, &ended, WEXITED | WNOHANG | WNOWAIT) && !ended.si_pid &&
           seconds_now() < deadline)
        sleep_ms(2);
    kill(-child, SIGKILL);
    waitpid(child, status, 0);
    return ended.si_pid;
}

static const char *fault_of(const struct test *test, int status, const char *output)
{
    const char *expected = test->aborts ? test->aborts : test->prints;

    if (test->aborts && !(WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT))
        return "it did not abort";
    if (!test->aborts && status)
        return WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "it failed";
    if (expected && !strstr(output, expected))
        return "it did not print what it should";
    return NULL;
}

static bool run_and_report(const struct test *test, int number, char *program)
{
    static char output[1 << 16];
    FILE *file = tmpfile();
    int status = 0;

    REQUIRE(file);
    fflush(stdout);
    pid_t child = fork();
    REQUIRE(child >= 0);
    if (!child) {
        setpgid(0, 0);
        exec_test(test, program, fileno(file));
    }
    bool ended = wait_for(child, test->seconds ? test->seconds : USUAL_SECONDS, &status);

    rewind(file);
    output[fread(output, 1, sizeof(output) - 1, file)] = '\0';
    fclose(file);
    if (WIFEXITED(status) && WEXITSTATUS(status) == EXIT_SKIPPED) {
        printf("ok %d %s # SKIP %s\n", number, test->name, output);
        return true;
    }

    const char *fault = ended ? fault_of(test, status, output) : "it ran out of time";

    printf("%s %d %s\n", fault ? "not ok" : "ok", number, test->name);
    if (fault)
        printf("# %s\n", fault);
    for (char *line, *rest = output; fault && (line = strtok_r(rest, "\n", &rest));)
        printf("# %s\n", line);
    return !fault;
}

static bool selected(const struct test *test, char **names)
{
    for (char **name = names; *name; name++)
        if (!strcmp(*name, test->name))
            return true;
    return !*names;
}

int main(int argc, char **argv)
{
    bool only = argc == 3 && !strcmp(argv[1], "--only");
    bool passed = true;
    int count = 0;

    test_arguments = argv;
    for (const struct test *test = tests; test; test = test->next) {
        if (!selected(test, argv + 1))
            continue;
        if (only)
            return run_body(test);
        passed &= run_and_report(test, ++count, argv[0]);
    }
    if (!count) {
        fprintf(stderr, "%s: no such test\n", argv[0]);
        return EXIT_FAILURE;
    }
    printf("1..%d\n", count);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
