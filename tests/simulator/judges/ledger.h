/*
 * The ledger hears of every retire and every deleter, and fails the run at the step where one of
 * lull's promises about them is broken. It is part of the host, so telling it orders nothing.
 */
#ifndef SIMULATOR_LEDGER_H
#define SIMULATOR_LEDGER_H

#include <stdbool.h>

/*
 * Call these around a retire to `place`, which is any address that stands for a domain or cohort.
 * The result is the retire's number. `may_be_protected` excuses the object from flushes.
 */
unsigned judge_retire_begins(const void *place, bool may_be_protected);
void judge_retire_ends(unsigned number);

/* And these around its deleter, which must run once, and after the retire began. */
void judge_deleter_begins(unsigned number);
void judge_deleter_pauses(unsigned number); /* it may end on another thread */
void judge_deleter_ends(unsigned number);

/*
 * From now on a thread may have `each` objects pending for each node that it has run on, and all
 * threads together `all` for each node. What a deleter retires counts against the thread that
 * retired the deleter's object. 0 is no limit.
 */
void judge_limit_garbage(unsigned each, unsigned all);

/* Around a barrier or cleanup, which must finish the deleter of each retire that it came after. */
void judge_flush_begins(const void *place);
void judge_flush_ends(void);

/* After a destroy, which must finish every deleter. */
void judge_destroyed(const void *place);

/* The deleters that have not ended: all, or those that count against the caller. */
unsigned judge_pending(void);
unsigned judge_own_pending(void);

#endif
