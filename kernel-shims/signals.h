/* Keeping the program's signal handlers off a thread. */
#ifndef LULL_SHIMS_SIGNALS_H
#define LULL_SHIMS_SIGNALS_H

#include <signal.h>

/* Block every signal but those that the caller's own faults raise. A new thread inherits that. */
void lull__signals_block(sigset_t *before);
void lull__signals_restore(const sigset_t *before);

#endif
