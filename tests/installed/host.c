/* Knows nothing of lull. Its threads start before the plugin is loaded, and outlive it. */
#include "workout.h"

#include <dlfcn.h>
#include <pthread.h>

static pthread_barrier_t step;
static void (*plugin_run)(_Atomic int *counter);
static _Atomic int deleted;

static void *use_plugin(void *unused)
{
    pthread_barrier_wait(&step);
    plugin_run(&deleted);
    pthread_barrier_wait(&step);
    pthread_barrier_wait(&step);
    return unused;
}

int main(int argc, char **argv)
{
    EXPECT(argc == 2 && !pthread_barrier_init(&step, NULL, 2));
    for (int round = 1; round <= 5; round++) {
        pthread_t thread;

        EXPECT(!pthread_create(&thread, NULL, use_plugin, NULL));
        void *plugin = dlopen(argv[1], RTLD_NOW);

        if (!plugin)
            fprintf(stderr, "%s\n", dlerror());
        EXPECT(plugin);
        *(void **)&plugin_run = dlsym(plugin, "plugin_run");
        pthread_barrier_wait(&step);
        pthread_barrier_wait(&step);
        EXPECT(!dlclose(plugin));
        pthread_barrier_wait(&step);
        EXPECT(!pthread_join(thread, NULL));
        await_count(&deleted, 2 * round);
    }
    return 0;
}
