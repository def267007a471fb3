/*
 * The torture program: torture.test [--seconds N] [--seed N] [--round N] [--patience SECONDS]
 *
 * It runs in short rounds. Each has its own weather and its own mix of acts, with many left out, so
 * that over time both busy and quiet protocols are met. Up to 64 seats are each filled by one
 * thread after another, and these act at random on shared places. At the end of a round everything
 * that was retired must be reclaimed.
 *
 * The seed and the round's number fix every choice but the scheduler's.
 */
#include "torture.h"

#include "lib/base/settings.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define ROUND_SECONDS 0.15

enum {
    MOST_SEATS = 64
};

struct weather weather;
bool in_child;
uint64_t patience = 60;

static struct seat {
    pthread_t usher;
    uint64_t seed;
    const char *_Atomic doing;
} seats[MOST_SEATS];

static uint64_t seed = 1;
static uint64_t round_number;
static uint64_t longest_life; /* of a thread, in acts */
static _Atomic bool round_over;
static _Atomic unsigned seats_taken;
static pthread_key_t farewell_key;

bool has_reclaimers(void)
{
    return lull__settings.reclaimers;
}

pthread_t helper_start(void *(*body)(void *), void *arg)
{
    int saved_errno = errno;
    pthread_t helper = thread_start(body, arg);

    errno = saved_errno;
    return helper;
}

void helper_join(pthread_t helper)
{
    int saved_errno = errno;

    thread_join(helper);
    errno = saved_errno;
}

/* Not dprintf(), which wants a lock that a deadlocked fork holds. */
__attribute__((format(printf, 1, 2))) static void say(const char *format, ...)
{
    char line[256];
    va_list args;

    va_start(args, format);
    vsnprintf(line, sizeof(line), format, args);
    va_end(args);
    REQUIRE(write(STDOUT_FILENO, line, strlen(line)) > 0);
}

void broken(const char *promise)
{
    say("not ok 1 - broken%s: %s\n# --seed %" PRIu64 " --round %" PRIu64 "\n",
        in_child ? " in a child" : "", promise, seed, round_number);
    say("# delay odds %u, signal period %ld ns, forks %d, famine %d\n", weather.delay_odds,
        weather.signal_period_ns, weather.forks, weather.famine);
    for (size_t i = 0; i < MOST_SEATS; i++) {
        const char *doing = seats[i].doing;

        if (doing)
            say("# seat %zu was in %s\n", i, doing);
    }
    signal(SIGABRT, SIG_DFL);
    abort();
}

static void report_abort(int signal)
{
    (void)signal;
    say("# %.250s\n", last_message);
    broken("nothing aborts");
}

static void report_hang(int signal)
{
    (void)signal;
    broken("every call returns, and every retired object is reclaimed");
}

static void finish(void)
{
    signals_stop();
    if (one_in(8))
        rcu_enter(any_rcu_place());
}

/* Call lull from later and later rounds of key destructors, up to the one that it cannot follow. */
static void farewell(void *rounds_left)
{
    uintptr_t left = (uintptr_t)rounds_left - 1;

    act(IN_DELETER);
    if (left)
        pthread_setspecific(farewell_key, (void *)left);
    else if (SANITIZED_THREADS)
        signals_stop(); /* an open section would bring lull back after the sanitizer has left */
    else
        finish();
}

static void *live(void *arg)
{
    struct seat *seat = arg;

    is_our_thread = true;
    dice_seed(random_next(&seat->seed));
    acts_report_to(&seat->doing);
    signals_start();

    /* Some only read, and so keep going while the others wait. */
    enum context context = one_in(3) ? IN_GUARD : IN_THREAD;

    for (uint64_t left = 1 + dice(longest_life); left && !round_over; left--)
        act(context);

    if (one_in(4)) {
        /* The sanitizers take a thread apart in the last round, so lull's must come earlier. */
        uintptr_t rounds = 1 + dice(PTHREAD_DESTRUCTOR_ITERATIONS - 2 * SANITIZED);

        pthread_setspecific(farewell_key, (void *)rounds);
    } else {
        finish();
    }
    return NULL;
}

static void *keep_seat_filled(void *seat)
{
    while (!round_over)
        thread_join(thread_start(live, seat));
    seats_taken--;
    return NULL;
}

static void choose_weather(void)
{
    static const unsigned delay_odds[] = {0, 4, 32, 512};
    static const long signal_periods[] = {0, 100000, 1000000};
    static const uint64_t lives[] = {8, 1000, 1000000};

    weather.delay_odds = delay_odds[dice(LENGTH_OF(delay_odds))];
    weather.signal_period_ns = signal_periods[dice(LENGTH_OF(signal_periods))];
    weather.famine = one_in(5);
    /* The sanitizers' allocators and qemu-user do not survive a fork among threads. */
    weather.forks = one_in(2) && !SANITIZED && !emulated();
    longest_life = lives[dice(LENGTH_OF(lives))];
}

static void run_seats(void)
{
    unsigned count = 2 + (unsigned)dice(one_in(4) ? MOST_SEATS - 1 : 7);
    double end = seconds_now() + ROUND_SECONDS;

    round_over = false;
    seats_taken = count;
    for (size_t i = 0; i < count; i++) {
        seats[i].seed = dice(UINT64_MAX);
        seats[i].usher = thread_start(keep_seat_filled, &seats[i]);
    }
    for (; seats_taken; sleep_ms(1)) {
        round_over = seconds_now() > end;
        rcu_end_handed_guard();
    }
    for (size_t i = 0; i < count; i++)
        thread_join(seats[i].usher);
    rcu_end_handed_guard();
    hazptr_end_handed();
}

static bool nothing_pending(void)
{
    lull_stats stats;

    return !lull_stats_get(&stats, sizeof(stats), LULL_ALL_NODES) && !stats.pending;
}

static void reclaim_the_rest(bool by_draining)
{
    if (by_draining) {
        lull_drain();
        PROMISE(places_settled() && nothing_pending(), "a drain leaves nothing");
    }
    while (!places_settled() || !nothing_pending())
        if (has_reclaimers() || lull_poll(SIZE_MAX))
            sleep_ms(1);
}

static void run_round(void)
{
    uint64_t mixed = seed;

    alarm((unsigned)patience);
    dice_seed(random_next(&mixed) + round_number);
    choose_weather();
    acts_shuffle();

    bool drains = one_in(2);

    places_open();
    run_seats();
    reclaim_the_rest(drains);
    places_close();
    /* No thread of lull's may see the weather change. */
    lull_drain();
}

static bool parse_number(const char *text, uint64_t *number)
{
    char *end;

    if (!text || *text < '0' || *text > '9')
        return false;
    errno = 0;
    *number = strtoull(text, &end, 10);
    return !errno && !*end;
}

int main(int argc, char **argv)
{
    uint64_t seconds = 2;

    for (int i = 1; i < argc; i += 2) {
        uint64_t *number = !strcmp(argv[i], "--seconds")    ? &seconds
                           : !strcmp(argv[i], "--seed")     ? &seed
                           : !strcmp(argv[i], "--round")    ? &round_number
                           : !strcmp(argv[i], "--patience") ? &patience
                                                            : NULL;

        if (!number || !parse_number(argv[i + 1], number)) {
            fprintf(stderr, "usage: %s [--seconds N] [--seed N] [--round N] [--patience SECONDS]\n",
                    argv[0]);
            return 2;
        }
    }
    dprintf(STDOUT_FILENO, "1..1\n");
    REQUIRE(!sigaction(SIGALRM, &(struct sigaction){.sa_handler = report_hang}, NULL));
    REQUIRE(!sigaction(SIGABRT, &(struct sigaction){.sa_handler = report_abort}, NULL));
    REQUIRE(!pthread_key_create(&farewell_key, farewell));
    chaos_setup();
    lull_log_set(log_check, places);

    double end = seconds_now() + (double)seconds;
    uint64_t first = round_number;

    do {
        run_round();
        round_number++;
    } while (seconds_now() < end);
    printf("ok 1 - %" PRIu64 " rounds of torture from seed %" PRIu64 "\n", round_number - first,
           seed);
    acts_print_counts();
    return 0;
}
