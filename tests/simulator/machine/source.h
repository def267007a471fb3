#ifndef SIMULATOR_SOURCE_H
#define SIMULATOR_SOURCE_H

/*
 * The function, file and line of the call that returns to `instruction`, and of those that it was
 * inlined into. Without addr2line, the address. Valid until the next call.
 */
const char *source_of(const void *instruction);

#endif
