#ifndef BENCH_COPY_H
#define BENCH_COPY_H

void run_copy_contests(void);

#endif
