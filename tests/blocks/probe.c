/* Prints "sized" or "unsized", as lull__block_sizer() answers, or else what is wrong. */
#include "kernel-shims/blocks.h"

#include <dlfcn.h>
#include <errno.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>

/* Without position independence, taking a function's address gives it a stub in the executable. */
void (*volatile address_of_free)(void *);
size_t (*volatile address_of_sizer)(void *);

static size_t (*early_answer)(void *);

__attribute__((constructor(101))) static void ask_early(void)
{
    early_answer = lull__block_sizer();
}

static const char *verdict(void)
{
    if (dlsym(RTLD_DEFAULT, "no_such_symbol"))
        return "there is no error for dlerror() to keep";
    errno = EDOM;

    size_t (*sizer)(void *) = lull__block_sizer();

    if (errno != EDOM || !dlerror())
        return "errno or dlerror() has changed";
    if (sizer != early_answer)
        return "a constructor got another answer";
    for (size_t size = 10; sizer && size <= 1000000; size *= 10) {
        void *block = malloc(size);
        size_t found = sizer(block);

        address_of_free(block);
        if (found < size || found > 2 * size + 32)
            return "a block was misread";
    }
    return sizer ? "sized" : "unsized";
}

int main(void)
{
    address_of_free = free;
#ifdef SIZER_STUB
    address_of_sizer = malloc_usable_size;
#endif
    return puts(verdict()) < 0;
}
