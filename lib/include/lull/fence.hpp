/* Asymmetric fences as in the Concurrency TS 2. <lull/fence.h> has the contracts. */
#ifndef LULL_FENCE_HPP
#define LULL_FENCE_HPP

#include <lull/abi.hpp>
#include <lull/fence.h>

#include <atomic>

namespace lull
{

inline void asymmetric_thread_fence_light(std::memory_order order) noexcept
{
    lull_fence_light(static_cast<int>(order));
}

inline void asymmetric_thread_fence_heavy(std::memory_order order) noexcept
{
    lull_fence_heavy(static_cast<int>(order));
}

} // namespace lull

#endif
