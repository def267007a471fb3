/* A whole program, as data. workload.c draws and describes one, and generated.c runs it. */
#ifndef SIMULATOR_WORKLOAD_H
#define SIMULATOR_WORKLOAD_H

#include "objects.h"

enum {
    MOST_DOMAINS = 4,
    MOST_COHORTS = 3, /* in each */
    MOST_KINDS = 3,   /* of reader, and of writer */
    MOST_WRITERS = 96,
};

/* Time that is spent asleep, or on a core. */
struct effort {
    uint64_t time;
    bool computes;
};

/* Something that happens once, at a time after the start. It does not if `lasts` is 0. */
struct mishap {
    uint64_t at, lasts;
};

/* In a hazard-pointer domain it holds a handle on one object, and in an RCU domain a section. */
struct reader {
    unsigned threads, domain;
    bool uses_guards;
    struct effort inside, between;
    struct mishap stall;
};

/*
 * What the deleter of an object retires. Heirs have the same deleter, for so many generations: one
 * heir makes a chain, and more make a tree. Leaves retire nothing.
 */
struct family {
    unsigned heirs, generations, heirs_domain;
    bool is_own_heir;
    unsigned leaves, leaves_domain;
    struct effort leaf;
    unsigned one_in;      /* of the writer's objects has a family */
    unsigned descendants; /* of one object */
    bool is_long_lived;   /* so only the first has */
};

struct writer {
    unsigned threads;
    unsigned domains[2];    /* it takes them in turn, and they may be the same */
    unsigned objects;       /* for each thread */
    unsigned most_in_a_run; /* of descendants, for each thread */
    size_t size;
    unsigned burst;
    struct effort between_bursts;
    unsigned thread_life; /* in retires, after which a new thread takes over; 0 for no end */
    bool in_section, has_safe_points;

    struct effort deleter;
    bool runs_anywhere;
    struct mishap blocked; /* in the first deleter after that time, of the first thread */
    struct family family;
};

struct workload {
    uint64_t duration;
    unsigned cores;
    unsigned crowding; /* the most threads that may want one core */
    struct {
        uint64_t after, lasts;
    } pauses;
    struct {
        enum scheme scheme;
        unsigned cohorts;
    } domains[MOST_DOMAINS];
    unsigned domain_count, reader_count, writer_count;
    struct reader readers[MOST_KINDS];
    struct writer writers[MOST_KINDS];
};

#define STALL_TIMEOUT SECOND

/* This also chooses the host's cores. */
void workload_draw(struct workload *workload);

/* For the report of a failure. */
void workload_describe(const struct workload *workload);

#endif
