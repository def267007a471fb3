/* Bytewise atomic memcpy as in the Concurrency TS 2. <lull/memcpy.h> has the contracts. */
#ifndef LULL_MEMCPY_HPP
#define LULL_MEMCPY_HPP

#include <lull/abi.hpp>
#include <lull/memcpy.h>

#include <atomic>
#include <cstddef>

namespace lull
{

inline void *atomic_load_per_byte_memcpy(void *dest, const void *source, std::size_t count,
                                         std::memory_order order)
{
    return lull_memcpy_load(dest, source, count, static_cast<int>(order));
}

inline void *atomic_store_per_byte_memcpy(void *dest, const void *source, std::size_t count,
                                          std::memory_order order)
{
    return lull_memcpy_store(dest, source, count, static_cast<int>(order));
}

} // namespace lull

#endif
