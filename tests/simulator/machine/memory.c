/*
 * Each atomic keeps its last few stores, in the order in which they ran. A load returns any of them
 * that is not hidden by a later one which the thread knows of. It knows of a store if its view
 * (view.h) covers the store itself or some load of it. A release leaves the thread's view on the
 * store, and an acquire adds that to its own.
 *
 * Sequentially consistent operations take effect in the order in which they run. A full fence adds
 * the thread's view to `shown`, and that to the thread's. It makes stores visible, but as in C11 it
 * makes nothing happen before anything. Other such operations are stamped by a thread of their own,
 * number 0, so that each shows its own store and none of its thread's earlier ones.
 *
 * A heavy fence cuts each thread at some step during the call. The compiler may move accesses
 * across the cut, though not across a light fence. So the caller gains what the thread did before
 * its last light fence, and the thread gains the caller's view at its next.
 *
 * With x86_64's memory `shown` is what has left the store buffers. Every load sees that much, and a
 * load of another thread's store drains its buffer up to there. Every load acquires, every store
 * releases, and a read-modify-write is a full fence.
 */
#include "memory.h"

#include "scheduler.h"
#include "shadow.h"
#include "trace.h"
#include "weather.h"

#include <string.h>

enum {
    STORES_KEPT = 16,
    SINGLE_ORDER = 0,
};

struct store {
    uint64_t value;
    uint64_t time;
    struct moment made;
    struct view view;       /* what an acquire gains */
    bool relays;            /* `view` has more than its thread knew */
    struct clock witnessed; /* when each thread first stored or loaded it */
};

struct history {
    uint64_t count; /* of stores since it was last written plainly */
    struct store *stores[STORES_KEPT];
};

static struct clock shown;

static bool acquires(memory_order order)
{
    return weather.total_store_order ||
           (order != memory_order_relaxed && order != memory_order_release);
}

static bool releases(memory_order order)
{
    return weather.total_store_order || order >= memory_order_release;
}

static void tick(struct thread *thread)
{
    thread->stamp++;
    clock_raise(&thread->view.ordered, thread->id, thread->stamp);
    clock_raise(&thread->view.seen, thread->id, thread->stamp);
}

struct moment moment_now(void)
{
    struct moment moment = {self->id, self->stamp};

    tick(self);
    return moment;
}

bool is_visible(struct moment moment)
{
    return !weather.stale_odds || moment.stamp <= clock_get(&self->view.seen, moment.thread);
}

static void show_and_see(void)
{
    clock_join(&shown, &self->view.seen);
    clock_join(&self->view.seen, &shown);
}

/* The guest's own memory holds the newest value. The host is little-endian, like lull's targets. */
static uint64_t newest_value(struct location location)
{
    uint64_t value = 0;

    memcpy(&value, (const void *)location.address, location.size);
    return value;
}

/* `age` counts the stores that came after it. */
static struct store *store_of_age(const struct history *history, uint64_t age)
{
    return history->stores[(history->count - 1 - age) % STORES_KEPT];
}

static struct store *add_store(struct history *history, uint64_t value)
{
    struct store **place = &history->stores[history->count++ % STORES_KEPT];
    struct store *store = *place ? *place : (*place = resize(NULL, 0, sizeof(*store)));

    store->value = value;
    store->time = now;
    store->made = (struct moment){0};
    store->relays = false;
    view_clear(&store->view);
    clock_clear(&store->witnessed);
    return store;
}

static struct history *history_of(struct location location, enum access kind)
{
    struct atomic *atomic = shadow_atomic(location.address, location.size, kind);
    uint64_t value = newest_value(location);

    if (!atomic->history)
        atomic->history = resize(NULL, 0, sizeof(*atomic->history));

    struct history *history = atomic->history;

    /* A value can also change unseen, in libc or in a stack frame that has been reused. */
    if (atomic->overwritten || !history->count || store_of_age(history, 0)->value != value) {
        history->count = 0;
        add_store(history, value);
    }
    atomic->overwritten = false;
    return history;
}

static bool is_covered(const struct store *store, const struct clock *clock)
{
    for (unsigned thread = 0; thread < store->witnessed.length; thread++) {
        uint32_t stamp = store->witnessed.stamps[thread];

        if (stamp && stamp <= clock_get(clock, thread))
            return true;
    }
    return false;
}

static bool hides_older(const struct store *store, memory_order order)
{
    return clock_get(&store->witnessed, self->id) || now - store->time > weather.longest_lag ||
           is_covered(store, &self->view.seen) ||
           ((order == memory_order_seq_cst || weather.total_store_order) &&
            is_covered(store, &shown));
}

/* Most faults want the oldest value, and a spin loop needs the newest in the end. */
static uint64_t choose_age(const struct history *history, memory_order order)
{
    uint64_t oldest = 0;

    if (history->count == 1 || !one_in(weather.stale_odds))
        return 0;
    while (oldest + 1 < history->count && oldest + 1 < STORES_KEPT &&
           !hides_older(store_of_age(history, oldest), order))
        oldest++;
    return !oldest || one_in(2) ? oldest : sim_dice(oldest + 1);
}

static void drain_buffer_to(const struct store *store)
{
    if (weather.total_store_order && store->made.thread != self->id)
        clock_raise(&shown, store->made.thread, store->made.stamp);
}

static void witness(struct store *store, memory_order order)
{
    if (!clock_get(&store->witnessed, self->id))
        clock_raise(&store->witnessed, self->id, self->stamp);
    if (order == memory_order_seq_cst && !weather.total_store_order &&
        !clock_get(&store->witnessed, SINGLE_ORDER)) {
        uint32_t position = clock_get(&shown, SINGLE_ORDER) + 1;

        clock_raise(&shown, SINGLE_ORDER, position);
        clock_raise(&store->witnessed, SINGLE_ORDER, position);
    }
}

static void read_from(struct store *store, memory_order order)
{
    /* The two inner tests only skip joins that would add nothing. */
    if (store->relays || !happens_before(store->made)) {
        if (acquires(order))
            view_join(&self->view, &store->view);
        else if (!clock_get(&store->witnessed, self->id))
            view_join(&self->acquirable, &store->view);
    }
    drain_buffer_to(store);
    witness(store, order);
}

static struct store *write_to(struct location location, struct history *history, uint64_t value,
                              memory_order order)
{
    drain_buffer_to(store_of_age(history, 0));
    memcpy((void *)location.address, &value, location.size);

    struct store *store = add_store(history, newest_value(location));

    store->made = (struct moment){self->id, self->stamp};
    view_join(&store->view, releases(order) ? &self->view : &self->released);
    witness(store, order);
    return store;
}

static void finish(enum event_kind kind, struct location location, const struct store *store,
                   uint64_t age, memory_order order)
{
    bool is_locked = kind == EVENT_CHANGE || (kind == EVENT_STORE && order == memory_order_seq_cst);

    if (is_locked && weather.total_store_order)
        show_and_see();
    trace((struct event){kind, (const void *)location.address, store->value, age, order});
    tick(self);
}

static uint64_t load_of_age(struct location location, struct history *history, uint64_t age,
                            memory_order order)
{
    struct store *store = store_of_age(history, age);

    read_from(store, order);
    finish(EVENT_LOAD, location, store, age, order);
    return store->value;
}

uint64_t memory_load(struct location location, memory_order order)
{
    struct history *history = history_of(location, ATOMIC_READ);

    return load_of_age(location, history, choose_age(history, order), order);
}

void memory_store(struct location location, uint64_t value, memory_order order)
{
    struct store *store = write_to(location, history_of(location, ATOMIC_WRITE), value, order);

    finish(EVENT_STORE, location, store, 0, order);
}

static uint64_t replace_newest(struct location location, uint64_t value, memory_order order)
{
    struct history *history = history_of(location, ATOMIC_WRITE);
    struct store *old = store_of_age(history, 0);

    read_from(old, order);

    struct store *store = write_to(location, history, value, order);

    /* A read-modify-write continues the release sequence. */
    view_join(&store->view, &old->view);
    store->relays = !acquires(order);
    finish(EVENT_CHANGE, location, store, 0, order);
    return old->value;
}

uint64_t memory_change(struct location location, enum change change, uint64_t operand,
                       memory_order order)
{
    uint64_t old = newest_value(location);
    uint64_t results[] = {
        [CHANGE_exchange] = operand,        [CHANGE_fetch_add] = old + operand,
        [CHANGE_fetch_sub] = old - operand, [CHANGE_fetch_and] = old & operand,
        [CHANGE_fetch_or] = old | operand,  [CHANGE_fetch_xor] = old ^ operand,
    };

    return replace_newest(location, results[change], order);
}

/* One that fails is only a load, and may fail on an old value. */
uint64_t memory_compare_exchange(struct location location, uint64_t expected, uint64_t desired,
                                 memory_order success, memory_order failure)
{
    struct history *history = history_of(location, ATOMIC_READ);
    uint64_t age = weather.total_store_order ? 0 : choose_age(history, failure);

    if (weather.total_store_order)
        show_and_see();
    if (store_of_age(history, age)->value == expected)
        age = 0;
    if (store_of_age(history, age)->value == expected)
        return replace_newest(location, desired, success);
    return load_of_age(location, history, age, failure);
}

void memory_light_fence(void)
{
    view_join(&self->view, &self->after_light_fence);
    view_join(&self->before_light_fence, &self->view);
    tick(self);
}

void memory_fence(memory_order order)
{
    if (acquires(order))
        view_join(&self->view, &self->acquirable);
    if (order == memory_order_seq_cst) {
        show_and_see();
        memory_light_fence();
    }
    if (releases(order))
        view_join(&self->released, &self->view);
    tick(self);
}

void memory_heavy_fence(void)
{
    struct view before = {0};
    struct view after = {0};

    memory_fence(memory_order_seq_cst);
    memory_release(&before);

    /* From any thread round to the one before it, and then those created meanwhile. */
    unsigned count = thread_count;
    unsigned first = (unsigned)sim_dice(count);

    for (unsigned i = 0; i < thread_count; i++) {
        struct thread *thread = threads[1 + (i < count ? (first + i) % count : i)];

        if (thread->state == RUNNABLE)
            step(self->instruction);
        view_join(&after, &thread->before_light_fence);
        view_join(&thread->after_light_fence, &before);
    }
    step(self->instruction);
    memory_acquire(&after);
    memory_fence(memory_order_seq_cst);
    view_free(&before);
    view_free(&after);
}

void memory_release(struct view *to)
{
    if (weather.total_store_order)
        show_and_see();
    view_join(to, &self->view);
    tick(self);
}

void memory_acquire(const struct view *from)
{
    view_join(&self->view, from);
}

void memory_add_thread(struct thread *thread)
{
    if (self) {
        memory_light_fence();
        memory_release(&thread->view);
    }
    tick(thread);
}
