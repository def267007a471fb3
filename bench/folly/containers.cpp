/* folly's contenders for ../containers.c: its shared pointers that may be replaced, and its queues.
 */
#include "../containers.hpp"
#include "../lives.hpp"

#include <folly/MPMCQueue.h>
#include <folly/concurrency/AtomicSharedPtr.h>
#include <folly/concurrency/CoreCachedSharedPtr.h>
#include <folly/concurrency/UnboundedQueue.h>
#include <folly/concurrency/memory/AtomicReadMostlyMainPtr.h>

namespace
{

struct core_cached {
    long read() const { return *pointer.get(); }
    void store(long value) { pointer.reset(std::make_shared<long>(value)); }
    static void finish_frees() { folly::hazptr_cleanup(); }

    folly::AtomicCoreCachedSharedPtr<long> pointer{std::make_shared<long>(0)};
};

/* Like lull's, it has no bound, serves any number of threads, and lets a consumer sleep. */
struct unbounded {
    void push(uintptr_t item) { queue.enqueue(item); }
    bool try_pop(uintptr_t *item) { return queue.try_dequeue(*item); }
    uintptr_t pop() { return queue.dequeue(); }
    static void finish_frees() { folly::hazptr_cleanup(); }

    folly::UMPMCQueue<uintptr_t, true> queue;
};

struct bounded : frees_at_once {
    void push(uintptr_t item) { queue.blockingWrite(item); }
    bool try_pop(uintptr_t *item) { return queue.read(*item); }

    uintptr_t pop()
    {
        uintptr_t item;

        queue.blockingRead(item);
        return item;
    }

    folly::MPMCQueue<uintptr_t> queue{4096};
};

void clean_up()
{
    folly::hazptr_cleanup();
}

} // namespace

const shared_value value_folly_atomic = value_of<by_shared_pointer<folly::atomic_shared_ptr<long>>>;
const shared_value value_folly_read_mostly =
    value_of<by_shared_pointer<folly::AtomicReadMostlyMainPtr<long>>>;
const shared_value value_folly_core_cached = value_of<core_cached>;

const fifo fifo_folly_unbounded = fifo_of<unbounded>;
const fifo fifo_folly_bounded = fifo_of<bounded>;

const life life_folly_atomic = life_of<by_shared_pointer<folly::atomic_shared_ptr<long>>, clean_up>;
const life life_folly_read_mostly =
    life_of<by_shared_pointer<folly::AtomicReadMostlyMainPtr<long>>, clean_up>;
const life life_folly_queue = life_of<unbounded, clean_up>;
