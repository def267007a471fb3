/*
 * A configuration that is reloaded while workers use it.
 *
 *     cc -O2 config.c $(pkg-config --cflags --libs lull) -o config
 */
#include <lull/cell.h>

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

struct config {
    int generation;
    char greeting[32];
};

/* A real one would parse a file, and return NULL for a bad one. The old value then stays. */
static void *load(void *greeting, const void *previous)
{
    const struct config *old = previous;
    const char *text = greeting;
    struct config *config = malloc(sizeof(*config));

    if (config) {
        config->generation = old ? old->generation + 1 : 1;
        snprintf(config->greeting, sizeof(config->greeting), "%s", text);
    }
    return config;
}

static void *serve_a_request(void *cell)
{
    lull_handle handle;
    const struct config *config = lull_cell_read(cell, &handle);

    /* However long this blocks, the configuration stays as it was. */
    if (config)
        printf("%s, from generation %d\n", config->greeting, config->generation);
    lull_handle_release(&handle);
    return NULL;
}

int main(void)
{
    static char greetings[][8] = {"hello", "welcome", "goodbye"};
    lull_cell *cell = lull_cell_create(load(greetings[0], NULL), free, sizeof(struct config));
    pthread_t workers[2];

    for (int i = 0; i < 2; i++)
        if (!cell || pthread_create(&workers[i], NULL, serve_a_request, cell) ||
            lull_cell_update(cell, load, greetings[i + 1]))
            return 1;
    for (int i = 0; i < 2; i++)
        pthread_join(workers[i], NULL);
    serve_a_request(cell);
    lull_cell_destroy(cell);
    return 0;
}
