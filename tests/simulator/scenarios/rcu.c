/* Readers of every kind against writers that wait for grace periods. */
#include "objects.h"

static void read_nested(void)
{
    lock(home->rcu);

    const struct object *object = lull_rcu_dereference(&shared);

    read_shared();
    use(object);
    unlock(home->rcu);
}

static void read_and_hint(void)
{
    read_shared();
    lull_rcu_idle();
}

static void read_under_a_guard(void)
{
    lull_rcu_guard guard;

    lull_rcu_domain_guard_begin(home->rcu, &guard);
    use(lull_rcu_dereference(&shared));
    lull_rcu_guard_end(&guard);
}

static void hint_inside_a_section(void)
{
    lock(home->rcu);

    const struct object *object = lull_rcu_dereference(&shared);

    lull_rcu_idle();
    use(object);
    unlock(home->rcu);
}

static void read_in_any_way(void)
{
    static void (*const ways[])(void) = {read_shared, read_nested, read_and_hint,
                                         read_under_a_guard, hint_inside_a_section};

    ways[sim_dice(sizeof(ways) / sizeof(*ways))]();
}

/* The scenario's kind of reading. */
static void (*read_once)(void);

static void reader(void)
{
    REPEAT(between(1, 8)) {
        read_once();
        dawdle();
    }
    /* An ended thread is no longer a reader. One that stays is a silent one. */
    if (one_in(2))
        sim_sleep(100 * MILLISECOND);
}

static void wait_by_polling(void)
{
    uint64_t cookie = lull_rcu_domain_grace_start(home->rcu);

    dawdle();
    AWAIT(lull_rcu_domain_grace_poll(home->rcu, cookie), "a polled grace period ends");
}

static void wait_for_a_descriptor(void)
{
    WITHIN_PATIENCE("a grace descriptor becomes readable",
                    sim_await_descriptor(lull_rcu_domain_grace_fd(home->rcu)));
}

static void writer(void)
{
    unsigned way = between(0, 4);

    REPEAT(between(1, 4)) {
        dawdle();

        struct object *old = exchange_shared();

        if (way == 0)
            wait_for_a_descriptor();
        else if (way <= 2)
            wait_by_polling();
        else
            synchronize(home->rcu);
        object_free(old);
    }
}

static void read_against_writers(void (*way)(void))
{
    choose_home(RCU);
    read_once = way;
    exchange_shared();
    spawn(between(1, 3), reader);
    spawn(between(1, 3), writer);
}

SCENARIO(rcu_a_grace_period_waits_for_sections, DEFAULTS)
{
    read_against_writers(read_shared);
}

/* Each takes over the record of the one before. */
SCENARIO(rcu_a_grace_period_waits_for_a_stream_of_short_threads, DEFAULTS)
{
    choose_home(RCU);
    exchange_shared();
    spawn(2, writer);
    REPEAT(8) {
        spawn(1, read_shared);
        dawdle();
    }
}

SCENARIO(rcu_a_grace_period_waits_for_readers_that_hint, DEFAULTS)
{
    read_against_writers(read_and_hint);
}

SCENARIO(rcu_a_grace_period_waits_for_guards, DEFAULTS)
{
    read_against_writers(read_under_a_guard);
}

SCENARIO(rcu_a_grace_period_waits_for_every_kind_of_reader, .settings = "LULL_FENCE=auto|affinity")
{
    read_against_writers(read_in_any_way);
}

static void read_amid_signals(void)
{
    sim_interrupt_with(read_shared);
    read_in_any_way();
    sim_interrupt_with(NULL);
}

SCENARIO(rcu_a_signal_handler_may_read_at_any_instruction, DEFAULTS)
{
    patience = 10 * SECOND; /* each handler may dawdle inside the interrupted section */
    read_against_writers(read_amid_signals);
}

static void unlock_amid_signals(void)
{
    lock(home->rcu);
    sim_interrupt_with(read_shared);
    unlock(home->rcu);
    sim_interrupt_with(NULL);
}

SCENARIO(rcu_a_handlers_section_may_cut_into_an_unlock, DEFAULTS)
{
    patience = 10 * SECOND;
    read_against_writers(unlock_amid_signals);
}

static void hint_amid_signals(void)
{
    read_shared();
    sim_interrupt_with(read_shared);
    lull_rcu_idle();
    sim_interrupt_with(NULL);
}

SCENARIO(rcu_a_handlers_section_may_cut_into_a_hint, DEFAULTS)
{
    patience = 10 * SECOND;
    read_against_writers(hint_amid_signals);
}

static void nest_deeply_amid_signals(void)
{
    unsigned depth = between(LULL_ABI_RCU_DEPTH - 3, LULL_ABI_RCU_DEPTH);

    REPEAT(depth)
        lock(home->rcu);

    const struct object *object = lull_rcu_dereference(&shared);

    sim_interrupt_with(read_nested);
    read_nested();
    sim_interrupt_with(NULL);
    REPEAT(depth - 1)
        unlock(home->rcu);
    use(object);
    unlock(home->rcu);
    REQUIRE(!lull_rcu_domain_locked(home->rcu));
}

SCENARIO(rcu_a_handler_may_nest_deeper_than_the_inline_code_counts, DEFAULTS)
{
    patience = 10 * SECOND;
    read_against_writers(nest_deeply_amid_signals);
}

static void read_between_sleeps(void)
{
    bool with_signals = one_in(2);

    REPEAT(between(2, 4)) {
        sim_interrupt_with(with_signals ? read_shared : NULL);
        read_shared();
        sim_interrupt_with(NULL);
        sim_sleep(sim_dice_between(10 * MICROSECOND, MILLISECOND));
    }
}

static void write_steadily(void)
{
    REPEAT(between(4, 24)) {
        struct object *old = exchange_shared();

        synchronize(home->rcu);
        object_free(old);
    }
}

SCENARIO(rcu_a_reader_that_was_left_behind_may_wake_at_any_moment, DEFAULTS)
{
    choose_home(RCU);
    patience = 10 * SECOND;
    never_dawdle();
    exchange_shared();
    spawn(between(1, 3), read_between_sleeps);
    spawn(between(1, 2), write_steadily);
}

static void read_for_long(void)
{
    while (!told_to_stop()) {
        lock(home->rcu);

        const struct object *object = lull_rcu_dereference(&shared);

        sim_sleep(sim_dice_between(10 * MICROSECOND, MILLISECOND));
        use(object);
        unlock(home->rcu);
    }
}

static void poll_steadily(void)
{
    REPEAT(4) {
        struct object *old = exchange_shared();

        wait_by_polling();
        object_free(old);
    }
    tell_all_to_stop();
}

/* Pollers have no leader, so one's heavy fence may fall in the middle of another's survey. */
SCENARIO(rcu_surveys_may_overlap, DEFAULTS)
{
    choose_home(RCU);
    patience = SECOND;
    never_dawdle();
    exchange_shared();
    spawn(between(1, 2), read_for_long);
    spawn(between(2, 4), poll_steadily);
}

static void synchronizing_writer(void)
{
    REPEAT(between(1, 3)) {
        struct object *old = exchange_shared();

        synchronize(home->rcu);
        object_free(old);
    }
}

SCENARIO(rcu_readers_and_synchronize_need_no_memory_and_no_thread, DEFAULTS)
{
    choose_home(RCU);
    read_once = read_in_any_way;
    sim_refuse_pages(50 * between(0, 2));
    spawn(between(1, 4), reader);
    spawn(1, synchronizing_writer);
    join_all();
    REQUIRE(!sim_other_threads());
}

/* A suspended fiber: an open guard, and what it protects. */
static struct fiber {
    lull_rcu_guard guard;
    const struct object *object;
} fibers[8];
static _Atomic unsigned fibers_made;
static struct fiber *_Atomic suspended;

static void resume(struct fiber *fiber)
{
    lull_rcu_guard guard;

    if (!fiber)
        return;
    lull_rcu_guard_move(&guard, &fiber->guard);
    use(fiber->object);
    lull_rcu_guard_end(&guard);
}

static void fiber_worker(void)
{
    REPEAT(2) {
        struct fiber *fiber = &fibers[add_relaxed(&fibers_made, 1)];

        lull_rcu_domain_guard_begin(home->rcu, &fiber->guard);
        fiber->object = lull_rcu_dereference(&shared);
        resume(atomic_exchange_explicit(&suspended, fiber, memory_order_acq_rel));
        dawdle();
    }
    resume(atomic_exchange_explicit(&suspended, NULL, memory_order_acq_rel));
}

SCENARIO(rcu_a_guard_may_end_on_another_thread, DEFAULTS)
{
    choose_home(RCU);
    exchange_shared();
    spawn(between(2, 4), fiber_worker);
    spawn(1, writer);
}

static void exit_inside_a_section(void)
{
    lock(home->rcu);
    use(lull_rcu_dereference(&shared));
}

SCENARIO(rcu_a_section_ends_with_its_thread, DEFAULTS)
{
    choose_home(RCU);
    exchange_shared();
    spawn(1, writer);
    REPEAT(4) {
        spawn(1, exit_inside_a_section);
        dawdle();
    }
}

static void busy_reader(void)
{
    while (!told_to_stop())
        read_once();
}

/* Some section is open at every moment, so a grace period must not wait for the later ones. */
static void write_among_busy_readers(void (*way)(void))
{
    choose_home(RCU);
    never_dawdle();
    read_once = way;
    spawn((unsigned)sim_dice_between(2, 32), busy_reader);
    sim_sleep(100 * MICROSECOND);
    synchronizing_writer();
}

SCENARIO(rcu_grace_periods_end_while_sections_keep_arriving, DEFAULTS)
{
    write_among_busy_readers(read_shared);
}

SCENARIO(rcu_grace_periods_end_while_guards_keep_arriving, DEFAULTS)
{
    write_among_busy_readers(read_under_a_guard);
}

SCENARIO(rcu_grace_periods_end_while_readers_keep_waking, DEFAULTS)
{
    write_among_busy_readers(read_and_hint);
}

static void stalled_reader(void)
{
    struct place *elsewhere = new_place(RCU);

    lock(elsewhere->rcu);
    retire(elsewhere, object_new());
    while (!told_to_stop())
        sim_sleep(100 * MILLISECOND);
    REQUIRE(judge_own_pending() == 1);
    unlock(elsewhere->rcu);
}

SCENARIO(rcu_a_stalled_reader_delays_its_own_domain_only, .settings = SMALL_LIMITS SOME_RECLAIMERS)
{
    choose_home(RCU);
    spawn(1, stalled_reader);
    REPEAT(between(1, 20)) {
        dawdle();
        replace_shared();
    }
    AWAIT(!judge_own_pending(), "another domain's garbage goes");
    synchronize(home->rcu);
    flush(home);
}
