/*
 * An unbounded first-in, first-out queue for any number of threads. <lull/queue.h> says where each
 * call may be made and what it orders. A call throws std::bad_alloc or what copying a T throws, and
 * has then changed nothing. See lull_queue(3).
 */
#ifndef LULL_QUEUE_HPP
#define LULL_QUEUE_HPP

#include <lull/queue.h>
#include <lull/retire.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <cstring>
#include <memory>
#include <new>
#include <optional>
#include <type_traits>
#include <utility>

namespace lull
{

template <class T>
class queue
{
public:
    queue()
        : queue_(fits_a_pointer() ? lull_queue_create(nullptr)
                                  : lull_abi_queue_create(sizeof(T), alignof(T), relocate, destroy))
    {
        static_assert(std::is_nothrow_move_constructible_v<T>,
                      "a move that throws would lose the item; queue a std::unique_ptr to it");
        if (!queue_)
            detail::throw_no_memory();
    }

    queue(const queue &) = delete;
    queue &operator=(const queue &) = delete;
    ~queue() { lull_queue_destroy(queue_); }

    /* False if the queue is closed. Then, or after an exception, `value` is as it was. */
    bool push(const T &value) { return push(T(value)); }

    bool push(T &&value)
    {
        room item;

        ::new (item.address()) T(std::move(value));

        int error = lull_queue_push(queue_, fits_a_pointer() ? item.as_pointer() : item.address());

        if (LULL_ABI_LIKELY(!error))
            return true;
        give_back(value, item);
        if (error == -ENOMEM)
            detail::throw_no_memory();
        return false;
    }

    /* Each gives nothing once the queue is closed and empty. Only then does pop() do so. */
    [[nodiscard]] std::optional<T> try_pop() { return pop_within(0); }
    [[nodiscard]] std::optional<T> pop() { return pop_within(INT64_MAX); }

    template <class Rep, class Period>
    [[nodiscard]] std::optional<T> pop_for(std::chrono::duration<Rep, Period> limit)
    {
        double nanoseconds = std::chrono::duration<double, std::nano>(limit).count();

        return pop_within(nanoseconds >= 9e18 ? INT64_MAX
                          : nanoseconds > 0   ? static_cast<std::int64_t>(nanoseconds) + 1
                                              : 0);
    }

    void close() noexcept { lull_queue_close(queue_); }

    /* Whether some pop has found the queue closed and empty, as opposed to only empty. */
    [[nodiscard]] bool finished() const noexcept { return finished_.load(); }

private:
    /* Then C carries its bytes as it would a pointer's, and calls nothing back. */
    static constexpr bool fits_a_pointer()
    {
        return std::is_trivially_copyable_v<T> && sizeof(T) <= sizeof(void *);
    }

    /* Where an item waits on its way in or out. C ends or begins its life there. */
    struct room {
        void *address() noexcept { return bytes; }
        T &item() noexcept { return *std::launder(static_cast<T *>(address())); }

        void *as_pointer() const noexcept
        {
            void *pointer = nullptr;

            std::memcpy(&pointer, bytes, std::min(sizeof(T), sizeof(pointer)));
            return pointer;
        }

        alignas(T) alignas(void *) unsigned char bytes[std::max(sizeof(T), sizeof(void *))];
    };

    static void destroy(void *item) noexcept { std::destroy_at(static_cast<T *>(item)); }

    static void relocate(void *to, void *from) noexcept
    {
        ::new (to) T(std::move(*static_cast<T *>(from)));
        destroy(from);
    }

    static void give_back(T &value, room &from) noexcept
    {
        /* A polymorphic one may be part of another object, which constructing it would spoil. */
        if constexpr (std::is_nothrow_move_assignable_v<T> || std::is_polymorphic_v<T>) {
            value = std::move(from.item());
            destroy(from.address());
        } else {
            destroy(std::addressof(value));
            relocate(std::addressof(value), from.address());
        }
    }

    std::optional<T> pop_within(std::int64_t nanoseconds)
    {
        room item;
        int error = lull_queue_pop(queue_, static_cast<void **>(item.address()), nanoseconds);

        if (error == -ENOMEM)
            detail::throw_no_memory();
        if (error == -EPIPE)
            finished_.store(true);
        if (error)
            return std::nullopt;

        std::unique_ptr<T, decltype(&destroy)> taken(std::addressof(item.item()), destroy);

        return std::optional<T>(std::in_place, std::move(*taken));
    }

    lull_queue *queue_;
    std::atomic<bool> finished_ = false;
};

} // namespace lull

#endif
