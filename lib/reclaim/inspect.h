/* What a domain has pending, and who is busy with it. No lock may be held. */
#ifndef LULL_RECLAIM_INSPECT_H
#define LULL_RECLAIM_INSPECT_H

#include "domain.h"
#include "lib/base/patience.h"

enum {
    MOST_NAMES = 32,
    MOST_DELETERS = 8
};

/* The objects of all containers and cohorts that have one name. */
struct named_part {
    char name[NAME_SIZE];
    struct amount pending;
};

struct running_deleter {
    int tid;
    void (*function)(void *);
    uint64_t age;
    char name[NAME_SIZE]; /* of its container, or empty */
};

struct inspection {
    uint64_t at; /* by the coarse clock */
    uint64_t reclaimed;
    struct amount pending, kept;
    uint64_t age, kept_age; /* of the oldest batch, and of the oldest that has a kept object */

    struct named_part parts[MOST_NAMES]; /* the largest first */
    size_t part_count;
    bool has_more_parts; /* then some are left out, and the others may be too low */

    struct running_deleter deleters[MOST_DELETERS]; /* the longest running first */
    size_t deleter_count;                           /* with those that there was no room for */
};

/* A node whose lock cannot be had is left out. */
void lull__inspect(struct inspection *inspection, struct domain *domain, struct patience *patience);

/* The same without the ages and the kept objects, and so mostly without a walk of the batches. */
void lull__inspect_briefly(struct inspection *inspection, struct domain *domain);

/* The one that a running batch started last, given its `next`. Needs its node's lock. */
struct running_deleter lull__running_deleter(const struct batch *batch, unsigned next);

/* Call visit() for each batch of a backlog's domain on its node. Needs that node's lock. */
void lull__for_each_batch(struct backlog *backlog, void (*visit)(struct batch *batch, void *arg),
                          void *arg);

/* Bytes count first, since objects of unknown size have none. */
static inline bool is_more(struct amount a, struct amount b)
{
    return a.bytes != b.bytes ? a.bytes > b.bytes : a.objects > b.objects;
}

#endif
