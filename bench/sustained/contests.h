/* Memory and speed under a load that lasts. Each measurement runs this program anew. */
#ifndef BENCH_SUSTAINED_CONTESTS_H
#define BENCH_SUSTAINED_CONTESTS_H

/* Exits, if the command line is: --load CONTENDER THREADS BYTES SECONDS. Call it first in main. */
void run_load_if_asked(int argc, char **argv);

void run_sustained_contests(void);

#endif
