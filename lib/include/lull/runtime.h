/* The runtime as a whole: driving it, emptying it and watching it. See lull_runtime(3). */
#ifndef LULL_RUNTIME_H
#define LULL_RUNTIME_H

#include <lull/abi.h>

LULL_ABI_BEGIN

/*
 * Do whatever reclamation is due, in every domain, running at most `budget` deleters. With
 * LULL_RECLAIMERS=0 this takes the place of the reclaimer threads. Returns the milliseconds until
 * the next call is due, ready for epoll_wait(): 0 for at once, -1 if nothing is pending. That does
 * not allow for what any thread retires afterwards.
 *
 * Context: runs deleters; waits for no reader and no other thread. Inside a read section or a
 *          deleter it runs none.
 */
LULL_ABI_EXPORT int lull_poll(size_t budget);

/*
 * Say that the caller holds no lock and no guard. For about a millisecond at most, run the deleters
 * of objects that it has retired and that no reader needs any more. From the first call on, those
 * are left for the next one, so that memory goes back to the thread that allocates. If that call
 * does not come within twice LULL_MAX_DELAY, a reclaimer takes over. With nothing to do it costs a
 * few nanoseconds.
 *
 * The caller may hold a handle, unless one of those deleters may destroy its container and wait for
 * it. A container that is retired, or is lull::detached, does not wait.
 *
 * Context: runs deleters; waits for no reader and no other thread's deleter. Inside a read section
 *          or a deleter it does nothing.
 */
LULL_ABI_EXPORT void lull_safe_point(void);

/*
 * Reclaim everything in every domain, including what deleters retire in turn, and join lull's
 * threads, so that leak checkers find nothing. Only objects under a hazard pointer or handle
 * remain. Call it once other threads have stopped retiring. The library stays usable.
 *
 * Context:  blocks, and runs deleters. Aborts inside a read section or a deleter.
 * Ordering: the end of each deleter happens before the return.
 */
LULL_ABI_EXPORT void lull_drain(void);

/* Totals since the process started. Later versions add fields at the end. */
typedef struct lull_stats {
    uint64_t retired;
    uint64_t reclaimed;
    uint64_t pending;       /* retired and not yet reclaimed */
    uint64_t pending_bytes; /* as given to sized retires, or measured for free() */
    uint64_t grace_periods;
    uint64_t heavy_fences; /* issued; one that several callers share counts once */
    uint64_t scans;        /* of a domain's hazard pointers */
    uint64_t throttled_ns; /* that threads waited at their limit, or at length for deleters */
    uint64_t stalls;       /* reported */
} lull_stats;

#define LULL_ALL_NODES (-1)

/*
 * Fill *stats for one NUMA node, by the kernel's number, or for LULL_ALL_NODES. Pass sizeof(*stats)
 * as `size`; fields that this library does not know are zeroed. Returns 0, or -ENOENT for a node
 * that lull does not use. The figures are not one atomic snapshot.
 *
 * Context: any thread, read section or deleter. Takes no lock.
 */
LULL_ABI_EXPORT int lull_stats_get(lull_stats *stats, size_t size, int node);

/*
 * What lull_rcu_domain_stats() and lull_hazptr_domain_stats() give. Their `size` is as above, and
 * later versions add fields at the end. A reader does not read the clock, so a section's age counts
 * from when a writer, a dump or an earlier call first saw it.
 *
 * Context: any thread, read section or deleter. They take time in proportion to the readers and to
 *          what is pending.
 */
typedef struct lull_domain_stats {
    uint64_t reclaimed;
    uint64_t pending;
    uint64_t pending_bytes;
    uint64_t oldest_pending_ns;
    uint64_t kept; /* of those that are pending, the ones under a hazard pointer or handle */
    uint64_t kept_bytes;
    uint64_t readers;          /* open sections and guards, or hazard pointers that protect */
    uint64_t oldest_reader_ns; /* the age of the oldest section or guard, or object that is kept */
    uint64_t waiting_threads;  /* in a retire, synchronize, barrier, cleanup or destroy */
} lull_domain_stats;

/*
 * Write what each domain has pending and who holds it up, as text for people. It gives up on a lock
 * of lull's after a quarter of a second, and on the descriptor after a second without room.
 *
 * Context: any, even a signal handler or a debugger's call. It does not call malloc().
 */
LULL_ABI_EXPORT void lull_dump(int fd);

/*
 * Domains, cohorts, cells and maps each have a *_set_name(), for messages and dumps. The name is
 * copied, and several may have the same. NULL removes it. Each returns 0, -ERANGE for more than 31
 * bytes, or -EINVAL for a control character or a double quote; and a container's, -ENOMEM.
 *
 * Context: any thread, read section or deleter.
 */

/*
 * Send lull's messages to log(context, line) in place of stderr; NULL restores that. A line has no
 * newline. The callback may run on any thread, on several at once, and once more just after it has
 * been replaced. Reclamation may pause while it runs. It must not retire, nor wait for a grace
 * period or a deleter, nor take a lock that is held around any poll or any call that blocks, other
 * than a retire.
 *
 * Context: any thread, read section or deleter.
 */
LULL_ABI_EXPORT void lull_log_set(void (*log)(void *context, const char *line), void *context);

/*
 * Change a setting, with the name and value that it would have in the environment. NULL or an empty
 * value gives the default. Returns 0, -ENOENT for an unknown name, -EINVAL for a bad value, or
 * -EBUSY for a setting that can no longer change. A failure changes nothing, and logs why.
 *
 * Context: any thread, read section or deleter. LULL_DEBUG, LULL_NUMA, LULL_RECLAIMERS,
 *          LULL_RECLAIMER_CPUS and LULL_SEPARATE can change only before any thread reads or
 * retires.
 */
LULL_ABI_EXPORT int lull_set(const char *name, const char *value);

/* The version of the library in use, which may be newer than LULL_VERSION. Context: any. */
LULL_ABI_EXPORT const char *lull_version(void);

LULL_ABI_END

#endif
