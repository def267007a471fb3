/*
 * The guest's calls of libc are renamed when it is linked, so that its malloc() is guest_malloc().
 * A call that is neither defined this way nor listed as harmless in simulator.mk fails to link.
 */
#ifndef SIMULATOR_GUEST_H
#define SIMULATOR_GUEST_H

/* Define the guest's version of a function, with the type that libc's header gives it. */
#define GUEST(type, name, ...)                                                                     \
    __typeof__(name) guest_##name;                                                                 \
    type guest_##name(__VA_ARGS__)

/* Define a function that only the compiler's instrumentation or arch/ calls. */
#define HOOK(type, name, ...)                                                                      \
    type name(__VA_ARGS__);                                                                        \
    type name(__VA_ARGS__)

#endif
