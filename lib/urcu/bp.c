#include "flavour.h"
#include "imports.h"

DEFINE_FLAVOUR_WITH_SECTIONS(bp);

void urcu_bp_before_fork(void)
{
    lull__urcu_expect_child();
}

void urcu_bp_after_fork_parent(void) {}

void urcu_bp_after_fork_child(void)
{
    lull__urcu_repair_child();
}

/* Only the real library's inlined readers call this, before their thread's first section. */
void urcu_bp_register(void)
{
    lull__urcu_refuse("a plugin", "the inlined readers of liburcu-bp");
}
