/*
 * Objects, and the calls that are the same under RCU and hazard pointers. Each picks among lull's
 * ways of doing the thing, tells the ledger, and has to return within the scenario's patience.
 *
 * Nothing here checks that an object is still alive. Its value is plain data and its deleter frees
 * it, so the machine reports any read that does not happen before that.
 */
#ifndef SIMULATOR_OBJECTS_H
#define SIMULATOR_OBJECTS_H

#include "scenario.h"
#include "tests/simulator/judges/ledger.h"

#include <lull/hazptr.h>
#include <lull/rcu.h>
#include <lull/runtime.h>

enum scheme {
    RCU,
    HAZPTR
};

/* Where objects are retired to: a domain of either kind, or a cohort in a hazard-pointer domain. */
struct place {
    lull_rcu_domain *rcu;
    lull_hazptr_domain *hazptr;
    lull_hazptr_cohort *cohort;
};

struct place *default_place(enum scheme scheme);
struct place *new_place(enum scheme scheme);
struct place *new_cohort(const struct place *domain);
void destroy(struct place *place);

/* The scenario's own domain: the default one in most runs. Written before any thread starts. */
extern struct place *home;
void choose_home(enum scheme scheme);

static inline enum scheme scheme_of(const struct place *place)
{
    return place->rcu ? RCU : HAZPTR;
}

/* A scenario that runs under each scheme in turn. */
#define SCENARIO_BOTH(id, ...)                                                                     \
    static void id(void);                                                                          \
    SCENARIO(rcu_##id, __VA_ARGS__)                                                                \
    {                                                                                              \
        choose_home(RCU);                                                                          \
        id();                                                                                      \
    }                                                                                              \
    SCENARIO(hazptr_##id, __VA_ARGS__)                                                             \
    {                                                                                              \
        choose_home(HAZPTR);                                                                       \
        id();                                                                                      \
    }                                                                                              \
    static void id(void)

struct object {
    unsigned value;
    void (*deleter)(struct object *);
    bool runs_anywhere;
    bool leaves_remains; /* `deleter` is the last step of an ordinary one, and may run anywhere */
    bool published;
    size_t size; /* to state in its retire; 0 leaves that to chance */
    unsigned retire_number;
    lull_node node;
};

/* An object whose deleter is `deleter`, which may not run anywhere. */
struct object *object_with(void (*deleter)(struct object *), unsigned value);

/* One whose deleter is object_free(). In some runs that may run anywhere. */
struct object *object_new(void);
void object_free(struct object *object);

/* Read it, dawdle, and read it again. NULL is ignored. */
void use(const struct object *object);

void retire(const struct place *place, struct object *object);

/* A barrier or a cleanup. */
void flush(const struct place *place);

/* Set where threads are refused, so that a retire may run any deleter. */
extern bool retires_may_run_deleters;

/* The pointer that the scenario's threads share. */
extern struct object *_Atomic shared;

/* Publish a new object there, and return the old one, if any. */
struct object *exchange_shared(void);

/* The same, and retire the old one. */
void replace_shared(void);

/* Use the shared object, in a section or under a hazard pointer of the home domain. */
void read_shared(void);

/* The default domain has calls of its own, which are inline. */
void lock(lull_rcu_domain *domain);
void unlock(lull_rcu_domain *domain);
lull_hazptr *acquire(lull_hazptr_domain *domain);

void synchronize(lull_rcu_domain *domain);

lull_stats stats_now(void);

#endif
