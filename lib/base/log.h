/* Messages: one line each, to stderr or the user's callback. No lock of lull's may be held. */
#ifndef LULL_LOG_H
#define LULL_LOG_H

#include "common.h"

enum {
    LOG_LINE_SIZE = 1024
};

#define PRINTF_LIKE __attribute__((format(printf, 1, 2)))

PRINTF_LIKE void lull__log(const char *format, ...);

/*
 * Set while a retire waits, under locks that the callback might want. A line is then kept for the
 * next lull__log_catch_up(), or goes to stderr if one is kept already.
 */
extern LULL_ABI_TLS bool lull__log_later;
void lull__log_catch_up(void);

/* Write a line that is still kept to stderr: the callback's state may have been destroyed. */
void lull__log_at_exit(void);
void lull__log_after_fork(void);

/* Name the cause and the remedy, then abort. */
PRINTF_LIKE __attribute__((cold)) _Noreturn void lull__die(const char *format, ...);

#endif
