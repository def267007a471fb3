/* USDT probes, which lull(7) lists. One is a no-op instruction until a tracer attaches. */
#ifndef LULL_PROBES_H
#define LULL_PROBES_H

#if __has_include(<sys/sdt.h>)
#include <sys/sdt.h>

/* Its macros need this extension wherever they are used. */
#ifdef __clang__
#pragma clang diagnostic ignored "-Wgnu-zero-variadic-macro-arguments"
#endif

#define PROBE_0(name) DTRACE_PROBE(lull, name)
#define PROBE_1(name, a) DTRACE_PROBE1(lull, name, a)
#define PROBE_2(name, a, b) DTRACE_PROBE2(lull, name, a, b)
#define PROBE_3(name, a, b, c) DTRACE_PROBE3(lull, name, a, b, c)
#else
#define PROBE_0(name) ((void)0)
#define PROBE_1(name, a) ((void)(a))
#define PROBE_2(name, a, b) ((void)(a), (void)(b))
#define PROBE_3(name, a, b, c) ((void)(a), (void)(b), (void)(c))
#endif

#endif
