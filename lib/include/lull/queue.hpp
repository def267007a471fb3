/*
 * A first-in, first-out queue for any number of threads, with or without a capacity. <lull/queue.h>
 * says where each call may be made and what it orders. A call throws std::bad_alloc or what making
 * a T throws, and has then changed nothing. See lull_queue(3).
 */
#ifndef LULL_QUEUE_HPP
#define LULL_QUEUE_HPP

#include <lull/arguments.hpp>
#include <lull/callbacks.hpp>
#include <lull/queue.h>
#include <lull/retire.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <new>
#include <optional>
#include <stdexcept>
#include <system_error>
#include <type_traits>
#include <utility>

namespace lull
{

namespace detail
{

/* An rvalue of another class, which converting it to a T would use up. */
template <class Arg, class T>
concept other_rvalue = other_object<Arg, T> && !std::is_reference_v<Arg> && !std::is_const_v<Arg> &&
                       !std::is_base_of_v<T, Arg>;

template <class Rep, class Period>
std::int64_t in_nanoseconds(std::chrono::duration<Rep, Period> limit)
{
    double nanoseconds = std::chrono::duration<double, std::nano>(limit).count();

    return nanoseconds >= 9e18 ? INT64_MAX
           : nanoseconds > 0   ? static_cast<std::int64_t>(nanoseconds) + 1
                               : 0;
}

inline int descriptor_of(lull_queue *queue)
{
    int fd = lull_queue_descriptor(queue);

#ifdef __cpp_exceptions
    if (fd < 0)
        throw std::system_error(-fd, std::generic_category(), "lull::queue::descriptor");
#endif
    return fd;
}

inline std::size_t valid_capacity(std::size_t capacity)
{
#ifdef __cpp_exceptions
    if (!capacity)
        throw std::invalid_argument("a lull::queue's capacity must be 1 or more");
#endif
    return capacity;
}

} // namespace detail

template <class T>
class queue
{
public:
    queue()
        : queue_(checked(fits_a_pointer()
                             ? lull_queue_create(nullptr)
                             : lull_abi_queue_create(sizeof(T), alignof(T), relocate, destroy)))
    {
    }

    /* Throws std::invalid_argument for 0. */
    explicit queue(std::size_t capacity)
        : queue_(checked(create_bounded(detail::valid_capacity(capacity))))
    {
    }

    queue(const queue &) = delete;
    queue &operator=(const queue &) = delete;
    ~queue() { lull_queue_destroy(queue_); }

    /*
     * While the queue is full, push() waits, try_push() does not, and push_for() waits for so long.
     * False if it is closed or stays full. Then, or after an exception, `value` is as it was.
     */
    bool push(const T &value) { return push(T(value)); }
    bool push(T &&value) { return push_within(value, INT64_MAX); }
    [[nodiscard]] bool try_push(const T &value) { return try_push(T(value)); }
    [[nodiscard]] bool try_push(T &&value) { return push_within(value, 0); }

    template <class Rep, class Period>
    [[nodiscard]] bool push_for(const T &value, std::chrono::duration<Rep, Period> limit)
    {
        return push_for(T(value), limit);
    }

    template <class Rep, class Period>
    [[nodiscard]] bool push_for(T &&value, std::chrono::duration<Rep, Period> limit)
    {
        return push_within(value, detail::in_nanoseconds(limit));
    }

    /* The same three. What has to be converted to a T is left alone until there is room for it. */
    template <detail::other_rvalue<T> Arg>
    bool push(Arg &&value)
    {
        return convert_and_push(value, INT64_MAX);
    }

    template <detail::other_rvalue<T> Arg>
    [[nodiscard]] bool try_push(Arg &&value)
    {
        return convert_and_push(value, 0);
    }

    template <detail::other_rvalue<T> Arg, class Rep, class Period>
    [[nodiscard]] bool push_for(Arg &&value, std::chrono::duration<Rep, Period> limit)
    {
        return convert_and_push(value, detail::in_nanoseconds(limit));
    }

    /* Each gives nothing once the queue is closed and empty. Only then does pop() do so. */
    [[nodiscard]] std::optional<T> try_pop() { return pop_within(0); }
    [[nodiscard]] std::optional<T> pop() { return pop_within(INT64_MAX); }

    template <class Rep, class Period>
    [[nodiscard]] std::optional<T> pop_for(std::chrono::duration<Rep, Period> limit)
    {
        return pop_within(detail::in_nanoseconds(limit));
    }

    [[nodiscard]] std::size_t size() const
    {
        std::int64_t length = lull_queue_length(queue_);

        if (length < 0)
            detail::throw_no_memory();
        return static_cast<std::size_t>(length);
    }

    /* As lull_queue_descriptor(), but a failure throws std::system_error. */
    [[nodiscard]] int descriptor() { return detail::descriptor_of(queue_); }

    void close() noexcept { lull_queue_close(queue_); }
    [[nodiscard]] bool closed() const noexcept { return lull_queue_closed(queue_); }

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

        /* What a push takes. */
        void *argument() noexcept
        {
            void *pointer = nullptr;

            if (!fits_a_pointer())
                return address();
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

    static lull_queue *create_bounded(std::size_t capacity)
    {
        return fits_a_pointer() ? lull_queue_create_bounded(nullptr, capacity)
                                : lull_abi_queue_create_bounded(sizeof(T), alignof(T), relocate,
                                                                destroy, capacity);
    }

    static lull_queue *checked(lull_queue *made)
    {
        static_assert(std::is_nothrow_move_constructible_v<T>,
                      "a move that throws would lose the item; queue a std::unique_ptr to it");
        if (!made)
            detail::throw_no_memory();
        return made;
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

    bool push_within(T &value, std::int64_t nanoseconds)
    {
        room item;

        ::new (item.address()) T(std::move(value));

        int error = lull_queue_push_for(queue_, item.argument(), nanoseconds);

        if (LULL_ABI_LIKELY(!error))
            return true;
        give_back(value, item);
        if (error == -ENOMEM)
            detail::throw_no_memory();
        return false;
    }

    template <class Arg>
    bool convert_and_push(Arg &value, std::int64_t nanoseconds)
    {
        detail::exception_bridge bridge;
        room item;
        bool is_made = false;
        auto convert = [&]() -> T { return std::move(value); };
        auto make = [&](void **argument) {
            return bridge.call([&] {
                ::new (item.address()) T(convert());
                *argument = item.argument();
                return is_made = true;
            });
        };
        int error = lull_abi_queue_push_made(
            queue_,
            [](void *f, void **argument) { return (*static_cast<decltype(make) *>(f))(argument); },
            &make, nanoseconds);

        if (error && is_made) {
            detail::give_back<Arg>(value, item.item());
            destroy(item.address());
        }
        bridge.rethrow();
        if (error == -ENOMEM)
            detail::throw_no_memory();
        return !error;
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
