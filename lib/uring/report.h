/* lull-uring's messages. Each line names a cause and its remedy. */
#ifndef LULL_URING_REPORT_H
#define LULL_URING_REPORT_H

#include <stdatomic.h>

/* Write the line unless `said` is set, and set it. */
__attribute__((cold)) void lull__uring_warn_once(atomic_flag *said, const char *line);

/* Write the line, then abort. */
__attribute__((cold)) _Noreturn void lull__uring_die(const char *line);

#endif
