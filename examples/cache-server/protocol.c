#include "protocol.h"

#include <lull/runtime.h>

#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* libmemcached rejects a version that begins with 0. */
#define SERVER_VERSION "1.0.0-lull"

#define BAD_FORMAT "CLIENT_ERROR bad command line format\r\n"
#define NO_MEMORY "SERVER_ERROR out of memory storing object\r\n"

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

static bool parse_number(struct text word, uint32_t *number)
{
    uint64_t value = 0;

    for (size_t i = 0; i < word.length; i++) {
        unsigned digit = (unsigned)(word.start[i] - '0');

        value = value * 10 + digit;
        if (digit > 9 || value > UINT32_MAX)
            return false;
    }
    *number = (uint32_t)value;
    return word.length > 0;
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

/* set|add|replace <key> <flags> <exptime> <bytes> [noreply] */
static void begin_store(struct client *client, struct text line, enum store_mode mode)
{
    struct text key = next_word(&line);
    uint32_t flags = 0;
    uint32_t bytes;
    bool has_flags = parse_number(next_word(&line), &flags);
    bool expires = !is(next_word(&line), "0");

    if (!parse_number(next_word(&line), &bytes)) {
        reply(client, BAD_FORMAT);
        return;
    }
    /* Even a refused value is read, or it would be taken for commands. */
    client->state = IN_VALUE;
    client->mode = mode;
    client->missing = (size_t)bytes + 2;
    if (!has_flags || key.length > MAX_KEY || !parse_ending(client, line)) {
        reply(client, BAD_FORMAT);
        return;
    }
    if (expires)
        reply(client, "CLIENT_ERROR exptime must be 0\r\n");
    else if (bytes > MAX_VALUE)
        reply(client, "SERVER_ERROR object too large for cache\r\n");
    else if (!(client->item = item_new(key, flags, bytes)))
        reply(client, NO_MEMORY);

    /* As in memcached, a refused set leaves no stale value behind. */
    if (!client->item && mode == STORE_SET)
        store_delete(key);
}

static void finish_store(struct client *client, struct item *item)
{
    if (memcmp(item->reply + item->length - 2, "\r\n", 2) != 0) {
        item_free(item);
        reply(client, "CLIENT_ERROR bad data chunk\r\n");
        return;
    }

    int error = store_put(item, client->mode);

    reply(client, !error ? "STORED\r\n" : error == -ENOMEM ? NO_MEMORY : "NOT_STORED\r\n");
}

/* delete <key> [noreply] */
static void delete_key(struct client *client, struct text line)
{
    struct text key = next_word(&line);

    if (key.length > MAX_KEY || !parse_ending(client, line))
        reply(client, BAD_FORMAT);
    else
        reply(client, store_delete(key) ? "DELETED\r\n" : "NOT_FOUND\r\n");
}

static void report_stats(struct client *client)
{
    struct store_usage usage = store_usage();
    lull_stats lull;

    lull_stats_get(&lull, sizeof(lull), LULL_ALL_NODES);

    const struct {
        const char *name;
        uint64_t value;
    } stats[] = {
        {"pid", (uint64_t)getpid()},
        {"curr_connections", client_count},
        {"curr_items", usage.items},
        {"bytes", usage.bytes},
        {"limit_maxbytes", usage.max_bytes},
        {"lull_retired", lull.retired},
        {"lull_reclaimed", lull.reclaimed},
        {"lull_pending", lull.pending},
        {"lull_pending_bytes", lull.pending_bytes},
        {"lull_grace_periods", lull.grace_periods},
        {"lull_heavy_fences", lull.heavy_fences},
        {"lull_scans", lull.scans},
        {"lull_throttled_ns", lull.throttled_ns},
        {"lull_stalls", lull.stalls},
    };
    char *end = client->output.stats;

    _Static_assert(sizeof(stats) / sizeof(*stats) * 64 < sizeof(client->output.stats), "no room");
    for (size_t i = 0; i < sizeof(stats) / sizeof(*stats); i++)
        end += sprintf(end, "STAT %s %" PRIu64 "\r\n", stats[i].name, stats[i].value);
    stpcpy(end, "END\r\n");
    reply(client, client->output.stats);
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
    else if (is(command, "delete") && !bare)
        delete_key(client, line);
    else if (is(command, "stats") && bare)
        report_stats(client);
    else if (is(command, "version") && bare)
        reply(client, "VERSION " SERVER_VERSION "\r\n");
    else if (is(command, "quit") && bare)
        client->state = HAS_QUIT;
    else
        reply(client, "ERROR\r\n");
}

static bool read_value(struct client *client, struct text input)
{
    struct item *item = client->item;
    size_t length = input.length < client->missing ? input.length : client->missing;

    if (item)
        memcpy(item->reply + item->length - client->missing, input.start, length);
    client->consumed += length;
    client->missing -= length;
    if (client->missing)
        return false;
    client->state = AT_COMMAND;
    client->item = NULL;
    if (item)
        finish_store(client, item);
    return true;
}

static bool read_line(struct client *client, struct text input)
{
    const char *newline = memchr(input.start, '\n', input.length);

    client->noreply = false;
    if (!newline) {
        if (client->state == AT_COMMAND && input.length == MAX_LINE) {
            reply(client, "CLIENT_ERROR line too long\r\n");
            client->state = IN_LONG_LINE;
        }
        if (client->state == IN_LONG_LINE)
            client->consumed += input.length;
        return false;
    }

    struct text line = {input.start, (size_t)(newline - input.start)};

    client->consumed += line.length + 1;
    if (line.length && newline[-1] == '\r')
        line.length--;
    if (client->state == IN_LONG_LINE)
        client->state = AT_COMMAND;
    else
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
