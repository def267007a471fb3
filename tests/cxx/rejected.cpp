/*
 * What must not compile. The file is correct as it stands, and with each macro defined the compiler
 * must refuse it with the words that follow the macro.
 */
#include <hazard_pointer>
#include <hazptr>
#include <lull/map.hpp>
#include <lull/queue.hpp>
#include <rcu>

#ifdef RCU
template <class T, class D = std::default_delete<T>>
using base = std::rcu_obj_base<T, D>;
#else
template <class T, class D = std::default_delete<T>>
using base = std::hazard_pointer_obj_base<T, D>;
#endif

struct good : base<good> {
};

#if defined(PRIVATE_BASE) /* -protectable */
struct node : private base<node> {
    using base<node>::retire;
};
#elif defined(VIRTUAL_BASE)         /* -protectable */
struct node : virtual base<node> {
};
#elif defined(REPEATED_BASE)        /* -protectable */
struct node;
struct left : base<node> {
};
struct right : base<node> {
};
struct node : left, right {
    void retire() { left::retire(); }
};
#elif defined(SECOND_BASE)          /* -protectable */
struct node : base<node>, private good {
    using base<node>::retire;
};
#elif defined(BASE_OF_ANOTHER_TYPE) /* -protectable */
struct node : base<int> {
};
#elif defined(INCOMPLETE_TYPE)      /* -protectable */
struct node : base<struct never_defined> {
};
#else
struct node : base<node> {
};
#endif

/* A shared pointer's type need not be complete, nor be one that could be. */
template <class T>
struct box {
    T value;
};

box<struct never_defined> *load(box<struct never_defined> **shared)
{
    return lull_rcu_dereference(shared);
}

void retire(node *p)
{
    p->retire();
}

#ifndef RCU
struct derived : good {
};

void misuse(std::hazard_pointer &h, std::atomic<derived *> &source, derived *p, int *plain)
{
#if defined(PROTECT_DERIVED) /* not hazard-protectable */
    p = h.protect(source);
#elif defined(TRY_PROTECT_DERIVED)        /* not hazard-protectable */
    h.try_protect(p, source);
#elif defined(RESET_TO_INT)               /* not hazard-protectable */
    h.reset_protection(plain);
#elif defined(P0566_BASE_OF_ANOTHER_TYPE) /* not hazard-protectable */
    struct stray : std::experimental::hazptr_obj_base<int> {
    };
    stray().retire();
#elif defined(IMMOVABLE_DELETER)          /* must be move constructible */
    struct immovable : std::mutex {
        void operator()(int *) {}
    };
    std::rcu_retire(plain, immovable());
#elif defined(UNSUITABLE_DELETER)         /* must be callable */
    std::rcu_retire(plain, [](char *) {});
#elif defined(NO_AMPERSAND)               /* is an & missing */
    lull_rcu_dereference(reinterpret_cast<long *>(plain));
#elif defined(PROTECTION_IGNORED)         /* ignoring return value */
#pragma GCC diagnostic error "-Wunused-result"
    std::atomic<good *> other;
    h.protect(other);
#elif defined(HAZARD_POINTER_IGNORED) /* ignoring return value */
#pragma GCC diagnostic error "-Wunused-result"
    std::make_hazard_pointer();
#elif defined(ITEM_WHOSE_MOVE_THROWS)    /* would lose the item */
    struct awkward {
        awkward(const awkward &);
    };
    lull::queue<awkward> queue;
#elif defined(MAKE_OF_ANOTHER_TYPE)      /* must return the map */
    lull::map<int, std::unique_ptr<int>>().get_or_insert(1, [&] { return plain; });
#elif defined(DELETE_OF_INCOMPLETE_TYPE) /* incomplete type */
    std::rcu_retire(reinterpret_cast<struct never_defined *>(plain));
#endif
}
#endif
