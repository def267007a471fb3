/* Deleters that do more than free. */
#include "objects.h"

#include <pthread.h>

static struct place *other_domain;

static void free_when_told(struct object *object)
{
    while (!told_to_stop())
        sim_sleep(100 * MILLISECOND);
    object_free(object);
}

static void retire_one_that_blocks(void)
{
    retire(home, object_with(free_when_told, 0));
    while (!told_to_stop())
        sim_sleep(100 * MILLISECOND);
}

SCENARIO_BOTH(a_blocked_deleter_holds_up_no_other_thread, .settings = SMALL_LIMITS SOME_RECLAIMERS)
{
    patience = SECOND;
    spawn(between(1, 3), retire_one_that_blocks);
    REPEAT(between(1, 30)) {
        dawdle();
        replace_shared();
    }
    AWAIT(!judge_own_pending(), "garbage goes beside a blocked deleter");
}

static void leave_blocking_objects(void)
{
    REPEAT(between(1, 30)) {
        retire(home, object_with(free_when_told, 0));
        dawdle();
    }
}

static void retire_and_await_own(void)
{
    REPEAT(between(1, 30))
        replace_shared();
    AWAIT(!judge_own_pending(), "a later thread's garbage goes beside a blocked deleter");
}

SCENARIO_BOTH(a_later_thread_inherits_no_blocked_deleter,
              .settings = "LULL_BATCH=1|4|64 LULL_MAX_DELAY=100us|10ms " SOME_RECLAIMERS)
{
    patience = SECOND;
    REPEAT(between(1, 2)) {
        spawn(1, leave_blocking_objects);
        join_all();
    }
    spawn(1, retire_and_await_own);
    join_all();
}

static _Atomic bool has_blocked;

static void say_so_and_block(struct object *object)
{
    store_relaxed(&has_blocked, true);
    free_when_told(object);
}

/* With no further thread to be had, the notice cannot be waiting for a relief. */
SCENARIO_BOTH(a_blocked_deleter_holds_up_no_notice, .nodes = 1, .settings = SMALL_LIMITS)
{
    retire(home, object_with(say_so_and_block, 0));
    AWAIT(load_relaxed(&has_blocked), "the deleter runs");
    sim_refuse_threads(100);
    REPEAT(between(1, 4)) {
        dawdle();
        WITHIN_PATIENCE("a notice comes", sim_await_descriptor(lull_rcu_grace_fd()));
    }
}

static void use_lull(struct object *object)
{
    read_shared();
    if (one_in(2))
        synchronize(lull_rcu_default_domain());
    if (one_in(2))
        retire(one_in(2) ? home : other_domain, object_new());
    if (one_in(4)) {
        struct place *own = new_place(one_in(2) ? RCU : HAZPTR);

        retire(own, object_new());
        destroy(own);
    }
    object_free(object);
}

static void retire_some_that_use_lull(void)
{
    REPEAT(between(1, 4)) {
        replace_shared();
        retire(home, object_with(use_lull, 0));
        read_shared();
    }
}

SCENARIO_BOTH(a_deleter_may_read_retire_synchronize_and_destroy,
              .settings = SMALL_LIMITS SOME_RECLAIMERS)
{
    patience = 2 * SECOND;
    other_domain = new_place(one_in(2) ? RCU : HAZPTR);
    spawn(between(1, 3), retire_some_that_use_lull);
}

static unsigned branches;

/* An object's value is how many levels of the tree lie below it. */
static void retire_the_children(struct object *object)
{
    REPEAT(object->value ? branches : 0) {
        struct object *child = object_with(retire_the_children, object->value - 1);

        child->runs_anywhere = object->runs_anywhere;
        retire(other_domain, child);
    }
    object_free(object);
}

static void retire_a_tree(unsigned width, unsigned height)
{
    struct object *root = object_with(retire_the_children, height);

    branches = width;
    root->runs_anywhere = one_in(3);
    other_domain = new_place(scheme_of(home));
    retire(other_domain, root);
    REPEAT(between(0, 8)) {
        replace_shared();
        read_shared();
    }
    if (one_in(2))
        destroy(other_domain);
}

SCENARIO_BOTH(deleters_may_fan_out, .settings = SMALL_LIMITS SOME_RECLAIMERS)
{
    patience = 5 * SECOND; /* the scheduler may hold up each of 156 deleters */
    retire_a_tree(between(2, 5), between(1, 3));
}

SCENARIO_BOTH(deleters_may_form_a_chain, .settings = SMALL_LIMITS SOME_RECLAIMERS)
{
    patience = 30 * SECOND; /* a link that the scheduler holds up earns a rest too */
    retire_a_tree(1, between(1, 30));
}

SCENARIO_BOTH(a_chain_waits_for_no_timer, .nodes = 1,
              .settings = "LULL_BATCH=1 LULL_MAX_DELAY=60s " SOME_RECLAIMERS)
{
    branches = 1;
    other_domain = one_in(2) ? home : default_place(one_in(2) ? RCU : HAZPTR);
    patience = 30 * SECOND; /* for the longest rest after each link */
    retire(home, object_with(retire_the_children, between(1, 40)));
    AWAIT(!judge_pending(), "a chain ends");
}

static void multiply(struct object *object)
{
    REPEAT(told_to_stop() ? 0 : judge_pending() < 60 ? 3 : 1)
        retire(home, object_with(multiply, 0));
    object_free(object);
}

static void retire_one_that_multiplies(void)
{
    retire(home, object_with(multiply, 0));
    while (!told_to_stop())
        sim_sleep(10 * MILLISECOND);
}

SCENARIO_BOTH(others_get_their_turn_beside_deleters_that_never_stop,
              .settings = "LULL_MAX_PENDING=4|16 LULL_MAX_DELAY=100us|1ms " SOME_RECLAIMERS)
{
    spawn(1, retire_one_that_multiplies);
    sim_sleep(3 * MILLISECOND);
    WITHIN_PATIENCE("a notice comes", sim_await_descriptor(lull_rcu_grace_fd()));
    REPEAT(between(1, 6))
        retire(home, object_new());
    AWAIT(!judge_own_pending(), "garbage goes beside deleters that multiply");
}

static uint64_t time_to_delete;

static void free_slowly(struct object *object)
{
    if (!told_to_stop())
        sim_sleep(time_to_delete);
    object_free(object);
}

static void pass_on(struct object *object)
{
    object->deleter = free_slowly;
    object->runs_anywhere = false;
    retire(other_domain, object);
}

SCENARIO_BOTH(garbage_that_deleters_pass_on_is_bounded,
              .settings = "LULL_MAX_PENDING=4|16 LULL_MAX_DELAY=1ms|10ms " SOME_RECLAIMERS)
{
    unsigned limit = setting("LULL_MAX_PENDING");
    bool anywhere = one_in(3);

    patience = 60 * SECOND;
    time_to_delete = sim_dice_between(MILLISECOND, 400 * MILLISECOND);
    other_domain = default_place(scheme_of(home) == RCU ? HAZPTR : RCU);
    /* Each deleter that is running has its own object and its successor pending. */
    judge_limit_garbage(limit + 4, 0);
    REPEAT(10 * limit) {
        struct object *object = object_with(pass_on, 0);

        object->runs_anywhere = anywhere;
        retire(home, object);
    }
}

static pthread_mutex_t table_lock;

static void free_under_the_lock(struct object *object)
{
    pthread_mutex_lock(&table_lock);
    object_free(object);
    pthread_mutex_unlock(&table_lock);
}

static void free_or_try_later(struct object *object)
{
    if (pthread_mutex_trylock(&table_lock)) {
        retire(home, object);
        return;
    }
    object_free(object);
    pthread_mutex_unlock(&table_lock);
}

static void retire_under_the_lock(void (*deleter)(struct object *), bool anywhere)
{
    pthread_mutex_lock(&table_lock);
    REPEAT(3 * setting("LULL_MAX_PENDING")) {
        struct object *object = object_with(deleter, 0);

        object->runs_anywhere = anywhere;
        retire(home, object);
    }
    pthread_mutex_unlock(&table_lock);
}

#define QUICK_TO_GIVE_UP                                                                           \
    "LULL_MAX_PENDING=4|16 LULL_MAX_DELAY=100us|1ms LULL_STALL_TIMEOUT=20ms " SOME_RECLAIMERS

SCENARIO_BOTH(a_retire_returns_while_deleters_wait_for_its_lock, .settings = QUICK_TO_GIVE_UP)
{
    retire_under_the_lock(free_under_the_lock, false);
}

SCENARIO_BOTH(a_retire_returns_while_deleters_retire_themselves, .settings = QUICK_TO_GIVE_UP)
{
    retire_under_the_lock(free_or_try_later, one_in(3));
}
