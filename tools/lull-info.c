/* lull-info: what lull would do in a process started like this one. */
#include "kernel-shims/threads.h"
#include "kernel-shims/topology.h"
#include "lib/api/init.h"
#include "lib/base/fence.h"
#include "lib/base/settings.h"
#include "lib/reclaim/workers.h"

#include <lull/runtime.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef HAVE_URING
#include <liburing.h>
#endif

enum {
    SAMPLES = 31
};

static _Atomic bool spinning;

static void *spin(void *unused)
{
    spinning = true;
    while (spinning)
        continue;
    return unused;
}

static int compare(const void *a, const void *b)
{
    return (*(const uint64_t *)a > *(const uint64_t *)b) -
           (*(const uint64_t *)a < *(const uint64_t *)b);
}

static double median_fence_microseconds(void)
{
    uint64_t samples[SAMPLES];

    for (size_t i = 0; i < SAMPLES; i++) {
        uint64_t start = clock_now();

        lull_fence_heavy(memory_order_seq_cst);
        samples[i] = clock_now() - start;
    }
    qsort(samples, SAMPLES, sizeof(*samples), compare);

    uint64_t median = samples[SAMPLES / 2];

    return (double)median / MICROSECOND;
}

static void print_fence(void)
{
    pthread_t thread;

    /* Flushed, because a host with no safe fence aborts in the first one. */
    fflush(stdout);
    double alone = median_fence_microseconds();

    printf("heavy fence  %s: %.1f us alone", lull__fence_mechanism(), alone);
    if (!pthread_create(&thread, NULL, spin, NULL)) {
        while (!spinning)
            lull__nap(MILLISECOND);
        lull__nap(10 * MILLISECOND); /* for the scheduler to move it to another CPU */
        printf(", %.1f us beside a running thread", median_fence_microseconds());
        spinning = false;
        pthread_join(thread, NULL);
    }
    printf("\n");
}

static void print_uring(void)
{
#ifdef HAVE_URING
    struct io_uring ring;
    int error = io_uring_queue_init(2, &ring, 0);

    if (error) {
        printf("io_uring     refused here (%s); lull_rcu_grace_fd still works\n", strerror(-error));
        return;
    }
    printf("io_uring     available\n");
    io_uring_queue_exit(&ring);
#else
    printf("io_uring     not built (--without-uring)\n");
#endif
}

static void print_nodes(void)
{
    char list[256];

#ifdef HAVE_NUMA
    printf("NUMA         %s\n", lull__settings.numa ? "on" : "off (LULL_NUMA)");
#else
    printf("NUMA         not built (--without-numa)\n");
#endif
    for (unsigned node = 0; node < topology_nodes(); node++) {
        struct cpus cpus;

        lull__worker_cpus(&cpus);
        lull__topology_narrow(&cpus, node);
        lull__cpus_format(&cpus, list, sizeof(list));
        printf("node %-7d ", lull__topology_id(node));
        if (lull__settings.reclaimers == RECLAIMERS_AUTO)
            printf("at least 1 reclaimer on CPUs %s\n", list);
        else if (lull__settings.reclaimers)
            printf("%u reclaimer%s on CPUs %s\n", (unsigned)lull__settings.reclaimers,
                   lull__settings.reclaimers > 1 ? "s" : "", list);
        else
            printf("no reclaimer: the program calls lull_poll\n");
    }
}

static void print_settings(void)
{
    struct setting_view view;

    for (size_t i = 0; lull__settings_view(i, &view); i++)
        printf("\n%s=%s (%s)\n    %s\n    takes %s\n", view.name, view.value, view.source,
               view.meaning, view.accepted);
}

int main(int argc, char **argv)
{
    bool version_only = argc == 2 && !strcmp(argv[1], "--version");

    if (argc > 1 && !version_only) {
        bool asked = argc == 2 && (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h"));

        fprintf(
            asked ? stdout : stderr,
            "usage: lull-info [--version]\nShow how lull works on this host, and its settings.\n");
        return asked ? 0 : 2;
    }
    lull__init();
    printf("lull %s\n", lull_version());
    if (!version_only) {
        print_fence();
        print_uring();
        print_nodes();
        print_settings();
    }
    return fflush(stdout) != 0;
}
