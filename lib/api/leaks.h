/* LULL_DEBUG=eager: reporting the handles and guards that were never let go. */
#ifndef LULL_API_LEAKS_H
#define LULL_API_LEAKS_H

void lull__leaks_after_drain(void);
void lull__leaks_at_exit(void);

#endif
