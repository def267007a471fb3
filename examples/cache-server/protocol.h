/* memcached's text protocol, for one client. It turns input into output and does no I/O itself. */
#ifndef PROTOCOL_H
#define PROTOCOL_H

#include "store.h"

#include <lull/uring.h>

enum {
    MAX_LINE = 16 * 1024, /* with its line ending */
    MAX_PARTS = 64
};

/* What one sendmsg is to send. */
struct output {
    struct iovec parts[MAX_PARTS];
    lull_uring_hold pins[MAX_PARTS]; /* for the parts that are items */
    size_t part_count, pin_count, length;
    char stats[2048];
};

/* All zero to begin with. */
struct client {
    enum {
        AT_COMMAND,
        IN_KEYS,
        IN_VALUE,
        AT_VALUE_END,
        HAS_QUIT /* or has been given up on */
    } state;
    bool noreply;

    /* IN_KEYS: the rest of the line, which stays in `input` until it has been answered. */
    struct text keys;

    /* IN_VALUE and AT_VALUE_END: the item that is arriving, or NULL if it has been refused. */
    struct item *item;
    enum store_mode mode;
    size_t missing;

    struct output output;
    size_t consumed, received;
    char input[MAX_LINE];
};

extern _Atomic size_t client_count;

/*
 * Handle input until it runs out or the output, which must start empty, is full. If there is no
 * output then, and the client has not quit, there is room for more input.
 */
void protocol_run(struct client *client);

#endif
