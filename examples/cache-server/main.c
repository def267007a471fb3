/* A cache that speaks memcached's text protocol. This thread accepts connections, and sweeps. */
#include "store.h"
#include "worker.h"

#include <lull/uring.h>

#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>
#include <unistd.h>

enum {
    MAX_THREADS = 256
};

static const char usage[] =
    "usage: cache-server [-l ADDRESS] [-p PORT] [-t THREADS] [-m MEGABYTES] [-c CONNECTIONS]\n"
    "defaults: 127.0.0.1, port 11211 (0 picks one), 4 threads, 64 MiB, 1024 connections\n";

static const char *host = "127.0.0.1";
static size_t port = 11211, threads = 4, megabytes = 64, max_clients = 1024;

static size_t number(int option, long least, long most)
{
    char *end;
    long value = strtol(optarg, &end, 10);

    if (end == optarg || *end || value < least || value > most)
        errx(2, "-%c takes a number from %ld to %ld, not '%s'", option, least, most, optarg);
    return (size_t)value;
}

static void parse_options(int argc, char **argv)
{
    static const struct option words[] = {{.name = "help", .val = 'h'}, {0}};
    int option;

    while ((option = getopt_long(argc, argv, "l:p:t:m:c:h", words, NULL)) != -1) {
        if (option == 'l')
            host = optarg;
        else if (option == 'p')
            port = number(option, 0, UINT16_MAX);
        else if (option == 't')
            threads = number(option, 1, MAX_THREADS);
        else if (option == 'm')
            megabytes = number(option, 1, 1 << 24);
        else if (option == 'c')
            max_clients = number(option, 1, 1 << 20);
        else
            break;
    }
    if (option != -1 || optind < argc) {
        fputs(usage, option == 'h' ? stdout : stderr);
        exit(option == 'h' ? 0 : 2);
    }
}

static void allow_descriptors(size_t count)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) || limit.rlim_cur >= count)
        return;
    limit.rlim_cur = count;
    if (setrlimit(RLIMIT_NOFILE, &limit))
        errx(1, "this needs %zu descriptors: lower -c or raise ulimit -n", count);
}

/* A descriptor that becomes readable on SIGTERM or SIGINT. Call it before starting threads. */
static int catch_signals(void)
{
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigprocmask(SIG_BLOCK, &signals, NULL);

    int fd = signalfd(-1, &signals, 0);

    if (fd < 0)
        err(1, "signalfd");
    return fd;
}

/* A descriptor that becomes readable once a second. */
static int start_timer(void)
{
    struct itimerspec second = {.it_interval.tv_sec = 1, .it_value.tv_sec = 1};
    int fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK);

    if (fd < 0 || timerfd_settime(fd, 0, &second, NULL))
        err(1, "timerfd");
    return fd;
}

static int open_listener(void)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons((uint16_t)port)};
    socklen_t length = sizeof(address);
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    int on = 1;

    if (inet_pton(AF_INET, host, &address.sin_addr) != 1)
        errx(2, "-l takes an IPv4 address, not '%s'", host);
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) ||
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on)) ||
        bind(fd, (struct sockaddr *)&address, length) || listen(fd, SOMAXCONN) ||
        getsockname(fd, (struct sockaddr *)&address, &length))
        err(1, "cannot listen on %s:%zu", host, port);
    printf("listening on %s:%u\n", host, ntohs(address.sin_port));
    fflush(stdout);
    return fd;
}

static void run_until_signalled(int listener, int signals, int timer, struct worker **workers)
{
    struct pollfd events[] = {{.fd = signals, .events = POLLIN},
                              {.fd = listener, .events = POLLIN},
                              {.fd = timer, .events = POLLIN}};
    bool is_sweeping = false;

    for (size_t turn = 0; poll(events, 3, is_sweeping ? 1 : -1) < 0 || !events[0].revents;) {
        uint64_t ticks;

        if ((events[2].revents && read(timer, &ticks, sizeof(ticks)) > 0) || is_sweeping) {
            is_sweeping = store_sweep();
            lull_rcu_idle();
        }

        int fd = accept(listener, NULL, NULL);

        if (fd >= 0)
            worker_give(workers[turn++ % threads], fd);
        else if (errno != EAGAIN)
            poll(events, 1, 1); /* probably short of descriptors: do not spin */
    }
}

int main(int argc, char **argv)
{
    struct worker *workers[MAX_THREADS];
    int refusal = lull_uring_probe();

    parse_options(argc, argv);
    if (refusal)
        errx(1, "io_uring is not available here: %s", strerror(-refusal));
    allow_descriptors(max_clients + 3 * threads + 16);

    int signals = catch_signals();
    int timer = start_timer();

    store_open(megabytes << 20);
    for (size_t i = 0; i < threads; i++)
        workers[i] = worker_start(max_clients);

    int listener = open_listener();

    run_until_signalled(listener, signals, timer, workers);
    close(listener);
    for (size_t i = 0; i < threads; i++)
        worker_stop(workers[i]);
    store_close();
    return 0;
}
