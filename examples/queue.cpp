/*
 * How to build a lock-free structure on the hazard pointers of C++26: Michael and Scott's queue,
 * and a stress test of it. A program that only needs a queue should use <lull/queue.hpp>.
 *
 *     c++ -std=c++20 -O2 queue.cpp $(pkg-config --cflags --libs lull-cxx) -o queue
 *     ./queue [ITEMS_PER_PRODUCER]
 */
#include <atomic>
#include <charconv>
#include <cstdio>
#include <cstdlib>
#include <hazard_pointer>
#include <optional>
#include <string_view>
#include <thread>
#include <utility>
#include <vector>

/* The first node is a dummy, whose value has been taken. The tail lags by one node at most. */
template <class T>
class queue
{
public:
    queue() : head_(new node), tail_(head_.load()) {}
    queue(const queue &) = delete;
    queue &operator=(const queue &) = delete;

    ~queue()
    {
        for (node *first = head_; first;)
            delete std::exchange(first, first->next.load());
    }

    void push(T value)
    {
        std::hazard_pointer guard = std::make_hazard_pointer();
        node *added = new node(std::move(value));

        for (;;) {
            node *last = guard.protect(tail_);
            node *next = nullptr;
            bool linked = last->next.compare_exchange_strong(next, added);

            tail_.compare_exchange_strong(last, linked ? added : next);
            if (linked)
                return;
        }
    }

    std::optional<T> pop()
    {
        std::hazard_pointer first_guard = std::make_hazard_pointer();
        std::hazard_pointer next_guard = std::make_hazard_pointer();

        for (;;) {
            node *first = first_guard.protect(head_);
            node *next = next_guard.protect(first->next);

            if (!next)
                return std::nullopt;

            /* A node must be out of the tail's reach too before it is retired. */
            if (node *last = tail_; last == first)
                tail_.compare_exchange_strong(last, next);

            /* Only success shows that `next` was still in the queue when we protected it. */
            if (head_.compare_exchange_strong(first, next)) {
                first->retire();
                return std::move(next->value);
            }
        }
    }

private:
    struct node : std::hazard_pointer_obj_base<node> {
        node() = default;
        explicit node(T &&initial) : value(std::move(initial)) {}

        std::optional<T> value;
        std::atomic<node *> next = nullptr;
    };

    alignas(128) std::atomic<node *> head_;
    alignas(128) std::atomic<node *> tail_;
};

namespace
{

constexpr unsigned pairs = 4;

struct item {
    unsigned producer;
    unsigned number;
};

void require(bool holds, const char *complaint)
{
    if (!holds) {
        std::fprintf(stderr, "queue: %s\n", complaint);
        std::_Exit(EXIT_FAILURE);
    }
}

unsigned parse_count(std::string_view text)
{
    const char *end = text.data() + text.size();
    unsigned count = 0;

    require(std::from_chars(text.data(), end, count).ptr == end && count >= 1 &&
                count <= 10'000'000,
            "the number of items per producer must be from 1 to 10000000");
    return count;
}

/* Take `count` items. None may have been taken before, or overtake one of the same producer. */
void consume(queue<item> &items, unsigned count, std::vector<std::atomic<bool>> &taken)
{
    unsigned at_least[pairs] = {};

    for (unsigned done = 0; done < count;) {
        std::optional<item> got = items.pop();

        if (!got) {
            std::this_thread::yield();
            continue;
        }
        require(got->producer < pairs && got->number < count, "an item was damaged");
        require(got->number >= at_least[got->producer], "an item came out of order");
        require(
            !taken[got->producer * count + got->number].exchange(true, std::memory_order_relaxed),
            "an item came twice");
        at_least[got->producer] = got->number + 1;
        done++;
    }
}

} // namespace

int main(int argc, char **argv)
{
    require(argc <= 2, "usage: queue [ITEMS_PER_PRODUCER]");

    unsigned count = argc == 2 ? parse_count(argv[1]) : 500'000;
    queue<item> items;
    std::vector<std::atomic<bool>> taken(pairs * count);
    std::vector<std::thread> threads;

    for (unsigned producer = 0; producer < pairs; producer++) {
        threads.emplace_back([&] { consume(items, count, taken); });
        threads.emplace_back([&, producer] {
            for (unsigned number = 0; number < count; number++)
                items.push({producer, number});
        });
    }
    for (std::thread &thread : threads)
        thread.join();
    require(!items.pop(), "an item was left over");
    std::printf("%u items passed between %u threads, each once and in order\n", pairs * count,
                2 * pairs);
}
