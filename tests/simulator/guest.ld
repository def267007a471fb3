/* For joining the guest's objects into one. Its constructors must wait for a simulated thread. */
SECTIONS
{
    constructors : { *(SORT_BY_INIT_PRIORITY(.init_array.*)) *(.init_array) }
    /DISCARD/ : { *(.fini_array*) }
}
