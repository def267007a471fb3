/* LULL_DEBUG=eager: finding a hazard pointer that is used after its release. See quarantine.c. */
#ifndef LULL_HAZPTR_QUARANTINE_H
#define LULL_HAZPTR_QUARANTINE_H

#include "slots.h"

/* The caller has just taken this slot. */
void lull__quarantine_add(struct hazptr *hazptr, lull_hazptr *slot);

/* Set aside the caller's slots that have been released. False if one has been written again. */
bool lull__quarantine_review(struct hazptr *hazptr);

_Noreturn void lull__die_of_second_release(void);

#endif
