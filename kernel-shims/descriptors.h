/* The few files that lull reads and writes. No call here is a cancellation point. */
#ifndef LULL_SHIMS_DESCRIPTORS_H
#define LULL_SHIMS_DESCRIPTORS_H

#include <stdbool.h>
#include <stddef.h>

/* Write once, so that lines from several threads do not mix. Raises no SIGPIPE. */
void lull__stderr_write(const char *text, size_t length);

/* Write all of it, and wait up to a second each time there is no room. Raises no SIGPIPE. */
bool lull__write_all(int fd, const char *text, size_t length);

/* "lull: ", the text and a newline, for the libraries beside the core, which have no log. */
__attribute__((format(printf, 1, 2))) void lull__stderr_line(const char *format, ...);

/* Read a small file into a string. */
bool lull__file_read(const char *path, char *text, size_t size);

/* Call found() for each name in a folder until it returns true. False if it cannot be opened. */
bool lull__folder_search(const char *path, bool (*found)(void *arg, const char *name), void *arg);

#endif
