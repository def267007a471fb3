/* Loads a plugin. With a second argument, it then uses lull itself. */
#include "workout.h"

#include <dlfcn.h>

int main(int argc, char **argv)
{
    EXPECT(dlopen(argv[1], RTLD_NOW));
    if (argc > 2)
        workout();
    return 0;
}
