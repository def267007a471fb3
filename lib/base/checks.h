/*
 * lull's checks of its own invariants. They run in a build with AddressSanitizer or
 * ThreadSanitizer, or with -DLULL_SELF_CHECKS=1. In any other they compile to nothing.
 */
#ifndef LULL_CHECKS_H
#define LULL_CHECKS_H

#include "common.h"

#if !defined(LULL_SELF_CHECKS) && (defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__))
#define LULL_SELF_CHECKS 1
#endif
#if !defined(LULL_SELF_CHECKS) && defined(__has_feature)
#if __has_feature(address_sanitizer) || __has_feature(thread_sanitizer)
#define LULL_SELF_CHECKS 1
#endif
#endif
#ifndef LULL_SELF_CHECKS
#define LULL_SELF_CHECKS 0
#endif

__attribute__((cold)) _Noreturn void lull__check_failed(const char *file, int line,
                                                        const char *condition);

#define CHECK(condition)                                                                           \
    (!LULL_SELF_CHECKS || (condition) ? (void)0                                                    \
                                      : lull__check_failed(__FILE__, __LINE__, #condition))

#endif
