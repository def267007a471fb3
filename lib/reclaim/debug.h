/* LULL_DEBUG: the set of pending objects, to catch a second retire. Without it these do nothing. */
#ifndef LULL_DEBUG_H
#define LULL_DEBUG_H

#include <stdbool.h>

/* Whether a sanitizer or LULL_DEBUG has to hear of every object. Set before the first retire. */
extern bool lull__observed;
void lull__debug_setup(void);

/* Aborts if the object is pending already, in any domain. */
void lull__debug_remember(const void *object);
void lull__debug_forget(const void *object);

/* Seldom true of one that is not. Async-signal-safe. */
bool lull__debug_may_be_pending(const void *object);

#endif
