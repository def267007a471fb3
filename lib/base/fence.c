/*
 * The heavy fence. It cuts every thread's program in two at some point during the call. What a
 * thread did before its cut is visible to the caller afterwards, and what the caller did beforehand
 * is visible to that thread after its cut. A light fence only stops the compiler from moving
 * accesses, so that program order is what gets cut.
 *
 * The kernel serialises membarrier calls, so concurrent callers share one. `sequence` is odd while
 * a fence is being issued. A caller is served by any fence that both starts and ends after it
 * arrived: every thread, the caller included, executes a full fence at some point in between. One
 * that was under way on arrival is no good, since it may have passed some thread already.
 *
 * A caller that has waited too long issues its own. That covers an issuer that was preempted, and
 * one that is the caller itself, interrupted by a signal.
 */
#include "fence.h"

#include "counters.h"
#include "event.h"
#include "kernel-shims/cpu-tour.h"
#include "kernel-shims/membarrier.h"
#include "log.h"
#include "probes.h"
#include "settings.h"

#define SHARING_SPIN (5 * MICROSECOND)
#define SHARING_PATIENCE (10 * MILLISECOND)

static struct {
    OWN_LINE _Atomic uint64_t sequence; /* whoever makes it odd makes it even again */
    struct event finished;
    _Atomic int membarrier_error; /* set by whoever finds that membarrier does not work */
} fences;

static void give_up_membarrier(int error)
{
    if (SETTING(fence) == FENCE_MEMBARRIER)
        lull__die("membarrier failed (errno %d) and LULL_FENCE=membarrier forbids the fallback; "
                  "allow membarrier or unset LULL_FENCE",
                  -error);
    store_relaxed(&fences.membarrier_error, error);
}

void lull__fence_setup(void)
{
    if (LULL_SYMMETRIC_FENCES)
        return;
    int error = SETTING(fence) == FENCE_AFFINITY ? -ENOSYS : lull__membarrier_register();

    if (error)
        give_up_membarrier(error);
    else
        store_release(&fences.membarrier_error, 0);
    if (SETTING(verbose))
        lull__log("heavy fences use %s", lull__fence_mechanism());
}

const char *lull__fence_mechanism(void)
{
    if (LULL_SYMMETRIC_FENCES)
        return "symmetric";
    return load_relaxed(&fences.membarrier_error) ? "affinity" : "membarrier";
}

static void fence_every_thread(void)
{
    /* Pairs with the release in lull__fence_setup(): the process has registered. */
    if (!load_acquire(&fences.membarrier_error)) {
        int error = lull__membarrier();

        if (!error)
            return;
        /* A shortage passes. A seccomp filter, which can come at any time, does not. */
        if (error != -ENOMEM)
            give_up_membarrier(error);
    }

    int error = lull__cpu_tour();

    if (error == -EBUSY)
        lull__die("no safe heavy fence: membarrier is unavailable, and this SCHED_DEADLINE thread "
                  "can neither move nor start one that can; allow membarrier, or give it "
                  "SCHED_FLAG_RESET_ON_FORK and room for a thread");
    if (error)
        lull__die("no safe heavy fence: membarrier is unavailable and sched_setaffinity failed "
                  "(errno %d); allow either, or build with --enable-symmetric-fences",
                  -error);
}

static void issue(void)
{
    stats_add(STAT_HEAVY_FENCES, 1);
    PROBE_0(heavy_fence_begin);
    fence_every_thread();
    PROBE_0(heavy_fence_end);
}

/* Wait for the fence that made the sequence `odd`. Returns false if that takes too long. */
static bool await_issuer(uint64_t odd)
{
    uint64_t start = clock_now();

    while (load_relaxed(&fences.sequence) == odd) {
        uint64_t waited = clock_now() - start;

        if (waited > SHARING_PATIENCE)
            return false;
        if (waited < SHARING_SPIN) {
            arch_pause();
            continue;
        }
        uint32_t ticket = event_listen(&fences.finished);

        if (load_relaxed(&fences.sequence) == odd)
            event_wait(&fences.finished, ticket, start + SHARING_PATIENCE);
    }
    return true;
}

static void issue_or_share(void)
{
    uint64_t sequence = atomic_load(&fences.sequence);
    uint64_t enough = (sequence + 3) & ~UINT64_C(1);

    for (; sequence < enough; sequence = atomic_load(&fences.sequence)) {
        if (sequence & 1) {
            if (await_issuer(sequence))
                continue;
            issue();
            return;
        }
        if (atomic_compare_exchange_strong(&fences.sequence, &sequence, sequence + 1)) {
            issue();
            atomic_store(&fences.sequence, sequence + 2);
            event_signal(&fences.finished);
            return;
        }
    }
}

void lull__fence_heavy(void)
{
    /* These two order our own accesses around the fence, which another thread may be issuing. */
    fence_full();
    if (LULL_SYMMETRIC_FENCES)
        return;
    issue_or_share();
    fence_full();
}

void lull__fence_after_fork(void)
{
    fences.sequence += fences.sequence & 1;
}
