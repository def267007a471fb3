/* The usual mistakes that only C++ can make. The arguments are as for mistakes.c. */
#include <lull/cell.hpp>
#include <lull/rcu.hpp>

#include <coroutine>
#include <cstdio>
#include <exception>
#include <mutex>
#include <string>
#include <string_view>
#include <thread>

namespace
{

bool wrong;

int length_after_a_store(lull::cell<std::string> &cell, const std::string &text)
{
    cell.store(std::string("another"));
    return static_cast<int>(text.size());
}

const std::string &text_of(const lull::handle<std::string> &handle)
{
    return *handle;
}

int temporary_handle()
{
    lull::cell<std::string> cell(std::string("first"));

    if (wrong) {
        const std::string &text = text_of(cell.read());

        return length_after_a_store(cell, text) - 5;
    }

    auto handle = cell.read();

    return length_after_a_store(cell, *handle) - 5;
}

struct task {
    struct promise_type {
        static task get_return_object() { return {}; }
        static std::suspend_never initial_suspend() { return {}; }
        static std::suspend_never final_suspend() noexcept { return {}; }
        static void return_void() {}
        static void unhandled_exception() { std::terminate(); }
    };
};

struct move_to {
    static bool await_ready() { return false; }
    static void await_resume() {}

    void await_suspend(std::coroutine_handle<> coroutine) const
    {
        /* Once it runs, the coroutine may end and free this. */
        std::thread *into = pool;

        *into = std::thread(coroutine);
    }

    std::thread *pool;
};

task read_across_a_wait(std::thread *pool)
{
    if (wrong) {
        std::scoped_lock section(lull::rcu_default_domain());

        co_await move_to{pool};
    } else {
        lull::rcu_reader guard;

        co_await move_to{pool};
    }
}

int section_across_co_await()
{
    std::thread pool;

    read_across_a_wait(&pool);
    pool.join();
    return 0;
}

} // namespace

int main(int argc, char **argv)
try {
    std::string_view name = argc == 3 ? argv[1] : "";

    wrong = argc == 3 && std::string_view(argv[2]) == "wrong";
    if (name == "temporary_handle")
        return temporary_handle();
    if (name == "section_across_co_await")
        return section_across_co_await();
    std::fputs("usage: mistakes NAME wrong|right\n", stderr);
    return 2;
} catch (const std::exception &error) {
    std::puts(error.what());
    return 2;
}
