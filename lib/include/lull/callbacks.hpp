/* How the containers call a user's functions. None of this is for direct use. */
#ifndef LULL_CALLBACKS_HPP
#define LULL_CALLBACKS_HPP

#include <lull/abi.hpp>
#include <lull/turn.h>

#include <cstdint>
#include <exception>
#include <type_traits>

namespace lull::detail
{

/* Carries an exception from a callback over the C code that called it. */
class exception_bridge
{
public:
    /* What f() returns; or false, if it throws or an earlier one did. */
    template <class F>
    bool call(F &&f)
    {
#ifdef __cpp_exceptions
        try {
            return !thrown_ && f();
        } catch (...) {
            thrown_ = std::current_exception();
            if (!thrown_)
                throw; /* the thread is exiting */
            return false;
        }
#else
        return f();
#endif
    }

    void rethrow() const
    {
        if (thrown_)
            std::rethrow_exception(thrown_);
    }

private:
    std::exception_ptr thrown_;
};

/* Call f(args...), and count a void result as true. */
template <class F, class... Args>
bool carries_on(F &f, Args &...args)
{
    using result = std::invoke_result_t<F &, Args &...>;

    static_assert(std::is_void_v<result> || std::is_same_v<result, bool>,
                  "this callback must return void or bool");
    if constexpr (std::is_void_v<result>)
        return f(args...), true;
    else
        return f(args...);
}

/* Gets an update a turn if it keeps losing, and ends that with the update. */
class update_turn
{
public:
    update_turn() noexcept = default;
    update_turn(const update_turn &) = delete;
    update_turn &operator=(const update_turn &) = delete;

    ~update_turn()
    {
        if (!LULL_ABI_LIKELY(!state_.first_loss))
            lull_abi_update_end(&state_);
    }

    void lost(const void *container, std::uint64_t hash) noexcept
    {
        lull_abi_update_lost(&state_, container, hash);
    }

private:
    lull_abi_update state_{};
};

} // namespace lull::detail

#endif
