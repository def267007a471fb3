/* The words in which reports and dumps describe things. Each call adds to a line. */
#ifndef LULL_RECLAIM_PHRASES_H
#define LULL_RECLAIM_PHRASES_H

#include "holders.h"
#include "lib/base/log.h"
#include "lib/rcu/oldest.h"

#include <inttypes.h>

/* Empty when zeroed. What does not fit is cut off. */
struct line {
    size_t length;
    char text[LOG_LINE_SIZE];
};

__attribute__((format(printf, 2, 3))) void lull__say(struct line *line, const char *format, ...);

/* thread 12 (worker) */
void lull__say_thread(struct line *line, int tid);

/* RCU domain "routes" */
void lull__say_domain(struct line *line, const struct domain *domain);

/* 1 object and 48 bytes */
void lull__say_amount(struct line *line, struct amount amount);

/* The lead and then " at ./server 0x1234 0x1a00"; or nothing without LULL_DEBUG. */
void lull__say_origin(struct line *line, const char *lead, const struct taker *taker);

/* Each of these is a clause that begins with a thread. */
void lull__say_section(struct line *line, const struct open_section *section);
void lull__say_deleter(struct line *line, const struct running_deleter *deleter);
void lull__say_holder(struct line *line, const struct holder *holder);

/* Part of lull__say_deleter: where the function is, and whose it is. */
void lull__say_deleters_place(struct line *line, void (*function)(void *), const char *name);

static inline const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

#endif
