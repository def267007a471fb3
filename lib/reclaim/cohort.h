/* A cohort: objects that can be finished together: a container's, or a whole domain's. */
#ifndef LULL_RECLAIM_COHORT_H
#define LULL_RECLAIM_COHORT_H

#include "lib/base/name.h"
#include "overflow.h"

struct cohort {
    /* Written before it is used. */
    struct domain *domain;
    struct list *ripe; /* for each node, under its lock: in order of serial */
    unsigned number;   /* spreads the cohorts over an outbox */

    _Atomic bool destroyed;    /* written under the registry lock, and so is `next_free` */
    _Atomic bool is_abandoned; /* no deleter of its objects will be started */

    /*
     * The hazard pointers that protect its objects, if any. A cohort of an RCU domain may gain some
     * at any time. Whoever protects an object has stored or seen this first, and does so inside a
     * read section or before the object's retire. The grace period or the retire puts both before
     * the scan, which therefore needs no fence of its own.
     */
    struct hazptr *_Atomic hazptr;

    /* Seldom used, so they keep the counts away from the cache line that each retire reads. */
    struct overflow overflow;
    struct name name;

    /* In a domain's own cohort, these include the others'. */
    _Atomic size_t batches;                  /* plus HAS_LAST */
    _Atomic uint64_t runs_begun, runs_ended; /* only its own counts the first */

    union {
        lull_node last; /* the object to retire as its last batch goes */
        struct cohort *next_free;
    };
};

#define HAS_LAST (SIZE_MAX / 2 + 1)

/* The number of nodes is final, so a cohort no longer needs room for the most that there can be. */
void lull__cohorts_setup(void);

/* A cohort that lies `offset` zeroed bytes into a block for free(), or NULL without memory. */
struct cohort *lull__cohort_allocate(struct domain *domain, size_t offset);

/* Make the one that stands for all of a domain. `ripe` has a list for each of MAX_NODES. */
void lull__cohort_set_up(struct cohort *cohort, struct domain *domain, struct list *ripe);

/* For the program's own cohorts, which are reused and not freed, so that their misuse is seen. */
struct cohort *lull__cohort_create(struct domain *domain);
void lull__cohort_release(struct cohort *cohort);

/* Say where a cohort's objects have their bare links (overflow.h), before it is used. */
void lull__cohort_declare_links(struct cohort *cohort, size_t offset, void (*deleter)(void *));

/* From now on the hazard pointers of `hazptr` protect the objects of a cohort in an RCU domain. */
void lull__cohort_protect_with(struct cohort *cohort, struct hazptr *hazptr);

static inline bool cohort_has_hazptr(const struct cohort *cohort)
{
    return load_relaxed(&cohort->hazptr);
}

/* If so, the deleters of all that was retired to it have returned. */
bool lull__cohort_is_empty(struct cohort *cohort);

/*
 * Call release(object), which may free the cohort, once that is empty: now, or as a deleter that
 * may run anywhere. From here on only the cohort's own deleters may retire to it. The batch that
 * empties it is reused to retire the object, so this needs no memory.
 */
void lull__cohort_when_empty(struct cohort *cohort, void *object, void (*release)(void *));

/* Leave its objects undeleted for good, since dlclose() may unmap their deleters. Never free it. */
void lull__cohort_abandon(struct cohort *cohort);

#endif
