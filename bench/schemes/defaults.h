/* What a scheme's file starts from. See loops.h. */
#ifndef BENCH_DEFAULTS_H
#define BENCH_DEFAULTS_H

#include "../scheme.h"

#include <stdlib.h>

/* 48 bytes, of which the last 32 are the peer's header or the user's payload. */
#define DEFINE_OBJECT(...)                                                                         \
    struct object {                                                                                \
        struct object *next;                                                                       \
        uint32_t key;                                                                              \
        union {                                                                                    \
            char payload[32];                                                                      \
            struct {                                                                               \
                __VA_ARGS__;                                                                       \
            };                                                                                     \
        };                                                                                         \
    }

#define OBJECT_OF(pointer, member)                                                                 \
    ((struct object *)((char *)(pointer)-offsetof(struct object, member)))

#endif
