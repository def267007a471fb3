/*
 * The usual mistakes, for LULL_DEBUG=eager. `mistakes NAME wrong` makes one, and `mistakes NAME
 * right` runs its corrected twin. Each has one thread. tools/checks/debugging.sh has the reports.
 */
#include <lull.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct item {
    struct item *next;
    int value;
};

static bool wrong;
static struct item *shared;

static struct item *item_new(struct item *next)
{
    struct item *item = malloc(sizeof(*item));

    if (!item)
        exit(2);
    *item = (struct item){next, 1};
    return item;
}

static void item_delete(void *item)
{
    free(item);
}

static void use(const int *value)
{
    if (*(const volatile int *)value != 1)
        exit(3);
}

static struct item *replace(void)
{
    return lull_rcu_exchange(&shared, item_new(NULL));
}

static void use_after_unlock(void)
{
    lull_rcu_lock();
    struct item *item = lull_rcu_dereference(&shared);

    lull_rcu_retire(replace(), item_delete);
    use(&item->value);
    lull_rcu_unlock();
    if (wrong)
        use(&item->value);
}

static void use_after_guard(void)
{
    lull_rcu_guard guard;

    lull_rcu_guard_begin(&guard);
    struct item *item = lull_rcu_dereference(&shared);

    lull_rcu_retire(replace(), free);
    use(&item->value);
    lull_rcu_guard_end(&guard);
    if (wrong)
        use(&item->value);
}

static void read_and_replace(void)
{
    struct item *item = lull_rcu_dereference(&shared);

    lull_rcu_retire(replace(), free);
    use(&item->value);
}

static void no_section(void)
{
    if (wrong) {
        read_and_replace();
    } else {
        LULL_SCOPED_SECTION();
        read_and_replace();
    }
}

static void retire_before_unlink(void)
{
    struct item *first = item_new(shared);

    lull_rcu_publish(&shared, first);
    if (wrong)
        lull_rcu_retire(first, item_delete);
    lull_rcu_publish(&shared, first->next);
    if (!wrong)
        lull_rcu_retire(first, item_delete);
}

static void wrong_domain(void)
{
    lull_rcu_domain *domain = lull_rcu_domain_create();

    {
        LULL_SCOPED_SECTION_IN(domain);
        struct item *item = lull_rcu_dereference(&shared);

        lull_rcu_domain_retire(wrong ? lull_rcu_default_domain() : domain, replace(), item_delete);
        use(&item->value);
    }
    lull_rcu_domain_destroy(domain);
}

static void wrong_scheme(void)
{
    lull_hazptr *h = lull_hazptr_acquire();
    struct item *item = lull_hazptr_protect(h, &shared);

    (wrong ? lull_rcu_retire : lull_hazptr_retire)(replace(), item_delete);
    use(&item->value);
    lull_hazptr_release(h);
}

static void wrong_address(void)
{
    lull_hazptr *h = lull_hazptr_acquire();
    struct item *item = shared;

    lull_hazptr_reset(h, wrong ? (void *)&item->value : item);
    lull_hazptr_retire(replace(), item_delete);
    use(&item->value);
    lull_hazptr_release(h);
}

static lull_cell *cell;

static const struct item *read_cell(lull_handle *handle)
{
    return lull_cell_read(cell, handle); /* the handle is taken here */
}

static void use_after_release(void)
{
    lull_handle handle;
    const struct item *item = read_cell(&handle);

    lull_cell_store(cell, item_new(NULL));
    use(&item->value);
    lull_handle_release(&handle);
    if (wrong)
        use(&item->value);
}

static void never_released(void)
{
    LULL_SCOPED_HANDLE(scoped);
    lull_handle plain;

    use(&read_cell(wrong ? &plain : &scoped)->value);
}

/* It then leaves by _Exit(), so that only the drain can have reported it. */
static void never_released_before_a_drain(void)
{
    lull_handle current;

    never_released();
    lull_cell_store(cell, item_new(NULL));
    use(&read_cell(&current)->value);
    lull_drain();
    _Exit(0);
}

static void never_ended(void)
{
    static lull_rcu_guard guard;

    lull_rcu_guard_begin(&guard);
    if (!wrong)
        lull_rcu_guard_end(&guard);
}

/* Without a check, the second release would end the protection of `next`. */
static void released_twice(void)
{
    LULL_SCOPED_HANDLE(next);
    lull_handle handle;

    use(&read_cell(&handle)->value);

    lull_handle copy = handle;

    lull_handle_release(&handle);

    const struct item *item = read_cell(&next);

    if (wrong)
        lull_handle_release(&copy);
    lull_cell_store(cell, item_new(NULL));
    use(&item->value);
}

static void released_twice_in_a_row(void)
{
    lull_hazptr *h = lull_hazptr_acquire();

    lull_hazptr_release(h);
    if (wrong)
        lull_hazptr_release(h);
}

/* clang-format off */
#define MISTAKE(name) {#name, name}
/* clang-format on */

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*make)(void);
    } mistakes[] = {
        MISTAKE(use_after_unlock),
        MISTAKE(use_after_guard),
        MISTAKE(no_section),
        MISTAKE(retire_before_unlink),
        MISTAKE(wrong_domain),
        MISTAKE(wrong_scheme),
        MISTAKE(wrong_address),
        MISTAKE(use_after_release),
        MISTAKE(never_released),
        MISTAKE(never_released_before_a_drain),
        MISTAKE(never_ended),
        MISTAKE(released_twice),
        MISTAKE(released_twice_in_a_row),
    };

    shared = item_new(NULL);
    cell = lull_cell_create(item_new(NULL), item_delete, sizeof(struct item));
    for (size_t i = 0; argc == 3 && i < sizeof(mistakes) / sizeof(*mistakes); i++) {
        if (!strcmp(argv[1], mistakes[i].name)) {
            wrong = !strcmp(argv[2], "wrong");
            mistakes[i].make();
            return 0;
        }
    }
    fprintf(stderr, "usage: mistakes NAME wrong|right\n");
    return 2;
}
