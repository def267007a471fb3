/* What the parts of the torture program share. main.c explains how it works. */
#ifndef TESTS_TORTURE_H
#define TESTS_TORTURE_H

#include "tests/harness/support.h"

#include <lull/handle.h>
#include <lull/hazptr.h>
#include <lull/rcu.h>
#include <lull/runtime.h>

/* main.c: rounds and threads. */

/* What a round is like. Written between rounds. */
extern struct weather {
    unsigned delay_odds;   /* a thread dawdles at one chance in this many; 0 for never */
    long signal_period_ns; /* on average, for each thread; 0 for never */
    bool forks;
    bool famine; /* allocations fail */
} weather;

extern bool in_child;
extern uint64_t patience; /* seconds after which a round has hung */

bool has_reclaimers(void);

/* A thread of one act's own. These leave errno alone. */
pthread_t helper_start(void *(*body)(void *), void *arg);
void helper_join(pthread_t helper);

/* Report a broken promise, with what every thread was doing, and abort. */
_Noreturn void broken(const char *promise);
#define PROMISE(condition, promise) ((condition) ? (void)0 : broken(promise))

/* chaos.c: chance, delays, signals and failing allocations. */

void chaos_setup(void);
void dice_seed(uint64_t seed);
uint64_t dice(uint64_t sides); /* from 0 to sides - 1 */
bool one_in(uint64_t odds);

/* Perhaps spin, yield or sleep. Async-signal-safe. */
void dawdle(void);

void signals_start(void);
void signals_stop(void);

/* acts.c: choosing what to do next. */

/* Where a thread is. Each allows all that the ones before it do. */
enum context {
    IN_HANDLER,
    IN_GUARD,
    IN_SECTION,
    IN_DELETER,
    IN_THREAD
};

static inline enum context at_most(enum context context, enum context limit)
{
    return context < limit ? context : limit;
}

/* Choose the acts of a round, and how often each comes up. */
void acts_shuffle(void);

/* Do something that the context allows, or nothing. */
void act(enum context context);

/* The outermost act that the caller is in goes to *name, for broken(). */
void acts_report_to(const char *_Atomic *name);
void acts_print_counts(void);

/* places.c: the domains and cohorts that threads share, and the objects in them. */

enum {
    CELLS = 3
};

struct item {
    uint64_t serial; /* never the same twice, and 0 once reclaimed */
    uint64_t check;  /* its complement */
    bool runs_anywhere;
    const void *key;     /* in the map, or a lull_cell */
    uint64_t generation; /* in a lull_cell */
    lull_node node;
};

struct place {
    lull_rcu_domain *rcu; /* this or `hazptr` is NULL */
    lull_hazptr_domain *hazptr;
    lull_hazptr_cohort *cohort;
    struct item *_Atomic cells[CELLS];
};

enum {
    RCU_PLACES = 2,
    PLACES = 6
};
extern struct place places[PLACES]; /* RCU's first */

void places_open(void);
void places_close(void);

/* Whether every item that is not in a place, the map or the lull_cell has been reclaimed. */
bool places_settled(void);

static inline struct place *any_place(void)
{
    return &places[dice(PLACES)];
}

static inline struct place *any_rcu_place(void)
{
    return &places[dice(RCU_PLACES)];
}

static inline struct place *any_hazptr_place(void)
{
    return &places[RCU_PLACES + dice(PLACES - RCU_PLACES)];
}

struct item *item_new(void);

/* Replace the item in one of the cells, and return it. */
struct item *item_unlink(struct place *place);
void item_free(struct item *item);
void item_retire(struct place *place, struct item *item);

/* Check that an item is alive, and return its serial; or that it is still the same. */
uint64_t item_look(const struct item *item);
void item_look_again(const struct item *item, uint64_t serial);

/* Hold an item across a delay and perhaps another act. */
void item_use(const struct item *item, enum context context);

/* Retire by any of the calls that take these arguments. */
void retire_somehow(struct place *place, lull_node *node, void *p, void (*deleter)(void *),
                    unsigned flags);

/* How many calls that may run ordinary deleters the caller is inside. */
extern __thread unsigned deleters_welcome;
extern __thread bool is_our_thread;

/* rcu.c */
void rcu_read(enum context context);
void rcu_read_flat_out(enum context context);
void rcu_overlap(enum context context);
void rcu_guard(enum context context);
void rcu_hand_over_guard(enum context context);
void rcu_idle(enum context context);
void rcu_synchronize(enum context context);
void rcu_poll_grace(enum context context);
void rcu_await_descriptor(enum context context);
void rcu_enter(struct place *place);
void rcu_leave(struct place *place);

/* End the guard that was handed over, if any. The lock keeps it still across a fork. */
void rcu_end_handed_guard(void);
extern pthread_mutex_t handed_guard_lock;

/* hazptr.c */
void hazptr_read(enum context context);
void hazptr_read_many(enum context context);
void hazptr_hand_over(enum context context);
void hazptr_hand_over_handle(lull_handle handle, const struct item *item);
void hazptr_end_handed(void);
extern __thread lull_hazptr *handlers_hazptr;

/* retire.c */
void retire_one(enum context context);
void retire_burst(enum context context);
void retire_receipt(enum context context);
void flush_receipts(enum context context);
void live_and_destroy(enum context context);

/* deleters.c */
void retire_lineages(enum context context);

/* values.c */
void seqlock_use(enum context context);
void synchronized_use(enum context context);
void map_read(enum context context);
void map_write(enum context context);
void map_open(void);
void map_close(void);
size_t map_entries(void);

/* cell.c */
void cell_read(enum context context);
void cell_write(enum context context);
void cell_live_and_destroy(enum context context);
void cell_open(void);
void cell_close(void);

/* queue.c */
void queue_push(enum context context);
void queue_pop(enum context context);
void queue_relay(enum context context);
void queue_live_and_destroy(enum context context);
void queue_pop_all(void);
void queue_open(void);
void queue_close(void);

/* runtime.c */
void fence_duel(enum context context);
void runtime_poll(enum context context);
void runtime_safe_point(enum context context);
void runtime_observe(enum context context);
void fork_and_carry_on(enum context context);
void log_check(void *context, const char *line);
extern __thread char last_message[256]; /* that it was given */

#endif
