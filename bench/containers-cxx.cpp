/* The contenders of containers.c that are written in C++. */
extern "C" {
#include "containers.h"
}

#include <lull/cell.hpp>
#include <lull/queue.hpp>

#include <atomic>
#include <deque>
#include <memory>
#include <mutex>

#ifdef HAVE_TBB
#include <tbb/concurrent_queue.h>
#endif
#ifdef HAVE_MOODYCAMEL
#include <concurrentqueue/concurrentqueue.h>
#endif

namespace
{

void consume(long value)
{
    __asm__ volatile("" : : "r"(value));
}

/* Each is made at its first use, so that other contests run in a process without it. */
template <class T>
T &the()
{
    alignas(128) static T *const object = new T;

    return *object;
}

struct locked_deque {
    std::mutex lock;
    std::deque<uintptr_t> items;
};

} // namespace

LOOP(read_cell)
{
    for (const auto &cell = the<lull::cell<long>>(); count; count--)
        consume(*cell.read());
}

LOOP(read_bare_hazptr)
{
    alignas(128) static long *shared = new long(0);

    for (; count; count--) {
        lull_hazptr *h = lull_hazptr_acquire();

        consume(*lull_hazptr_protect(h, &shared));
        lull_hazptr_release(h);
    }
}

#ifdef __cpp_lib_atomic_shared_ptr
LOOP(read_atomic_shared_ptr)
{
    alignas(128) static std::atomic<std::shared_ptr<long>> shared = std::make_shared<long>(0);

    for (; count; count--)
        consume(*shared.load(std::memory_order_acquire));
}
#endif

const fifo fifo_lull_cxx = {[](uintptr_t item) { the<lull::queue<uintptr_t>>().push(item); },
                            [](uintptr_t *item) {
                                std::optional<uintptr_t> popped =
                                    the<lull::queue<uintptr_t>>().try_pop();

                                *item = popped.value_or(0);
                                return popped.has_value();
                            },
                            nullptr};

const fifo fifo_locked = {[](uintptr_t item) {
                              auto &queue = the<locked_deque>();
                              std::scoped_lock held(queue.lock);

                              queue.items.push_back(item);
                          },
                          [](uintptr_t *item) {
                              auto &queue = the<locked_deque>();
                              std::scoped_lock held(queue.lock);

                              if (queue.items.empty())
                                  return false;
                              *item = queue.items.front();
                              queue.items.pop_front();
                              return true;
                          },
                          nullptr};

#ifdef HAVE_TBB
using tbb_queue = tbb::concurrent_queue<uintptr_t>;

const fifo fifo_tbb = {[](uintptr_t item) { the<tbb_queue>().push(item); },
                       [](uintptr_t *item) { return the<tbb_queue>().try_pop(*item); }, nullptr};
#endif

#ifdef HAVE_MOODYCAMEL
using camel = moodycamel::ConcurrentQueue<uintptr_t>;

const fifo fifo_moodycamel = {[](uintptr_t item) { the<camel>().enqueue(item); },
                              [](uintptr_t *item) { return the<camel>().try_dequeue(*item); },
                              nullptr};
#endif
