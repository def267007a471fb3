/* Runs a plugin. With a second argument, it then uses lull itself. */
#include "workout.h"

#include <dlfcn.h>

int main(int argc, char **argv)
{
    static _Atomic int deleted;
    void *plugin = dlopen(argv[1], RTLD_NOW);
    void (*plugin_run)(_Atomic int *counter);

    EXPECT(plugin);
    *(void **)&plugin_run = dlsym(plugin, "plugin_run");
    plugin_run(&deleted);
    if (argc > 2)
        workout();
    return 0;
}
