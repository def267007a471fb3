/* membarrier(2), private and expedited. Both calls return 0 or a negative errno. */
#ifndef LULL_SHIMS_MEMBARRIER_H
#define LULL_SHIMS_MEMBARRIER_H

/* Takes microseconds while the process has one thread, milliseconds later. Fork inherits it. */
int lull__membarrier_register(void);

/* Make every running thread of the process execute a full fence. */
int lull__membarrier(void);

#endif
