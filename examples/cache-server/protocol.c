/*
 * Data must never be run as commands. So a refused command's data block is skipped, and if there is
 * any doubt about where the next command begins, the connection is closed.
 */
#include "protocol.h"

#include <lull/runtime.h>

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* libmemcached rejects a version that begins with 0. */
#define SERVER_VERSION "1.0.0-lull"

#define UNKNOWN "ERROR\r\n"
#define BAD_FORMAT "CLIENT_ERROR bad command line format\r\n"
#define NO_MEMORY "SERVER_ERROR out of memory storing object\r\n"

#define BINARY_MAGIC '\x80'

_Atomic size_t client_count;

/* Take the first word off a line. It is empty if there is none. */
static struct text next_word(struct text *line)
{
    for (; line->length && *line->start == ' '; line->length--)
        line->start++;

    const char *space = memchr(line->start, ' ', line->length);
    struct text word = {line->start, space ? (size_t)(space - line->start) : line->length};

    line->start += word.length;
    line->length -= word.length;
    return word;
}

static bool is(struct text word, const char *literal)
{
    return word.length == strlen(literal) && !memcmp(word.start, literal, word.length);
}

static bool is_blank(struct text line)
{
    return !next_word(&line).length;
}

static bool parse_number(struct text word, uint64_t most, uint64_t *number)
{
    *number = 0;
    for (size_t i = 0; i < word.length; i++) {
        unsigned digit = (unsigned)(word.start[i] - '0');

        if (digit > 9 || *number > (most - digit) / 10)
            return false;
        *number = *number * 10 + digit;
    }
    return word.length > 0;
}

static bool parse_exptime(struct text word, int64_t *exptime)
{
    bool negative = word.length && *word.start == '-';
    struct text digits = {word.start + negative, word.length - negative};
    uint64_t magnitude;

    if (!parse_number(digits, UINT32_MAX, &magnitude))
        return false;
    *exptime = negative ? -(int64_t)magnitude : (int64_t)magnitude;
    return true;
}

/* Whether the line ends here, with or without "noreply". */
static bool parse_ending(struct client *client, struct text line)
{
    struct text word = next_word(&line);

    client->noreply = is(word, "noreply") && is_blank(line);
    return client->noreply || !word.length;
}

static void add_part(struct output *output, const char *start, size_t length)
{
    output->parts[output->part_count++] = (struct iovec){(void *)start, length};
    output->length += length;
}

static void reply(struct client *client, const char *line)
{
    if (!client->noreply)
        add_part(&client->output, line, strlen(line));
}

/* Say why, even after "noreply", and close the connection. */
static void give_up(struct client *client, const char *line)
{
    add_part(&client->output, line, strlen(line));
    client->state = HAS_QUIT;
}

/* The kernel sends straight from the item, which the pin keeps alive until it has finished. */
static void reply_with_item(struct output *output, struct text key)
{
    lull_hazptr *h = lull_hazptr_acquire();
    const struct item *item = h ? store_get(key, h) : NULL; /* a cache may always miss */

    if (!item) {
        lull_hazptr_release(h);
        return;
    }
    lull_uring_pin(&output->pins[output->pin_count++], h);
    add_part(output, item->reply, item->length);
}

static void answer_key(struct client *client)
{
    struct text key = next_word(&client->keys);

    if (key.length) {
        reply_with_item(&client->output, key);
    } else {
        reply(client, "END\r\n");
        client->state = AT_COMMAND;
    }
}

/* get <key>... */
static void begin_get(struct client *client, struct text line)
{
    client->keys = line;
    while (line.length) {
        if (next_word(&line).length > MAX_KEY) {
            reply(client, BAD_FORMAT);
            return;
        }
    }
    client->state = IN_KEYS;
}

/*
 * Expect a data block, which is skipped unless the client is then given an item. `length` counts
 * only if the line has the right shape: after a key with a space in it, it is some other word.
 */
static bool expect_value(struct client *client, struct text length, bool has_shape)
{
    uint64_t bytes;

    if (!has_shape || !parse_number(length, UINT32_MAX, &bytes)) {
        give_up(client, BAD_FORMAT);
        return false;
    }
    client->state = IN_VALUE;
    client->missing = bytes;
    return true;
}

/* set|add|replace <key> <flags> <exptime> <bytes> [noreply] */
static void begin_store(struct client *client, struct text line, enum store_mode mode)
{
    struct text key = next_word(&line);
    uint64_t flags;
    int64_t exptime = 0;
    bool has_flags = parse_number(next_word(&line), UINT32_MAX, &flags);
    bool has_exptime = parse_exptime(next_word(&line), &exptime);
    struct text length = next_word(&line);

    if (!expect_value(client, length, parse_ending(client, line)))
        return;
    if (key.length > MAX_KEY || !has_flags || !has_exptime) {
        reply(client, BAD_FORMAT);
        return;
    }
    client->mode = mode;
    if (client->missing > MAX_VALUE)
        reply(client, "SERVER_ERROR object too large for cache\r\n");
    else if (!(client->item = item_new(key, (uint32_t)flags, exptime, client->missing)))
        reply(client, NO_MEMORY);

    /* As in memcached, a refused set leaves no stale value behind. */
    if (!client->item && mode == STORE_SET)
        store_delete(key);
}

static void finish_store(struct client *client, struct item *item)
{
    int error = store_put(item, client->mode);

    reply(client, !error ? "STORED\r\n" : error == -ENOMEM ? NO_MEMORY : "NOT_STORED\r\n");
}

/* append|prepend <key> <flags> <exptime> <bytes> [noreply], and cas, with <unique> after <bytes> */
static void refuse_store(struct client *client, struct text line, bool is_cas)
{
    uint64_t unique;

    for (int i = 0; i < 3; i++)
        next_word(&line);

    struct text length = next_word(&line);
    bool has_unique = is_cas && parse_number(next_word(&line), UINT64_MAX, &unique);

    if (expect_value(client, length, has_unique == is_cas && parse_ending(client, line)))
        reply(client, UNKNOWN);
}

/* ms <key> <bytes> <flag>..., where each flag begins with a letter */
static void refuse_meta_set(struct client *client, struct text line)
{
    next_word(&line);

    struct text length = next_word(&line);
    struct text flag = next_word(&line);

    while (flag.length && isalpha((unsigned char)*flag.start))
        flag = next_word(&line);
    if (expect_value(client, length, !flag.length))
        reply(client, UNKNOWN);
}

/* delete <key> [0] [noreply] */
static void delete_key(struct client *client, struct text line)
{
    struct text key = next_word(&line);
    struct text rest = line;

    if (is(next_word(&rest), "0"))
        line = rest;
    if (!parse_ending(client, line) || key.length > MAX_KEY)
        reply(client, BAD_FORMAT);
    else
        reply(client, store_delete(key) ? "DELETED\r\n" : "NOT_FOUND\r\n");
}

static void report_stats(struct client *client)
{
    struct store_usage usage = store_usage();
    lull_stats lull;
    lull_domain_stats rcu;
    lull_domain_stats hazptr;

    lull_stats_get(&lull, sizeof(lull), LULL_ALL_NODES);
    lull_rcu_domain_stats(lull_rcu_default_domain(), &rcu, sizeof(rcu));
    lull_hazptr_domain_stats(lull_hazptr_default_domain(), &hazptr, sizeof(hazptr));

    const struct {
        const char *name;
        uint64_t value;
    } stats[] = {
        {"pid", (uint64_t)getpid()},
        {"curr_connections", client_count},
        {"curr_items", usage.items},
        {"bytes", usage.bytes},
        {"limit_maxbytes", usage.max_bytes},
        {"evictions", usage.evictions},
        {"lull_retired", lull.retired},
        {"lull_reclaimed", lull.reclaimed},
        {"lull_pending", lull.pending},
        {"lull_pending_bytes", lull.pending_bytes},
        {"lull_grace_periods", lull.grace_periods},
        {"lull_heavy_fences", lull.heavy_fences},
        {"lull_scans", lull.scans},
        {"lull_throttled_ns", lull.throttled_ns},
        {"lull_stalls", lull.stalls},
        {"lull_rcu_pending", rcu.pending},
        {"lull_rcu_pending_bytes", rcu.pending_bytes},
        {"lull_rcu_readers", rcu.readers},
        {"lull_rcu_oldest_reader_ns", rcu.oldest_reader_ns},
        {"lull_rcu_waiting_threads", rcu.waiting_threads},
        {"lull_hazptr_pending", hazptr.pending},
        {"lull_hazptr_pending_bytes", hazptr.pending_bytes},
        {"lull_hazptr_kept", hazptr.kept},
        {"lull_hazptr_readers", hazptr.readers},
        {"lull_hazptr_oldest_reader_ns", hazptr.oldest_reader_ns},
        {"lull_hazptr_waiting_threads", hazptr.waiting_threads},
    };
    char *end = client->output.stats;

    _Static_assert(sizeof(stats) / sizeof(*stats) * 64 < sizeof(client->output.stats), "no room");
    for (size_t i = 0; i < sizeof(stats) / sizeof(*stats); i++)
        end += sprintf(end, "STAT %s %" PRIu64 "\r\n", stats[i].name, stats[i].value);
    stpcpy(end, "END\r\n");
    reply(client, client->output.stats);
}

/* Whether this command is known to take no data block. Any other might. */
static bool is_one_line(struct text command)
{
    static const char *const names[] = {
        "",   "get", "gets", "gat", "gats", "touch",     "incr",      "decr",  "delete",  "mg",
        "md", "ma",  "me",   "mn",  "quit", "flush_all", "verbosity", "stats", "version",
    };

    for (size_t i = 0; i < sizeof(names) / sizeof(*names); i++)
        if (is(command, names[i]))
            return true;
    return false;
}

static void run_command(struct client *client, struct text line)
{
    struct text command = next_word(&line);
    bool bare = is_blank(line);

    if (is(command, "get") && !bare)
        begin_get(client, line);
    else if (is(command, "set"))
        begin_store(client, line, STORE_SET);
    else if (is(command, "add"))
        begin_store(client, line, STORE_ADD);
    else if (is(command, "replace"))
        begin_store(client, line, STORE_REPLACE);
    else if (is(command, "append") || is(command, "prepend") || is(command, "cas"))
        refuse_store(client, line, is(command, "cas"));
    else if (is(command, "ms"))
        refuse_meta_set(client, line);
    else if (is(command, "delete") && !bare)
        delete_key(client, line);
    else if (is(command, "stats") && bare)
        report_stats(client);
    else if (is(command, "version") && bare)
        reply(client, "VERSION " SERVER_VERSION "\r\n");
    else if (is(command, "quit") && bare)
        client->state = HAS_QUIT;
    else if (is_one_line(command))
        reply(client, UNKNOWN);
    else
        give_up(client, UNKNOWN);
}

static bool read_value(struct client *client, struct text input)
{
    struct item *item = client->item;
    size_t length = input.length < client->missing ? input.length : client->missing;

    if (item)
        memcpy(item->reply + item->length - 2 - client->missing, input.start, length);
    client->consumed += length;
    client->missing -= length;
    if (client->missing)
        return false;
    client->state = AT_VALUE_END;
    return true;
}

static bool read_value_end(struct client *client, struct text input)
{
    if (input.length < 2)
        return false;
    if (memcmp(input.start, "\r\n", 2) != 0) {
        give_up(client, "CLIENT_ERROR bad data chunk\r\n");
        return true;
    }
    if (client->item)
        finish_store(client, client->item);
    client->item = NULL;
    client->consumed += 2;
    client->state = AT_COMMAND;
    return true;
}

static bool read_line(struct client *client, struct text input)
{
    const char *newline = memchr(input.start, '\n', input.length);

    if (input.length && *input.start == BINARY_MAGIC) {
        give_up(client, UNKNOWN);
        return true;
    }
    if (!newline) {
        if (input.length == MAX_LINE)
            give_up(client, "CLIENT_ERROR line too long\r\n");
        return false;
    }

    struct text line = {input.start, (size_t)(newline - input.start)};

    client->consumed += line.length + 1;
    if (line.length && newline[-1] == '\r')
        line.length--;
    client->noreply = false;
    run_command(client, line);
    return true;
}

/* Add at most one part to the output. Returns false if more input is needed to go on. */
static bool step(struct client *client)
{
    struct text input = {client->input + client->consumed, client->received - client->consumed};

    if (client->state == IN_KEYS) {
        answer_key(client);
        return true;
    }
    if (client->state == AT_VALUE_END)
        return read_value_end(client, input);
    return client->state == IN_VALUE ? read_value(client, input) : read_line(client, input);
}

static bool is_full(const struct output *output)
{
    return output->part_count == MAX_PARTS || output->stats[0];
}

void protocol_run(struct client *client)
{
    while (client->state != HAS_QUIT && !is_full(&client->output)) {
        if (!step(client)) {
            client->received -= client->consumed;
            memmove(client->input, client->input + client->consumed, client->received);
            client->consumed = 0;
            return;
        }
    }
}
