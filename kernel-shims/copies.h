/* Copies of lull in one process, as when a program links it statically and a plugin dynamically. */
#ifndef LULL_SHIMS_COPIES_H
#define LULL_SHIMS_COPIES_H

/* Find the first copy that was loaded. This comes before the other call. */
void lull__copies_setup(void);

/* The file that this copy is in. */
const char *lull__copy_name(void);

/* Say that this copy is in use. Returns the name of another that already is. Async-signal-safe. */
const char *lull__copy_take_over(void);

#endif
