/* What the other C++ headers are built from. Nothing in lull::detail is for direct use. */
#ifndef LULL_ABI_HPP
#define LULL_ABI_HPP

/* Unlike #error, a missing file stops the compiler before it finds thirty more errors. */
#if !defined(__cplusplus) || __cplusplus < 202002L
#include "The C++ headers of lull need C++20: pass -std=c++20, or use the C interface in lull.h"
#endif

#include <lull/abi.h>

#endif
