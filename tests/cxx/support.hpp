/* The test harness, whose own headers are C only, as C++ sees it. */
#ifndef TESTS_CXX_SUPPORT_HPP
#define TESTS_CXX_SUPPORT_HPP

#include <atomic>
#include <type_traits>

extern "C" {
bool cxx_test_register(const char *name, void (*body)(), const char *aborts, const char *prints);
[[noreturn]] void test_skip(const char *reason);
[[noreturn]] void requirement_failed(const char *file, int line, const char *condition);
void linger();
void sleep_ms(long ms);
}

#define TEST_EXPECTING(id, aborts, prints)                                                         \
    static void id();                                                                              \
    [[maybe_unused]] static const bool id##_known = cxx_test_register(#id, id, aborts, prints);    \
    static void id()
#define TEST(id) TEST_EXPECTING(id, nullptr, nullptr)
#define TEST_ABORTS(id, text) TEST_EXPECTING(id, text, nullptr)
#define TEST_PRINTS(id, text) TEST_EXPECTING(id, nullptr, text)

#define REQUIRE(...) ((__VA_ARGS__) ? void() : requirement_failed(__FILE__, __LINE__, #__VA_ARGS__))

/* That an expression has a type, and whether it is noexcept. */
#define DECLARED(type, is_noexcept, ...)                                                           \
    static_assert(std::is_same_v<decltype(__VA_ARGS__), type> &&noexcept(__VA_ARGS__) ==           \
                  (is_noexcept))

/* An lvalue for those, like std::declval<T &>(). */
template <class T>
T &some() noexcept;

template <class Exception, class Action>
bool throws(Action action)
{
    try {
        action();
    } catch (const Exception &) {
        return true;
    }
    return false;
}

/* Each test has a process, and so these counts, to itself. */
inline std::atomic<int> constructed;
inline std::atomic<int> destroyed;

struct counted {
    counted() noexcept { constructed++; }
    counted(const counted &) noexcept { constructed++; }
    counted &operator=(const counted &) = default;
    ~counted() { destroyed++; }
};

#endif
