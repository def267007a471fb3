#include "checks.h"

#include "kernel-shims/descriptors.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The log callback is passed over, since any lock may be held. */
void lull__check_failed(const char *file, int line, const char *condition)
{
    char text[320];

    snprintf(text, sizeof(text),
             "lull: internal check failed at %.80s:%d: %.160s; report this bug\n", file, line,
             condition);
    lull__stderr_write(text, strlen(text));
    abort();
}
