/* The oldest sections and guards that are open in a domain, for reports and statistics. */
#ifndef LULL_RCU_OLDEST_H
#define LULL_RCU_OLDEST_H

#include "lib/base/origin.h"
#include "records.h"

struct open_section {
    struct taker taker;
    bool is_guard;
    uint64_t epoch;
    uint64_t age; /* the least that it can be */
};

/* Put the oldest first in `oldest`, and return how many are open. Takes no lock. */
size_t lull__oldest_sections(struct rcu *rcu, struct open_section *oldest, size_t room);

/* Who has a record open. Without LULL_DEBUG there are no callers. */
struct taker lull__section_taker(const struct reader *reader);

#endif
