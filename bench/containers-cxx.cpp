/* The contenders of containers.c that are written in C++. */
#include "containers.hpp"

#include <lull/cell.hpp>
#include <lull/hazptr.h>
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

struct by_cell {
    long read() const { return *cell.read(); }
    void store(long value) { cell.store(value); }
    static void finish_frees() { lull_hazptr_cleanup(); }

    lull::cell<long> cell;
};

template <size_t... Capacity>
struct by_queue {
    void push(uintptr_t item) { queue.push(item); }

    bool try_pop(uintptr_t *item)
    {
        std::optional<uintptr_t> popped = queue.try_pop();

        *item = popped.value_or(0);
        return popped.has_value();
    }

    uintptr_t pop() { return *queue.pop(); }
    static void finish_frees() { lull_hazptr_cleanup(); }

    lull::queue<uintptr_t> queue{Capacity...};
};

struct locked_deque {
    std::mutex lock;
    std::deque<uintptr_t> items;
};

LOOP(read_bare_hazptr)
{
    alignas(128) static long *shared = new long(0);

    for (; count; count--) {
        lull_hazptr *h = lull_hazptr_acquire();

        consume(*lull_hazptr_protect(h, &shared));
        lull_hazptr_release(h);
    }
}

} // namespace

const shared_value value_cell = value_of<by_cell>;
const shared_value value_bare_hazptr = {read_bare_hazptr, nullptr, nullptr};

#ifdef __cpp_lib_atomic_shared_ptr
const shared_value value_std_atomic =
    value_of<by_shared_pointer<std::atomic<std::shared_ptr<long>>>>;
#endif

const fifo fifo_lull_cxx = fifo_of<by_queue<>>;

/* Earlier releases have no capacity. */
#ifdef LULL_CALLBACKS_HPP
const fifo fifo_lull_bounded = fifo_of<by_queue<4096>>;
#endif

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
                          nullptr, nullptr, nullptr};

#ifdef HAVE_TBB
using tbb_queue = tbb::concurrent_queue<uintptr_t>;

const fifo fifo_tbb = {[](uintptr_t item) { the<tbb_queue>().push(item); },
                       [](uintptr_t *item) { return the<tbb_queue>().try_pop(*item); }, nullptr,
                       nullptr, nullptr};
#endif

#ifdef HAVE_MOODYCAMEL
using camel = moodycamel::ConcurrentQueue<uintptr_t>;

const fifo fifo_moodycamel = {[](uintptr_t item) { the<camel>().enqueue(item); },
                              [](uintptr_t *item) { return the<camel>().try_dequeue(*item); },
                              nullptr, nullptr, nullptr};
#endif
