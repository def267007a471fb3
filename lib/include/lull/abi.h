/*
 * What the other headers are built from. Names that begin with lull_abi_ or LULL_ABI_ serve lull's
 * inline code. They stay stable so that binaries keep working, but they are not for direct use.
 */
#ifndef LULL_ABI_H
#define LULL_ABI_H

#include <lull/config.h>
#include <lull/ordering.h>

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LULL_ABI_EXPORT __attribute__((visibility("default")))

#define LULL_ABI_HELPER static inline __attribute__((always_inline, unused))

/* The same for a function that is not static, so that one which is `inline` may call it. */
#define LULL_ABI_ALWAYS extern __inline__ __attribute__((gnu_inline, always_inline))

/* Never inlined by an optimiser. Without one it is, or it would be emitted even if unused. */
#ifdef __OPTIMIZE__
#define LULL_ABI_TRAMPOLINE static __attribute__((noinline, unused))
#else
#define LULL_ABI_TRAMPOLINE LULL_ABI_HELPER
#endif

/*
 * A public inline function. The library defines this first, to export a copy of each. gcc is not
 * forced: at -O1 it fails if it finds only later that a pointer leads to such a function.
 */
#ifndef LULL_ABI_INLINE
#if defined(__OPTIMIZE__) && !defined(__clang__)
#define LULL_ABI_INLINE static inline __attribute__((unused))
#else
#define LULL_ABI_INLINE LULL_ABI_HELPER
#endif
#endif

/*
 * Static TLS keeps __tls_get_addr() out of the fast paths, in shared objects too. musl has no room
 * for it in a library that is loaded with dlopen().
 *
 * LULL_ABI_OWN(type, name) defines name_now(), which loads the calling thread's copy of a variable.
 * A compiler would keep the copy's address across calls, and a fiber may change threads in one.
 */
#if defined(__GLIBC__) && !LULL_DYNAMIC_TLS
#define LULL_ABI_TLS __thread __attribute__((tls_model("initial-exec")))
#else
#define LULL_ABI_TLS __thread
#undef LULL_ABI_LOAD_STATIC_TLS
#endif

/*
 * A function that is LULL_ABI_ALSO_INLINE is an ordinary exported one, whose body the compiler may
 * use in place of the call. That body may use nothing static, so it is made of LULL_ABI_PARTs.
 */
#ifdef LULL_ABI_LOAD_STATIC_TLS
#define LULL_ABI_PART LULL_ABI_ALWAYS
#ifndef LULL_ABI_ALSO_INLINE
#define LULL_ABI_ALSO_INLINE extern __inline__ __attribute__((gnu_inline))
#endif
#else
#define LULL_ABI_PART LULL_ABI_HELPER
#endif

#ifdef LULL_ABI_LOAD_STATIC_TLS
#define LULL_ABI_OWN(type, name)                                                                   \
    LULL_ABI_PART type name##_now(void)                                                            \
    {                                                                                              \
        type own;                                                                                  \
        LULL_ABI_LOAD_STATIC_TLS(own, name);                                                       \
        return own;                                                                                \
    }
#else
#define LULL_ABI_OWN(type, name)                                                                   \
    LULL_ABI_TRAMPOLINE type name##_now(void)                                                      \
    {                                                                                              \
        __asm__ __volatile__("" : : : "memory");                                                   \
        return name;                                                                               \
    }
#endif

/* gcc would take what a pointer to const points to for read, and warn if it is uninitialised. */
#if __GNUC__ >= 11 && !defined(__clang__)
#define LULL_ABI_UNREAD(parameter) __attribute__((access(none, parameter)))
#else
#define LULL_ABI_UNREAD(parameter)
#endif

#define LULL_ABI_USE_RESULT __attribute__((warn_unused_result))
#define LULL_ABI_LIKELY(condition) __builtin_expect(!!(condition), 1)

#if defined(__SANITIZE_THREAD__)
#define LULL_ABI_THREAD_SANITIZER 1
#elif defined(__has_feature)
#define LULL_ABI_THREAD_SANITIZER __has_feature(thread_sanitizer)
#else
#define LULL_ABI_THREAD_SANITIZER 0
#endif

#if defined(__SANITIZE_ADDRESS__)
#define LULL_ABI_ADDRESS_SANITIZER 1
#elif defined(__has_feature)
#define LULL_ABI_ADDRESS_SANITIZER __has_feature(address_sanitizer)
#else
#define LULL_ABI_ADDRESS_SANITIZER 0
#endif

/* For clang's -Wthread-safety. A function that LULL_ABI_LOCKS or LULL_ABI_UNLOCKS is not checked.
 */
#if defined(__clang__) && !defined(LULL_NO_THREAD_SAFETY)
#define LULL_ABI_SAFETY(...) __attribute__((__VA_ARGS__))
#else
#define LULL_ABI_SAFETY(...)
#endif
#define LULL_ABI_SECTIONS LULL_ABI_SAFETY(capability("read section"))
#define LULL_ABI_TRIES(...)                                                                        \
    LULL_ABI_SAFETY(try_acquire_shared_capability(__VA_ARGS__)) LULL_ABI_UNCHECKED
#define LULL_ABI_UNCHECKED LULL_ABI_SAFETY(no_thread_safety_analysis)
#define LULL_ABI_LOCKS(...)                                                                        \
    LULL_ABI_SAFETY(acquire_shared_capability(__VA_ARGS__)) LULL_ABI_UNCHECKED
#define LULL_ABI_UNLOCKS(...)                                                                      \
    LULL_ABI_SAFETY(release_shared_capability(__VA_ARGS__)) LULL_ABI_UNCHECKED

/* For the variables that scoped macros declare. */
#define LULL_ABI_JOIN(a, b) LULL_ABI_JOIN_NOW(a, b)
#define LULL_ABI_JOIN_NOW(a, b) a##b
#define LULL_ABI_AT_SCOPE_END(function) __attribute__((cleanup(function), unused))

/* LULL_ABI_VALUE_OF(p) is the type of *p without const, volatile, _Atomic or std::atomic. */
#ifdef __cplusplus
#define LULL_ABI_BEGIN extern "C" {
#define LULL_ABI_END }
#define LULL_ABI_NULL nullptr
#define LULL_ABI_CAST(type, value) static_cast<type>(value)
#define LULL_ABI_BITS_AS(type, value) reinterpret_cast<type>(value)
#define LULL_ABI_VALUE_OF(p) decltype(+*(p))
#else
#define LULL_ABI_BEGIN
#define LULL_ABI_END
#define LULL_ABI_NULL NULL
/* The comma keeps -Wbad-function-cast quiet. */
#define LULL_ABI_CAST(type, value) ((type)((void)0, (value)))
#define LULL_ABI_BITS_AS(type, value) LULL_ABI_CAST(type, value)
#define LULL_ABI_VALUE_OF(p) __typeof__(((void)0, *(p)))
#endif

/*
 * `p` itself, provided that it points to a pointer, or to a uintptr_t that holds one. For
 * LULL_ABI_WORD any integer of that width will do.
 */
#define LULL_ABI_NO_ADDRESS "lull needs the address of the shared pointer: is an & missing?"
#ifdef __cplusplus
extern "C++" {
template <class Cell>
auto lull_abi_value_in(Cell *cell) -> decltype(+*cell);
int lull_abi_value_in(...);

template <class T>
char lull_abi_is_address(T *);
char lull_abi_is_address(uintptr_t);
template <class T>
int lull_abi_is_address(T);

template <class Cell, bool any_word>
struct lull_abi_checked {
    typedef decltype(::lull_abi_value_in(static_cast<Cell *>(nullptr))) value;
    static_assert(sizeof(Cell) == sizeof(void *) &&
                      (any_word || sizeof(::lull_abi_is_address(value())) == 1),
                  LULL_ABI_NO_ADDRESS);
};

template <bool any_word, class Cell>
lull_abi_checked<Cell, any_word> lull_abi_check(Cell *);
}
#define LULL_ABI_CHECKED(p, any_word) ((void)sizeof(::lull_abi_check<any_word>(p)), (p))
#else
#if defined(__STDC_VERSION__) && __STDC_VERSION__ >= 201112L
#define LULL_ABI_REQUIRE(condition) _Static_assert(condition, LULL_ABI_NO_ADDRESS)
#else
#define LULL_ABI_REQUIRE(condition)                                                                \
    int lull_needs_the_shared_pointers_address : (condition) ? 1 : -1
#endif
#define LULL_ABI_IS_ADDRESS(type)                                                                  \
    (__builtin_classify_type(*(type *)0) == __builtin_classify_type((void *)0) ||                  \
     __builtin_types_compatible_p(type, uintptr_t))
#define LULL_ABI_CHECKED(p, any_word)                                                              \
    ((void)__extension__ sizeof(struct {                                                           \
         LULL_ABI_REQUIRE(sizeof(*(p)) == sizeof(void *) &&                                        \
                          ((any_word) | LULL_ABI_IS_ADDRESS(LULL_ABI_VALUE_OF(p))));               \
         char lull_abi_unused;                                                                     \
     }),                                                                                           \
     (p))
#endif
#define LULL_ABI_CELL(p) LULL_ABI_CHECKED(p, false)
#define LULL_ABI_WORD(p) LULL_ABI_CHECKED(p, true)

/* `value`, evaluated once, provided that it could be assigned to *p. */
#ifdef __cplusplus
#define LULL_ABI_FITS(p, value)                                                                    \
    ((void)sizeof(*(p) = (value)), static_cast<LULL_ABI_VALUE_OF(p)>(value))
#else
#define LULL_ABI_FITS(p, value) ((LULL_ABI_VALUE_OF(p)){(value)})
#endif

/* A pointer of the user's, of any type, plain or atomic. */
typedef void *lull_abi_pointer __attribute__((may_alias));

LULL_ABI_BEGIN

LULL_ABI_ALWAYS LULL_ABI_UNREAD(1) void *lull_abi_without_const(const void *p)
{
    return LULL_ABI_BITS_AS(void *, LULL_ABI_BITS_AS(uintptr_t, p));
}

/*
 * A domain begins with a key, and so does what a thread keeps for that domain. The thread has a
 * table of shortcuts to such things. Any entry may be null, or lead to another domain's.
 */
#define LULL_ABI_SHORTCUTS 256
LULL_ABI_EXPORT extern LULL_ABI_TLS void **lull_abi_shortcuts;
LULL_ABI_OWN(void **, lull_abi_shortcuts)

/* Put the caller's shortcut in *own, and say whether it leads to this domain's. */
LULL_ABI_PART bool lull_abi_shortcut(const void *domain, void **own)
{
    uint64_t key = *LULL_ABI_CAST(const uint64_t *, domain);

    *own = __atomic_load_n(&lull_abi_shortcuts_now()[key % LULL_ABI_SHORTCUTS], __ATOMIC_RELAXED);
    return LULL_ABI_LIKELY(*own) && LULL_ABI_LIKELY(*LULL_ABI_CAST(const uint64_t *, *own) == key);
}

/* Report that `function` does not take the memory order `order`, and abort. */
LULL_ABI_EXPORT __attribute__((noreturn, cold)) void lull_abi_bad_order(const char *function,
                                                                        int order);

LULL_ABI_END

/* Last, so that only this is excused from clang's -Wpedantic. */
#if defined(__clang__) && __clang_major__ >= 22
#pragma clang system_header
#endif
#define LULL_ABI_UNIQUE __COUNTER__

#endif
