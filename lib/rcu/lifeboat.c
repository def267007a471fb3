/*
 * Each domain has two records that any number of readers can share, under the registry lock. To
 * writers a lifeboat is one section, from its first passenger's lock to its last one's unlock.
 *
 * A newcomer takes an empty lifeboat, or else the one with the newer epoch. The older one therefore
 * drains, and grace periods keep completing just when memory is most needed.
 */
#include "lifeboat.h"

#include "lib/registry.h"
#include "lib/sanitizer.h"
#include "reader.h"

/* Domains in which one thread can be without a record at once. Past this it waits for memory. */
enum {
    SEATS = 4
};

/* Written by the thread, under the registry lock. */
static LULL_ABI_TLS struct seat {
    lull_rcu_domain *domain; /* NULL if vacant */
    unsigned lifeboat;
    unsigned depth;
} seats[SEATS];

static struct seat *find_seat(const lull_rcu_domain *domain)
{
    for (struct seat *seat = seats; seat < seats + SEATS; seat++)
        if (seat->domain == domain)
            return seat;
    return NULL;
}

static unsigned board(lull_rcu_domain *domain)
{
    struct lifeboat *boats = domain->lifeboats;

    for (unsigned i = 0; i < 2; i++) {
        if (!boats[i].threads && !boats[i].guards) {
            lull__reader_wake(domain, &boats[i].reader);
            return i;
        }
    }
    return load_relaxed(&boats[1].reader.state) > load_relaxed(&boats[0].reader.state);
}

static void after_leaving(struct lifeboat *boat)
{
    tsan_release(&boat->reader.state);
    if (!boat->threads && !boat->guards)
        lull__reader_rest(&boat->reader);
}

static void vacate(struct seat *seat)
{
    struct lifeboat *boat = &seat->domain->lifeboats[seat->lifeboat];

    *seat = (struct seat){0};
    boat->threads--;
    after_leaving(boat);
}

bool lull__lifeboat_lock(lull_rcu_domain *domain)
{
    lull__registry_lock_ungated();
    struct seat *seat = find_seat(domain);

    if (!seat && (seat = find_seat(NULL))) {
        *seat = (struct seat){.domain = domain, .lifeboat = board(domain)};
        domain->lifeboats[seat->lifeboat].threads++;
    }
    if (seat)
        seat->depth++;
    lull__registry_unlock_ungated();
    return seat;
}

bool lull__lifeboat_unlock(lull_rcu_domain *domain)
{
    lull__registry_lock_ungated();
    struct seat *seat = find_seat(domain);

    if (seat && !--seat->depth)
        vacate(seat);
    lull__registry_unlock_ungated();
    return seat;
}

bool lull__lifeboat_locked(const lull_rcu_domain *domain)
{
    for (struct seat *seat = seats; seat < seats + SEATS; seat++)
        if (seat->domain && (!domain || seat->domain == domain))
            return true;
    return false;
}

struct reader *lull__lifeboat_guard_begin(lull_rcu_domain *domain)
{
    lull__registry_lock();
    struct lifeboat *boat = &domain->lifeboats[board(domain)];

    boat->guards++;
    lull__registry_unlock();
    return &boat->reader;
}

void lull__lifeboat_guard_end(struct reader *reader)
{
    struct lifeboat *boat = (struct lifeboat *)reader;

    lull__registry_lock();
    boat->guards--;
    after_leaving(boat);
    lull__registry_unlock();
}

void lull__lifeboats_abandon(void)
{
    for (struct seat *seat = seats; seat < seats + SEATS; seat++)
        if (seat->domain)
            vacate(seat);
}

void lull__lifeboats_after_fork(lull_rcu_domain *domain)
{
    struct seat *seat = find_seat(domain);

    /* Even an empty one: the fork may have caught a thread as it boarded or left. */
    for (unsigned i = 0; i < 2; i++) {
        domain->lifeboats[i].threads = seat && seat->lifeboat == i;
        after_leaving(&domain->lifeboats[i]);
    }
}
