/*
 * What a generated workload tells the judges of lull's promises about time and memory. They know
 * what the program did and when, and nothing of how lull works. Like the ledger they are part of
 * the host. Their clock stands still while the process is stopped.
 *
 *     Turns      Every thread's ripe objects go in time.
 *     Garbage    It stays within its bound, and comes back down after a stall.
 *     Waits      No one retire waits long.
 *     Overhead   lull's steps and heavy fences are in proportion to what it frees.
 *     Reports    No stall is reported that did not happen.
 */
#ifndef SIMULATOR_WATCH_H
#define SIMULATOR_WATCH_H

#include <stdbool.h>
#include <stdint.h>

/* The most threads that may want one core at a time, rounded up; and LULL_STALL_TIMEOUT. */
void judge_promises(unsigned most_threads, uint64_t timeout);

/*
 * What one writer has pending in one domain, with all that its deleters retire. `limit` is how many
 * of its objects the settings allow, on each node. The writer may be several threads, one after
 * another. `family` is how many descendants one object can have. It is ENDLESS if they may outlast
 * the stall timeout, which makes them as good as stalled.
 */
struct tally *judge_new_tally(unsigned writer, unsigned limit, unsigned family);

#define ENDLESS UINT32_MAX

/* Around a call of the writer's in which it may have to wait. */
void judge_call_begins(struct tally *tally);
void judge_call_ends(struct tally *tally);

/*
 * An object is about to be retired: by a deleter, whose object is `parent`, or else by the writer.
 * `held_by` is what its readers hold: an RCU domain, or under hazard pointers the object itself.
 */
struct watched *judge_watch(struct tally *tally, const struct watched *parent, const void *held_by);

/* Around its deleter. */
void judge_reclaim_begins(struct watched *object);
void judge_reclaim_ends(struct watched *object);

/* Around a read section or guard in an RCU domain, or the protection of one object. */
struct hold *judge_hold_begins(const void *what, bool is_section);
void judge_hold_ends(struct hold *hold);

/* lull has written a line to its log. */
void judge_log_line(const char *line);

/* Call this every few milliseconds, to catch what is late and has still not happened. */
void judge_look(void);

#endif
