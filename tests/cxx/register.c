#include "../harness/harness.h"

#include <stdlib.h>

bool cxx_test_register(const char *name, void (*body)(void), const char *aborts,
                       const char *prints);

bool cxx_test_register(const char *name, void (*body)(void), const char *aborts, const char *prints)
{
    struct test *test = malloc(sizeof(*test));

    REQUIRE(test);
    *test = (struct test){.name = name, .body = body, .aborts = aborts, .prints = prints};
    test_register(test);
    return true;
}
