#ifndef LULL_INIT_H
#define LULL_INIT_H

/*
 * Read the settings and set everything up, once. lull's constructor calls this, and so does every
 * slow path that needs it, because another constructor may get there first.
 */
void lull__init(void);

/* Read the NUMA topology if it was too early to in lull__init(). Not async-signal-safe. */
void lull__init_topology(void);

#endif
