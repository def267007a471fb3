/* Objects and deleters of every shape, through the base classes of both schemes. */
#include "support.hpp"

#include <lull/hazptr.hpp>
#include <lull/rcu.hpp>

#include <cstdint>
#include <cstdlib>
#include <memory>
#include <thread>

namespace
{

struct rcu {
    template <class T, class D = std::default_delete<T>>
    using base = lull::rcu_obj_base<T, D>;

    static void reclaim() { lull::rcu_barrier(); }

    template <class T, class Use>
    static void read(const std::atomic<T *> &source, Use use)
    {
        std::scoped_lock section(lull::rcu_default_domain());

        use(*source.load());
    }
};

struct hazptr {
    template <class T, class D = std::default_delete<T>>
    using base = lull::hazard_pointer_obj_base<T, D>;

    static void reclaim() { lull::hazard_pointer_clean_up(); }

    template <class T, class Use>
    static void read(const std::atomic<T *> &source, Use use)
    {
        lull::hazard_pointer h = lull::make_hazard_pointer();

        use(*h.protect(source));
    }
};

template <class Scheme, class D>
struct deleted_by : Scheme::template base<deleted_by<Scheme, D>, D> {
    counted payload;
};

/* What the deleters below knew, after they had deleted the object. */
std::atomic<int> reported;

struct stateful {
    int state;

    template <class T>
    void operator()(T *p)
    {
        delete p;
        reported = state;
    }
};

struct alignas(128) over_aligned : stateful {
    template <class T>
    void operator()(T *p)
    {
        REQUIRE(reinterpret_cast<std::uintptr_t>(this) % 128 == 0);
        stateful::operator()(p);
    }
};

struct move_only {
    std::unique_ptr<int> state;
    counted lifetime = counted();

    template <class T>
    void operator()(T *p)
    {
        stateful{*state}(p);
    }
};

/* All that the TS and C++26 ask of a deleter. */
struct assignable_only : stateful {
    explicit assignable_only(int n = 0) : stateful{n} {}
    assignable_only(assignable_only &&) = delete;

    assignable_only &operator=(assignable_only &&other) noexcept
    {
        state = other.state;
        return *this;
    }
};

/* It can be moved either way, but only an assignment carries its state. */
struct must_be_assigned : assignable_only {
    using assignable_only::assignable_only;
    must_be_assigned(must_be_assigned &&) noexcept : assignable_only(0) {}
    must_be_assigned &operator=(must_be_assigned &&) noexcept = default;
};

/* Each lacks one of the two things that an assignment needs. */
struct unassignable : stateful {
    const int fixed = 0;
};

struct without_default : stateful {
    explicit without_default(int n) : stateful{n} {}
};

template <class Scheme, class Make>
void check_deleter(Make make)
{
    reported = 0;
    (new deleted_by<Scheme, decltype(make())>)->retire(make());
    Scheme::reclaim();
    REQUIRE(reported == 7 && destroyed == constructed);
}

} // namespace

#define TEST_BOTH(id)                                                                              \
    template <class Scheme>                                                                        \
    static void id##_in();                                                                         \
    TEST(rcu_##id)                                                                                 \
    {                                                                                              \
        id##_in<rcu>();                                                                            \
    }                                                                                              \
    TEST(hazptr_##id)                                                                              \
    {                                                                                              \
        id##_in<hazptr>();                                                                         \
    }                                                                                              \
    template <class Scheme>                                                                        \
    static void id##_in()

TEST_BOTH(deleter_keeps_its_state_until_it_returns)
{
    check_deleter<Scheme>([] { return stateful{7}; });
    check_deleter<Scheme>([] { return over_aligned{{7}}; });
    check_deleter<Scheme>([] { return move_only{std::make_unique<int>(7)}; });
    check_deleter<Scheme>([] { return assignable_only(7); });
    /* Constructible only, which is all that P0566 asks. */
    check_deleter<Scheme>([] { return [n = 7](auto *p) { stateful{n}(p); }; });
}

TEST_BOTH(retire_move_assigns_the_deleter)
{
    check_deleter<Scheme>([] { return must_be_assigned(7); });
}

TEST_BOTH(deleter_that_cannot_be_assigned_is_move_constructed)
{
    check_deleter<Scheme>([] { return unassignable{{7}}; });
    check_deleter<Scheme>([] { return without_default(7); });
}

TEST_BOTH(deleter_may_be_a_function_pointer)
{
    struct typed : Scheme::template base<typed, void (*)(typed *)>, counted {
    };
    struct untyped : Scheme::template base<untyped, void (*)(void *)>, counted {
    };

    (new typed)->retire([](typed *p) { delete p; });
    (new untyped)->retire([](void *p) { delete static_cast<untyped *>(p); });
    Scheme::reclaim();
    REQUIRE(destroyed == 2);
}

TEST_ABORTS(null_function_pointer_is_reported_by_the_retire, "deleter")
{
    struct node : lull::hazard_pointer_obj_base<node, void (*)(node *)> {
    };
    static node object;

    object.retire();
}

TEST_BOTH(base_may_lie_at_an_offset)
{
    struct front {
        virtual ~front() = default;
        char bytes[100]{};
    };
    struct node : front, Scheme::template base<node, stateful>, counted {
    };
    std::atomic<node *> source = new node;

    Scheme::read(source, [](node &object) {
        object.retire({7});
        linger();
        REQUIRE(destroyed == 0);
    });
    Scheme::reclaim();
    REQUIRE(destroyed == 1 && reported == 7);
}

TEST_BOTH(object_may_be_const_or_over_aligned)
{
    struct alignas(256) node : Scheme::template base<node>, counted {
    };
    struct constant : Scheme::template base<const constant, stateful>, counted {
    };
    auto *object = new node;
    std::atomic<const node *> source = object;

    Scheme::read(source, [&](const node &seen) { REQUIRE(&seen == object); });
    object->retire();
    (new constant)->retire({7});
    Scheme::reclaim();
    REQUIRE(destroyed == 2 && reported == 7);
}

TEST_BOTH(class_specific_operator_delete_is_used)
{
    struct node : Scheme::template base<node> {
        static void *operator new(std::size_t size) { return std::malloc(size); }

        static void operator delete(void *p, std::size_t size)
        {
            std::free(p);
            reported = static_cast<int>(size);
        }
    };

    (new node)->retire();
    Scheme::reclaim();
    REQUIRE(reported == sizeof(node));
}

TEST_BOTH(object_can_be_retired_again_once_reclaimed)
{
    struct recycle {
        counted lifetime;

        void operator()(void *) const { reported++; }
    };
    deleted_by<Scheme, recycle> object;

    for (int round = 1; round <= 3; round++) {
        object.retire();
        Scheme::reclaim();
        REQUIRE(reported == round && constructed == destroyed + 1);
    }
}

TEST_BOTH(assigning_to_a_retired_object_spares_its_deleter)
{
    using node = deleted_by<Scheme, move_only>;
    std::atomic<node *> source = new node;

    Scheme::read(source, [](node &object) {
        object.retire({std::make_unique<int>(7)});
        object = node();
    });
    Scheme::reclaim();
    REQUIRE(reported == 7 && destroyed == constructed);
}

/* ThreadSanitizer is the judge of whether the copy races with the retire. */
template <class Scheme, class Make>
static void copy_while_retiring(Make make)
{
    using node = deleted_by<Scheme, decltype(make())>;
    std::atomic<node *> source = new node;
    std::atomic<int> stage = 0;
    auto await = [&](int wanted) {
        while (stage.load(std::memory_order_relaxed) != wanted)
            sleep_ms(1);
    };
    std::thread reader([&] {
        Scheme::read(source, [&](const node &original) {
            stage.store(1, std::memory_order_relaxed);
            await(2);
            (new node(original))->retire(make());
        });
    });

    await(1);
    source.exchange(nullptr)->retire(make());
    stage.store(2, std::memory_order_relaxed);
    reader.join();
    Scheme::reclaim();
    REQUIRE(destroyed == constructed);
}

TEST_BOTH(reader_may_copy_an_object_that_is_being_retired)
{
    copy_while_retiring<Scheme>([] { return [](auto *p) { delete p; }; });
    copy_while_retiring<Scheme>([] { return stateful{7}; });
    copy_while_retiring<Scheme>([] { return move_only{std::make_unique<int>(7)}; });
}

TEST_BOTH(base_adds_only_a_node_and_allows_constant_initialisation)
{
    struct plain : Scheme::template base<plain> {
        constexpr explicit plain(long n) : value(n) {}
        long value;
    };
    struct with_state : Scheme::template base<with_state, stateful> {
        constexpr explicit with_state(long n) : value(n) {}
        long value;
    };
    static constinit plain first(1);
    static constinit with_state second(2);

    static_assert(sizeof(plain) == sizeof(lull_node) + sizeof(long));
    static_assert(std::is_trivially_copyable_v<with_state>);
    REQUIRE(first.value + second.value == 3);
}

namespace
{

struct pooled : counted {
};

struct converting_pooled {
    counted payload;
};

struct trivial {
};

struct trivial_and_final final {
};

enum class number {
};

thread_local bool is_the_tests_thread;

template <class T>
struct pool_deleter {
    void operator()(T *) const
    {
        REQUIRE(!is_the_tests_thread);
        reported++;
    }
};

} // namespace

template <>
struct std::default_delete<pooled> : std::default_delete<counted> {
    void operator()(pooled *) const { reported++; }
};

template <>
struct std::default_delete<converting_pooled> {
    default_delete() = default;

    template <class U>
    default_delete(default_delete<U>)
    {
    }

    void operator()(converting_pooled *) const { reported++; }
};

template <>
struct std::default_delete<trivial> : pool_deleter<trivial> {
};

template <>
struct std::default_delete<trivial_and_final> : pool_deleter<trivial_and_final> {
};

template <>
struct std::default_delete<number> : pool_deleter<number> {
};

TEST(a_specialisation_of_default_delete_never_runs_inside_a_retire)
{
    struct unspecialised final {
    };

    static_assert(lull::detail::only_frees<unspecialised, std::default_delete<unspecialised>>);
    is_the_tests_thread = true;
    for (int i = 0; i < 100000; i++) {
        lull::rcu_retire(static_cast<trivial *>(nullptr));
        lull::rcu_retire(static_cast<trivial_and_final *>(nullptr));
        lull::rcu_retire(static_cast<number *>(nullptr));
    }
    while (reported != 300000)
        sleep_ms(1);
}

TEST(a_specialisation_of_default_delete_is_called)
{
    static pooled first;
    static converting_pooled second;

    lull::rcu_retire(&first);
    lull::rcu_retire(&second);
    lull::rcu_barrier();
    REQUIRE(reported == 2 && destroyed == 0);
}

/* AddressSanitizer is the judge of whether each is freed once, with its size and alignment. */
TEST_BOTH(default_delete_may_leave_the_memory_to_the_retiring_thread)
{
    struct plain : Scheme::template base<plain> {
        counted payload;
    };
    struct alignas(256) aligned : Scheme::template base<aligned> {
        counted payload;
    };
    static_assert(lull::detail::destroys_then_frees<plain, std::default_delete<plain>>);

    for (int round = 0; round < 3; round++) {
        for (int i = 0; i < 1000; i++) {
            (new plain)->retire();
            (new aligned)->retire();
            lull::rcu_retire(new const counted);
        }
        lull::rcu_retire(static_cast<counted *>(nullptr));
        while (destroyed != constructed)
            sleep_ms(1);
    }
    Scheme::reclaim();
    lull::rcu_barrier();
}
