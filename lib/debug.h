/* LULL_DEBUG: the set of pending objects, to catch a second retire. Without it these do nothing. */
#ifndef LULL_DEBUG_H
#define LULL_DEBUG_H

/* Aborts if the object is pending already, in any domain. */
void lull__debug_remember(const void *object);
void lull__debug_forget(const void *object);

#endif
