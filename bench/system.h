/* Clocks, memory, threads and processes, as the measurements use them. */
#ifndef BENCH_SYSTEM_H
#define BENCH_SYSTEM_H

#include "clock.h"

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>

/* Sorts the samples. */
double percentile(double *samples, size_t count, double fraction);

/* A field of /proc/self/status, in KiB. */
double status_kib(const char *field);

/* Keep the caller on the nth CPU that the process may use; or on any, for -1. */
void pin(int nth);

/* The same for every other thread. */
void pin_others(int nth);

pthread_t thread_start(void *(*body)(void *), void *arg);

/* Run a program that prints once, and keep what it printed. False if it failed. */
bool output_of(char *const argv[], char *output, size_t size);

#endif
