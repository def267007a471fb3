/*
 * Whether the operations on a map are linearizable: whether those on each key fit in one order, in
 * which each finds what the one before it left. That order must put an operation after every other
 * whose end was visible to its beginning. On sequentially consistent memory that is real time.
 */
#ifndef SIMULATOR_HISTORY_H
#define SIMULATOR_HISTORY_H

enum {
    MOST_MAP_KEYS = 64,
    MOST_OPERATIONS_ON_A_KEY = 64
};

/* Call these around an operation. Each entry has a number of its own, and 0 is none. */
unsigned judge_operation_begins(unsigned key);
void judge_operation_ends(unsigned key, unsigned operation, unsigned found, unsigned left);

/* In place of its end, for one that has changed nothing and does not say what it found. */
void judge_operation_is_void(unsigned key, unsigned operation);

/* Once all have ended. Every key began with no entry. */
void judge_histories(void);

#endif
