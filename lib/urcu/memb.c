#include "flavour.h"
#include "imports.h"

DEFINE_FLAVOUR_WITH_SECTIONS(memb);

/* This is also the real library's constructor, so a dlopen() of that one ends up here. */
void urcu_memb_init(void)
{
    lull__urcu_check_imports();
}
