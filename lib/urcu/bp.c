#include "flavour.h"
#include "imports.h"

DEFINE_FLAVOUR_WITH_SECTIONS(bp);

/* Only the real library's inlined readers call this, before their thread's first section. */
void urcu_bp_register(void)
{
    lull__urcu_refuse("a plugin", "the inlined readers of liburcu-bp");
}
