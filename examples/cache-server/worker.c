/*
 * Each connection has exactly one request in flight: a send if it has output, and otherwise a
 * receive. So a client that does not read is not read from, and a connection can be freed at any of
 * its completions.
 */
#include "worker.h"

#include "protocol.h"

#include <lull/runtime.h>

#include <err.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <unistd.h>

struct connection {
    int fd;
    LIST_ENTRY(connection) link;
    struct msghdr message;
    struct client client;
};

struct worker {
    pthread_t thread;
    size_t max_clients;
    int inbox[2]; /* a pipe of new sockets; closing it stops the worker */

    /* The rest is the thread's own. */
    struct io_uring ring;
    LIST_HEAD(, connection) connections;
    bool stopping;
};

static void check(int result, const char *what)
{
    if (result < 0 && result != -EINTR)
        errx(1, "%s: %s", what, strerror(-result));
}

static struct io_uring_sqe *next_sqe(struct worker *worker, struct connection *connection)
{
    struct io_uring_sqe *sqe;

    while (!(sqe = io_uring_get_sqe(&worker->ring)))
        check(io_uring_submit(&worker->ring), "io_uring_submit");
    io_uring_sqe_set_data(sqe, connection);
    return sqe;
}

static void disconnect(struct connection *connection)
{
    LIST_REMOVE(connection, link);
    item_free(connection->client.item);
    client_count--;
    close(connection->fd);
    free(connection);
}

/* Answer what has been received, and start the connection's next request. */
static void serve(struct worker *worker, struct connection *connection)
{
    struct client *client = &connection->client;

    protocol_run(client);
    if (client->output.length) {
        connection->message.msg_iov = client->output.parts;
        connection->message.msg_iovlen = client->output.part_count;
        io_uring_prep_sendmsg(next_sqe(worker, connection), connection->fd, &connection->message,
                              MSG_WAITALL | MSG_NOSIGNAL);
    } else if (client->state != HAS_QUIT) {
        io_uring_prep_recv(next_sqe(worker, connection), connection->fd,
                           client->input + client->received, MAX_LINE - client->received, 0);
    } else {
        disconnect(connection);
    }
}

/* Unpin the items and empty the output. Returns whether all of it went. */
static bool finish_send(struct output *output, const struct io_uring_cqe *cqe)
{
    bool whole = cqe->res == (int)output->length;

    for (size_t i = 0; i < output->pin_count; i++)
        lull_uring_complete(&output->pins[i], cqe);
    output->part_count = output->pin_count = output->length = 0;
    output->stats[0] = '\0';
    return whole;
}

static bool finish_receive(struct client *client, const struct io_uring_cqe *cqe)
{
    if (cqe->res > 0)
        client->received += (size_t)cqe->res;
    return cqe->res > 0;
}

static void on_connection(struct worker *worker, struct connection *connection,
                          const struct io_uring_cqe *cqe)
{
    struct client *client = &connection->client;
    bool alive =
        client->output.length ? finish_send(&client->output, cqe) : finish_receive(client, cqe);

    if (alive && !worker->stopping)
        serve(worker, connection);
    else
        disconnect(connection);
}

static void admit(struct worker *worker, int fd)
{
    static const char refusal[] = "ERROR Too many open connections\r\n";
    struct connection *connection =
        client_count++ < worker->max_clients ? calloc(1, sizeof(*connection)) : NULL;

    if (!connection) {
        client_count--;
        send(fd, refusal, strlen(refusal), MSG_DONTWAIT | MSG_NOSIGNAL);
        close(fd);
        return;
    }
    connection->fd = fd;
    LIST_INSERT_HEAD(&worker->connections, connection, link);
    serve(worker, connection);
}

/* ThreadSanitizer sees the hand-over in a read(), and would not in a read through the ring. */
static void watch_inbox(struct worker *worker)
{
    io_uring_prep_poll_add(next_sqe(worker, NULL), worker->inbox[0], POLLIN);
}

static void on_inbox(struct worker *worker, const struct io_uring_cqe *cqe)
{
    int fd;

    check(cqe->res, "poll");
    if (read(worker->inbox[0], &fd, sizeof(fd)) > 0) {
        admit(worker, fd);
        watch_inbox(worker);
        return;
    }
    /* Make every request complete: until one does, the kernel may be reading its items. */
    worker->stopping = true;
    for (struct connection *c = LIST_FIRST(&worker->connections); c; c = LIST_NEXT(c, link))
        shutdown(c->fd, SHUT_RDWR);
}

static void *work(void *arg)
{
    struct worker *worker = arg;
    struct io_uring *ring = &worker->ring;
    unsigned flags = IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN;

    check(io_uring_queue_init(256, ring, flags), "cannot set up a ring (it takes Linux 6.1)");
    watch_inbox(worker);
    while (!worker->stopping || !LIST_EMPTY(&worker->connections)) {
        /* We hold no lock here, so the items that we have removed can go on this thread. */
        lull_safe_point();
        /* This tells lull that we sleep, so that grace periods need not interrupt anyone. */
        check(lull_uring_submit_and_wait(ring, 1), "io_uring_enter");
        for (struct io_uring_cqe *cqe; !io_uring_peek_cqe(ring, &cqe);) {
            struct connection *connection = io_uring_cqe_get_data(cqe);

            if (connection)
                on_connection(worker, connection, cqe);
            else
                on_inbox(worker, cqe);
            io_uring_cqe_seen(ring, cqe);
        }
    }
    io_uring_queue_exit(ring);
    return NULL;
}

struct worker *worker_start(size_t max_clients)
{
    struct worker *worker = calloc(1, sizeof(*worker));

    if (!worker || pipe(worker->inbox))
        err(1, "cannot start a worker");
    worker->max_clients = max_clients;
    check(-pthread_create(&worker->thread, NULL, work, worker), "cannot start a worker");
    return worker;
}

void worker_give(struct worker *worker, int fd)
{
    if (write(worker->inbox[1], &fd, sizeof(fd)) < 0)
        close(fd);
}

void worker_stop(struct worker *worker)
{
    close(worker->inbox[1]);
    pthread_join(worker->thread, NULL);
    close(worker->inbox[0]);
    free(worker);
}
