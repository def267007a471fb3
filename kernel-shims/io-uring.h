/* Asking whether io_uring may be used. Everything else goes through liburing. */
#ifndef LULL_SHIMS_IO_URING_H
#define LULL_SHIMS_IO_URING_H

/* 0, or the negative errno with which the kernel or a sandbox refuses. */
int lull__io_uring_probe(void);

#endif
