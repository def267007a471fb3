/* What a container's read returns: a lull_handle of <lull/handle.h>, and its value. */
#ifndef LULL_HANDLE_HPP
#define LULL_HANDLE_HPP

#include <lull/abi.hpp>
#include <lull/handle.h>

#include <utility>

#if __has_cpp_attribute(clang::lifetimebound)
#define LULL_ABI_WHILE_HELD [[clang::lifetimebound]]
#else
#define LULL_ABI_WHILE_HELD
#endif

namespace lull
{

template <class T>
class cell;

template <class K, class V, class Hash, class Equal>
class map;

/* As a constructor's first argument: the destructor is not to wait for handles or readers. */
struct detached_t {
    explicit detached_t() = default;
};
inline constexpr detached_t detached{};

/* Empty, or a const T that stays alive for as long as this does. Any thread may destroy it. */
template <class T>
class handle
{
public:
    handle() noexcept = default;
    ~handle() { lull_handle_release(&held_); }

    handle(handle &&other) noexcept
        : held_(std::exchange(other.held_, {})), value_(std::exchange(other.value_, nullptr))
    {
    }

    handle &operator=(handle &&other) noexcept
    {
        handle taken(std::move(other));

        std::swap(held_, taken.held_);
        std::swap(value_, taken.value_);
        return *this;
    }

    explicit operator bool() const noexcept { return value_ != nullptr; }
    const T *get() const noexcept LULL_ABI_WHILE_HELD { return value_; }
    const T *operator->() const noexcept LULL_ABI_WHILE_HELD { return value_; }
    const T &operator*() const noexcept LULL_ABI_WHILE_HELD { return *value_; }

    void reset() noexcept { *this = handle(); }

private:
    friend class cell<T>;

    template <class K, class V, class Hash, class Equal>
    friend class map;

    lull_handle held_{};
    const T *value_ = nullptr;
};

} // namespace lull

#endif
