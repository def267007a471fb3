#ifndef LULL_API_STATS_H
#define LULL_API_STATS_H

/* Log the totals, and each node's if there are several. */
void lull__stats_print(void);

#endif
