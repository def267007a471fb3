/* Objects that know their own fate, readers that stay put, and a view of the process. */
#ifndef TESTS_OBJECTS_H
#define TESTS_OBJECTS_H

#include "support.h"

#include <lull/hazptr.h>
#include <lull/rcu.h>
#include <lull/runtime.h>

#include <sys/types.h>

enum {
    ALIVE = 0x600d,
    DEAD = 0xdead
};

struct object {
    int state;
    lull_node node;
};

/* Of all objects, by the two functions below. Relaxed, so that they order nothing. */
extern _Atomic unsigned long objects_made, objects_deleted;

struct object *object_new(void);

/* A deleter. Fails the test if it is not the object's first. */
void object_delete(void *object);

/* A deleter for an _Atomic int, which it increments. */
void count_up(void *counter);

/* Retiring is the same under RCU and hazard pointers, so most tests run under each in turn. */
struct scheme {
    int (*retire)(void *p, void (*deleter)(void *));
    int (*retire_sized)(void *p, void (*deleter)(void *), size_t size, unsigned flags);
    void (*retire_node)(lull_node *node, void *p, void (*deleter)(void *), size_t size,
                        unsigned flags);
    void (*flush)(void);
};
extern const struct scheme rcu_scheme, hazptr_scheme;
extern const struct scheme *scheme;

#define TEST_BOTH_WITH(id, ...)                                                                    \
    static void id(void);                                                                          \
    TEST_WITH(rcu_##id, __VA_ARGS__)                                                               \
    {                                                                                              \
        scheme = &rcu_scheme;                                                                      \
        id();                                                                                      \
    }                                                                                              \
    TEST_WITH(hazptr_##id, __VA_ARGS__)                                                            \
    {                                                                                              \
        scheme = &hazptr_scheme;                                                                   \
        id();                                                                                      \
    }                                                                                              \
    static void id(void)
#define TEST_BOTH(id) TEST_BOTH_WITH(id, .seconds = 0)

/* A thread, named "parked", that is inside a read section from start to stop. */
struct parked_reader {
    lull_rcu_domain *domain; /* reader_park() takes NULL for the default one */
    pthread_t thread;
    _Atomic pid_t tid;
    _Atomic bool leave;
};
void reader_park(struct parked_reader *reader, lull_rcu_domain *domain);
void reader_release(struct parked_reader *reader);

/* A thread that makes one blocking call. */
struct call {
    void (*function)(void);
    pthread_t thread;
    _Atomic bool returned;
};
void call_start(struct call *call, void (*function)(void));
void call_finish(struct call *call);

lull_stats stats_now(void);

/* The ids of up to `size` threads whose names start with `prefix`. Returns how many there are. */
size_t threads_named(const char *prefix, pid_t *tids, size_t size);

/* The number after `field` in a thread's status file, or the process's for 0. */
long status_field(pid_t tid, const char *field);

/* The number of open descriptors, plus a constant. */
size_t open_descriptors(void);

/* Run body() in a forked child, and return whether it exited with 0. */
bool passes_in_child(void (*body)(void));

#endif
