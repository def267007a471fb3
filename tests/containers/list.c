/* The RCU list. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <lull/list.h>

#include <sched.h>
#include <stdlib.h>
#include <string.h>

struct bead {
    uint64_t rank;
    lull_list_node link;
    bool dead;
};

static lull_list list;

static struct bead *bead_new(uint64_t rank)
{
    struct bead *bead = malloc(sizeof(*bead));

    REQUIRE(bead);
    memset(&bead->link, 0xa5, sizeof(bead->link));
    bead->rank = rank;
    bead->dead = false;
    return bead;
}

static void bead_delete(void *bead)
{
    *(volatile bool *)&((struct bead *)bead)->dead = true;
    free(bead);
}

static void remove_all(void)
{
    lull_rcu_lock();
    lull_list_for_each(bead, &list, struct bead, link) {
        lull_list_remove(&list, &bead->link);
        REQUIRE(!lull_rcu_retire(bead, bead_delete));
    }
    lull_rcu_unlock();
    REQUIRE(!lull_list_first(&list));
    lull_rcu_barrier();
}

static struct bead *model[16];
static size_t length;

/* In any of the ways that lead to this index. */
static void add_at(size_t index, bool from_left)
{
    struct bead *bead = bead_new(0);

    if (from_left && index == 0)
        lull_list_push_front(&list, &bead->link);
    else if (from_left)
        lull_list_insert_after(&list, &model[index - 1]->link, &bead->link);
    else if (index == length)
        lull_list_push_back(&list, &bead->link);
    else
        lull_list_insert_before(&list, &model[index]->link, &bead->link);
    memmove(&model[index + 1], &model[index], (length++ - index) * sizeof(*model));
    model[index] = bead;
}

static void displace_at(size_t index, bool replace)
{
    struct bead *old = model[index];

    if (replace) {
        model[index] = bead_new(0);
        lull_list_replace(&list, &old->link, &model[index]->link);
    } else {
        lull_list_remove(&list, &old->link);
        memmove(&model[index], &model[index + 1], (--length - index) * sizeof(*model));
    }
    free(old);
}

TEST(agrees_with_a_model)
{
    uint64_t seed = 1;

    for (int step = 0; step < 50000; step++) {
        uint64_t dice = random_next(&seed) % 5, where = random_next(&seed);
        size_t index = 0;

        if (dice < 2 && length < LENGTH_OF(model))
            add_at(where % (length + 1), dice);
        else if (length)
            displace_at(where % length, dice == 2);
        lull_list_for_each(bead, &list, struct bead, link)
            REQUIRE(index < length && bead == model[index++]);
        REQUIRE(index == length);
    }
    remove_all();
}

TEST(a_reader_goes_on_from_nodes_that_have_left)
{
    struct bead a, b, c, d, new_b;

    lull_list_push_back(&list, &a.link);
    lull_list_push_back(&list, &b.link);
    lull_list_push_back(&list, &c.link);
    lull_list_push_back(&list, &d.link);
    lull_list_remove(&list, &a.link);
    lull_list_replace(&list, &b.link, &new_b.link);
    lull_list_remove(&list, &c.link);
    ck_assert(lull_list_next(&a.link) == &b.link);
    ck_assert(lull_list_next(&b.link) == &c.link);
    ck_assert(lull_list_next(&c.link) == &d.link);
    ck_assert(lull_list_entry(lull_list_first(&list), const struct bead, link) == &new_b);
    ck_assert(!lull_list_entry(lull_list_next(&d.link), struct bead, link));
}

/* Beads are in order of rank. The even ones are only ever replaced; the odd ones come and go. */
enum {
    RANKS = 16
};
static struct bead *by_rank[RANKS];
static pthread_mutex_t writers = PTHREAD_MUTEX_INITIALIZER;
static _Atomic long changes, traversals;

static void change(uint64_t rank)
{
    pthread_mutex_lock(&writers);
    struct bead *old = by_rank[rank];
    struct bead *bead = by_rank[rank] = old && rank % 2 ? NULL : bead_new(rank);

    if (!bead)
        lull_list_remove(&list, &old->link);
    else if (old)
        lull_list_replace(&list, &old->link, &bead->link);
    else if (rank % 4 == 1)
        lull_list_insert_before(&list, &by_rank[rank + 1]->link, &bead->link);
    else
        lull_list_insert_after(&list, &by_rank[rank - 1]->link, &bead->link);
    pthread_mutex_unlock(&writers);
    REQUIRE(!old || !lull_rcu_retire(old, bead_delete));
}

static void traverse(uint64_t dice)
{
    uint64_t next_rank = 0, lasting = 0;

    lull_rcu_lock();
    lull_list_for_each(bead, &list, struct bead, link) {
        if (bead->rank == dice % (256 * RANKS))
            sched_yield();
        REQUIRE(!bead->dead && bead->rank >= next_rank);
        next_rank = bead->rank + 1;
        lasting += next_rank % 2;
    }
    lull_rcu_unlock();
    REQUIRE(lasting == RANKS / 2);
}

static void change_or_traverse(size_t thread)
{
    _Atomic long *mine = thread % 2 ? &changes : &traversals;
    _Atomic long *theirs = thread % 2 ? &traversals : &changes;
    long enough = SANITIZED ? 30000 : 300000;
    uint64_t seed = thread + 1;

    while (atomic_fetch_add_explicit(mine, 1, memory_order_relaxed) < enough ||
           atomic_load_explicit(theirs, memory_order_relaxed) < enough) {
        if (mine == &changes)
            change(random_next(&seed) % RANKS);
        else
            traverse(random_next(&seed));
    }
}

TEST(traversals_meet_each_lasting_node_once_and_in_order)
{
    for (uint64_t rank = 0; rank < RANKS; rank += 2) {
        by_rank[rank] = bead_new(rank);
        lull_list_push_back(&list, &by_rank[rank]->link);
    }
    run_threads(4, change_or_traverse);
    remove_all();
}

static lull_list_node node;

TEST_WITH(removing_twice_aborts, .aborts = "is not in this list")
{
    lull_list_push_back(&list, &node);
    lull_list_remove(&list, &node);
    lull_list_remove(&list, &node);
}

TEST_WITH(removing_an_end_from_the_wrong_list_aborts, .aborts = "is not in this list")
{
    lull_list_push_back(&list, &node);
    lull_list_remove(&(lull_list){0}, &node);
}

TEST_WITH(pushing_twice_aborts, .aborts = "already in the list")
{
    lull_list_push_back(&list, &node);
    lull_list_push_back(&list, &node);
}

TEST_WITH(replacing_a_node_with_itself_aborts, .aborts = "cannot replace itself")
{
    lull_list_push_back(&list, &node);
    lull_list_replace(&list, &node, &node);
}
