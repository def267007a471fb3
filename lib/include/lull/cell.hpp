/*
 * One value that many read and few replace. <lull/cell.h> says where each call may be made and what
 * it orders. A call throws std::bad_alloc or what the T throws, and has then changed nothing. See
 * lull_cell(3).
 */
#ifndef LULL_CELL_HPP
#define LULL_CELL_HPP

#include <lull/arguments.hpp>
#include <lull/callbacks.hpp>
#include <lull/cell.h>
#include <lull/handle.hpp>
#include <lull/retire.hpp>

#include <memory>
#include <type_traits>
#include <utility>

namespace lull
{

template <class T>
class cell
{
    using plain = std::remove_cv_t<T>;
    using owner = std::unique_ptr<plain>;

public:
    cell() : cell(std::in_place) {}
    explicit cell(plain value) : cell(std::in_place, std::move(value)) {}

    template <class... Args>
    explicit cell(std::in_place_t, Args &&...args)
        : cell_(create(this, std::make_unique<plain>(std::forward<Args>(args)...)))
    {
    }

    /* The same three, for a cell inside a value, a request or a connection. */
    explicit cell(detached_t) : cell(detached, std::in_place) {}
    cell(detached_t, plain value) : cell(detached, std::in_place, std::move(value)) {}

    template <class... Args>
    cell(detached_t, std::in_place_t, Args &&...args)
        : cell_(create(nullptr, std::make_unique<plain>(std::forward<Args>(args)...)))
    {
    }

    cell(const cell &) = delete;
    cell &operator=(const cell &) = delete;

    /* Waits for the handles that are still held, unless it is detached. */
    ~cell() { lull_cell_destroy(cell_); }

    bool set_name(const char *name) noexcept { return !lull_cell_set_name(cell_, name); }

    [[nodiscard]] handle<T> read() const
    {
        handle<T> taken;

        taken.value_ = static_cast<const T *>(lull_cell_read(cell_, &taken.held_));
        if (!LULL_ABI_LIKELY(taken.held_.lull_abi_hazptr))
            detail::throw_no_memory();
        return taken;
    }

    [[nodiscard]] bool changed(const handle<T> &since) const noexcept
    {
        return lull_cell_changed(cell_, &since.held_);
    }

    void store(detail::moved<plain> value) { write(nullptr, std::move(value)); }

    template <detail::other_object<plain> Arg = const plain &>
    void store(Arg &&value)
    {
        write(nullptr, std::forward<Arg>(value));
    }

    template <class... Args>
    void emplace(Args &&...args)
    {
        owner fresh = std::make_unique<plain>(std::forward<Args>(args)...);

        hand_over(fresh, lull_cell_store(cell_, fresh.get()));
    }

    /* Store, unless the cell has changed since `expected` was read. */
    [[nodiscard]] bool replace(const handle<T> &expected, detail::moved<plain> value)
    {
        return write(&expected.held_, std::move(value));
    }

    template <detail::other_object<plain> Arg = const plain &>
    [[nodiscard]] bool replace(const handle<T> &expected, Arg &&value)
    {
        return write(&expected.held_, std::forward<Arg>(value));
    }

    /*
     * Call change(copy) on a copy of the value, and store that. If another write comes first, this
     * begins again. If change() returns a bool, false leaves the cell alone, and is returned.
     */
    template <class Change>
    bool update(Change &&change)
    {
        using result = std::invoke_result_t<Change &, plain &>;

        static_assert(std::is_void_v<result> || std::is_same_v<result, bool>,
                      "an update changes its argument, and returns void or bool");
        for (detail::update_turn turn;; turn.lost(cell_, 0)) {
            handle<T> old = read();
            owner copy = std::make_unique<plain>(*old);

            if constexpr (std::is_void_v<result>)
                change(*copy);
            else if (!change(*copy))
                return false;
            if (hand_over(copy, lull_cell_replace(cell_, &old.held_, copy.get())))
                return true;
        }
    }

private:
    static void destroy(void *value) noexcept { owner{static_cast<plain *>(value)}.reset(); }

    static std::size_t size_of(const void *value) noexcept
    {
        return sizeof(T) + detail::owned_by(*static_cast<const plain *>(value));
    }

    /* Whether the cell has taken the value, given what C returned. */
    static bool hand_over(owner &value, int error)
    {
        if (error == -ENOMEM)
            detail::throw_no_memory();
        return !error && value.release();
    }

    static lull_cell *create(const cell *waiter, owner first)
    {
        lull_cell *made = lull_abi_cell_create(first.get(), destroy, size_of, waiter);

        hand_over(first, made ? 0 : -ENOMEM);
        return made;
    }

    /* A store if `expected` is null, and otherwise a replace. */
    template <class Arg>
    bool write(const lull_handle *expected, Arg &&value)
    {
        owner fresh = std::make_unique<plain>(std::forward<Arg>(value));
        detail::finally undo([&] {
            if (fresh)
                detail::give_back<Arg>(value, *fresh);
        });

        return hand_over(fresh, expected ? lull_cell_replace(cell_, expected, fresh.get())
                                         : lull_cell_store(cell_, fresh.get()));
    }

    lull_cell *cell_;
};

} // namespace lull

#endif
