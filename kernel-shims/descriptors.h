/* The few files that lull reads and writes. Only one of these is a cancellation point. */
#ifndef LULL_SHIMS_DESCRIPTORS_H
#define LULL_SHIMS_DESCRIPTORS_H

#include <stdbool.h>
#include <stddef.h>

/* Make an eventfd with two descriptors. Returns 0 or a negative errno. */
int lull__eventfd_pair(int *theirs, int *ours);

/* Make it readable and close this descriptor. Cancellation must be disabled. */
void lull__eventfd_finish(int fd);

void lull__close(int fd);

/* Write once, so that lines from several threads do not mix. Raises no SIGPIPE. */
void lull__stderr_write(const char *text, size_t length);

/* Read a small file into a string. */
bool lull__file_read(const char *path, char *text, size_t size);

#endif
