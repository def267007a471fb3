/* Messages: one line each, to stderr or the user's callback. No lock of lull's may be held. */
#ifndef LULL_LOG_H
#define LULL_LOG_H

#include "common.h"

#define PRINTF_LIKE __attribute__((format(printf, 1, 2)))

PRINTF_LIKE void lull__log(const char *format, ...);

/* Name the cause and the remedy, then abort. */
PRINTF_LIKE __attribute__((cold)) _Noreturn void lull__die(const char *format, ...);

#endif
