/* Each document's declarations under its own names, and all of them in one program. */
#include "support.hpp"

#include <experimental/asymmetric_fence>
#include <experimental/bytewise_atomic_memcpy>
#include <experimental/hazard_pointer>
#include <experimental/rcu>
#include <experimental/synchronized_value>
#include <hazard_pointer>
#include <hazptr>
#include <lull.h>
#include <rcu>

#include <mutex>
#include <tuple>

namespace
{

template <class T>
constexpr bool pinned = !std::is_copy_constructible_v<T> && !std::is_move_constructible_v<T> &&
                        !std::is_copy_assignable_v<T> && !std::is_move_assignable_v<T>;

template <class T>
constexpr bool move_only =
    !std::is_copy_constructible_v<T> && !std::is_copy_assignable_v<T> &&
    std::is_nothrow_default_constructible_v<T> && std::is_nothrow_move_constructible_v<T> &&
    std::is_nothrow_move_assignable_v<T> && std::is_nothrow_destructible_v<T>;

template <class Base>
constexpr bool only_a_base = !std::is_default_constructible_v<Base> &&
                             !std::is_copy_assignable_v<Base> && !std::is_move_assignable_v<Base> &&
                             !std::is_destructible_v<Base> && std::is_trivially_copyable_v<Base>;

namespace cxx26
{

static_assert(__cpp_lib_hazard_pointer == 202606L && __cpp_lib_rcu == 202306L);

struct item : std::rcu_obj_base<item>, counted {
};
using deleter = std::default_delete<item>;

static_assert(std::is_same_v<std::rcu_obj_base<item>, std::rcu_obj_base<item, deleter>>);
static_assert(only_a_base<std::rcu_obj_base<item>>);
static_assert(only_a_base<std::rcu_obj_base<struct incomplete, void (*)(incomplete *)>>);
DECLARED(void, true, some<item>().retire());
DECLARED(void, true, some<item>().retire({}, some<std::rcu_domain>()));

static_assert(pinned<std::rcu_domain> && !std::is_default_constructible_v<std::rcu_domain>);
DECLARED(void, true, some<std::rcu_domain>().lock());
DECLARED(bool, true, some<std::rcu_domain>().try_lock());
DECLARED(void, true, some<std::rcu_domain>().unlock());
DECLARED(std::rcu_domain &, true, std::rcu_default_domain());
DECLARED(void, true, std::rcu_synchronize());
DECLARED(void, true, std::rcu_synchronize(some<std::rcu_domain>()));
DECLARED(void, true, std::rcu_barrier());
DECLARED(void, true, std::rcu_barrier(some<std::rcu_domain>()));
DECLARED(void, false, std::rcu_retire(some<item *>()));
DECLARED(void, false, std::rcu_retire(some<item *>(), deleter(), some<std::rcu_domain>()));

struct node : std::hazard_pointer_obj_base<node>, counted {
};
using source = const std::atomic<node *>;
using std::hazard_pointer;

static_assert(only_a_base<std::hazard_pointer_obj_base<node>>);
static_assert(only_a_base<std::hazard_pointer_obj_base<incomplete, void (*)(incomplete *)>>);
DECLARED(void, true, some<node>().retire());
DECLARED(void, true, some<node>().retire({}));

static_assert(move_only<hazard_pointer>);
DECLARED(hazard_pointer &, true, some<hazard_pointer>() = hazard_pointer());
DECLARED(bool, true, some<const hazard_pointer>().empty());
DECLARED(node *, true, some<hazard_pointer>().protect(some<source>()));
DECLARED(bool, true, some<hazard_pointer>().try_protect(some<node *>(), some<source>()));
DECLARED(void, true, some<hazard_pointer>().reset_protection(some<const node *>()));
DECLARED(void, true, some<hazard_pointer>().reset_protection(nullptr));
DECLARED(void, true, some<hazard_pointer>().reset_protection());
DECLARED(void, true, some<hazard_pointer>().swap(some<hazard_pointer>()));
DECLARED(void, true, std::swap(some<hazard_pointer>(), some<hazard_pointer>()));
DECLARED(hazard_pointer, false, std::make_hazard_pointer());

/* These two are from the C++29 draft. */
DECLARED(void, false, std::make_hazard_pointer_batch(std::span<hazard_pointer>()));
DECLARED(void, true, std::clear_hazard_pointer_batch(std::span<hazard_pointer>()));

} // namespace cxx26

namespace ts
{

static_assert(__cpp_lib_experimental_asymmetric_fence == 202406L);
static_assert(__cpp_lib_experimental_bytewise_atomic_memcpy == 202406L);
static_assert(__cpp_lib_experimental_hazard_pointer == 202406L);
static_assert(__cpp_lib_experimental_rcu == 202406L);
static_assert(__cpp_lib_experimental_synchronized_value == 202406L);

namespace v2 = std::experimental::concurrency_v2;
using domain = v2::hazard_pointer_domain;
using cxx26::item;
using cxx26::node;

/* What is the same as in C++26 needs no second test. */
static_assert(std::is_same_v<v2::hazard_pointer, std::hazard_pointer>);
static_assert(std::is_base_of_v<v2::hazard_pointer_obj_base<node>, node>);
static_assert(std::is_base_of_v<v2::rcu_obj_base<item>, item>);
static_assert(std::is_same_v<v2::rcu_domain, std::rcu_domain>);
DECLARED(v2::rcu_domain &, true, v2::rcu_default_domain());
DECLARED(void, true, v2::rcu_synchronize(some<v2::rcu_domain>()));
DECLARED(void, true, v2::rcu_barrier(some<v2::rcu_domain>()));
DECLARED(void, false, v2::rcu_retire(some<item *>(), {}, some<v2::rcu_domain>()));

static_assert(pinned<domain> && std::is_nothrow_default_constructible_v<domain>);
#if __has_include(<memory_resource>)
static_assert(std::is_nothrow_constructible_v<domain, std::pmr::polymorphic_allocator<std::byte>>);
static_assert(!std::is_convertible_v<std::pmr::polymorphic_allocator<std::byte>, domain>);
#endif
DECLARED(domain &, true, v2::hazard_pointer_default_domain());
DECLARED(void, true, v2::hazard_pointer_clean_up());
DECLARED(void, true, v2::hazard_pointer_clean_up(some<domain>()));
DECLARED(void, true, some<node>().retire(some<domain>()));
DECLARED(void, true, some<node>().retire({}, some<domain>()));
DECLARED(v2::hazard_pointer, false, v2::make_hazard_pointer(some<domain>()));
DECLARED(void, true, v2::swap(some<v2::hazard_pointer>(), some<v2::hazard_pointer>()));

using value = v2::synchronized_value<int>;

static_assert(pinned<value>);
static_assert(std::is_same_v<decltype(v2::synchronized_value(1)), value>);
DECLARED(long, false, v2::apply(some<long(int &, int &)>(), some<value>(), some<value>()));

constexpr std::memory_order order = std::memory_order::relaxed;

DECLARED(void *, false, v2::atomic_load_per_byte_memcpy(some<void *>(), "", 1, order));
DECLARED(void *, false, v2::atomic_store_per_byte_memcpy(some<void *>(), "", 1, order));
DECLARED(void, true, v2::asymmetric_thread_fence_light(order));
DECLARED(void, true, v2::asymmetric_thread_fence_heavy(order));

} // namespace ts

namespace p0566
{

static_assert(__cpp_hazard_pointers == 201803L && __cpp_read_copy_update == 201803L);

namespace ex = std::experimental;
using ex::hazptr_domain;
using ex::hazptr_holder;
using ex::rcu_reader;

struct node : ex::hazptr_obj_base<node>, counted {
    void dispose() { hazptr_obj_base::retire(); }
};
using source = const std::atomic<node *>;

static_assert(pinned<hazptr_domain> && std::is_default_constructible_v<hazptr_domain>);
DECLARED(hazptr_domain &, true, ex::default_hazptr_domain());
DECLARED(void, false, ex::hazptr_cleanup(some<hazptr_domain>()));

static_assert(!std::is_default_constructible_v<ex::hazptr_obj_base<node>>);
DECLARED(void, true, some<node>().retire(some<hazptr_domain>()));
DECLARED(void, true, some<node>().retire({}, some<hazptr_domain>()));

static_assert(move_only<hazptr_holder>);
DECLARED(bool, true, some<const hazptr_holder>().empty());
DECLARED(node *, true, some<hazptr_holder>().protect(some<source>()));
DECLARED(bool, true, some<hazptr_holder>().try_protect(some<node *>(), some<source>()));
DECLARED(void, true, some<hazptr_holder>().reset_protected(some<const node *>()));
DECLARED(void, true, some<hazptr_holder>().reset_protected());
DECLARED(void, true, some<hazptr_holder>().swap(some<hazptr_holder>()));
DECLARED(void, true, ex::swap(some<hazptr_holder>(), some<hazptr_holder>()));
DECLARED(hazptr_holder, false, ex::make_hazptr(some<hazptr_domain>()));

static_assert(move_only<rcu_reader>);
static_assert(std::is_nothrow_convertible_v<std::defer_lock_t, rcu_reader>);
DECLARED(void, true, some<rcu_reader>().swap(some<rcu_reader>()));
DECLARED(void, true, ex::swap(some<rcu_reader>(), some<rcu_reader>()));

} // namespace p0566

void count_it(void *)
{
    destroyed++;
}

} // namespace

TEST(every_spelling_shares_the_default_rcu_domain)
{
    REQUIRE(&std::rcu_default_domain() == &std::experimental::rcu_default_domain());
    REQUIRE(&std::rcu_default_domain() == &lull::rcu_default_domain());
    {
        std::scoped_lock<std::rcu_domain> section(std::rcu_default_domain());

        REQUIRE(lull_rcu_locked());
        REQUIRE(lull_rcu_retire(&destroyed, count_it) == 0);
        std::experimental::rcu_retire(new counted);
        (new cxx26::item)->retire();
        linger();
        REQUIRE(destroyed == 0);
    }
    std::experimental::rcu_barrier();
    REQUIRE(destroyed == 3);
}

TEST(every_spelling_shares_the_default_hazard_pointer_domain)
{
    std::atomic<cxx26::node *> first = new cxx26::node;
    std::atomic<cxx26::node *> second = new cxx26::node;
    std::atomic<p0566::node *> third = new p0566::node;
    lull_hazptr *from_c = lull_hazptr_acquire();
    std::experimental::hazptr_holder from_p0566 = std::experimental::make_hazptr();
    std::hazard_pointer from_cxx26 = std::make_hazard_pointer();

    REQUIRE(&std::experimental::default_hazptr_domain() ==
            &std::experimental::hazard_pointer_default_domain());
    lull_hazptr_protect(from_c, &first)->retire();
    from_p0566.protect(second)->retire();
    from_cxx26.protect(third)->dispose();
    std::experimental::hazard_pointer_clean_up();
    REQUIRE(destroyed == 0);

    lull_hazptr_release(from_c);
    std::experimental::hazptr_cleanup();
    REQUIRE(destroyed == 1);
    from_p0566.reset_protected();
    lull_hazptr_cleanup();
    REQUIRE(destroyed == 2);
    from_cxx26.reset_protection();
    std::experimental::hazard_pointer_clean_up();
    REQUIRE(destroyed == 3);
}

TEST(standard_batch_fills_the_empty_elements_and_clears_them_all)
{
    std::atomic<cxx26::node *> source = new cxx26::node;
    std::hazard_pointer batch[3];

    batch[1] = std::make_hazard_pointer();
    batch[1].protect(source)->retire();
    std::make_hazard_pointer_batch(batch);
    lull_hazptr_cleanup();
    REQUIRE(!batch[0].empty() && !batch[2].empty() && destroyed == 0);

    std::clear_hazard_pointer_batch(batch);
    lull_hazptr_cleanup();
    REQUIRE(batch[0].empty() && batch[1].empty() && batch[2].empty() && destroyed == 1);
}

TEST(hazptr_holder_protects_in_its_domain_and_moves)
{
    using namespace std::experimental;
    hazptr_domain domain;
    hazptr_holder holder = make_hazptr(domain);
    hazptr_holder other;
    std::atomic<p0566::node *> source = new p0566::node;
    p0566::node *seen = nullptr;

    REQUIRE(!holder.try_protect(seen, source) && holder.try_protect(seen, source));
    seen->retire(domain);
    swap(holder, other);
    REQUIRE(holder.empty() && !other.empty());
    hazptr_cleanup(domain);
    REQUIRE(destroyed == 0);

    seen = new p0566::node;
    holder = std::move(other);
    holder.reset_protected(seen);
    seen->retire({}, domain);
    hazptr_cleanup(domain);
    REQUIRE(destroyed == 1);

    std::atomic<int *> any_type = nullptr;

    REQUIRE(!holder.protect(any_type));
    hazptr_cleanup(domain);
    REQUIRE(destroyed == 2);
}

TEST(using_every_namespace_at_once_is_not_ambiguous)
{
    using namespace lull;
    using namespace std;
    using namespace std::experimental;

    struct both : rcu_obj_base<both>, hazard_pointer_obj_base<both>, counted {
    };
    hazard_pointer a = make_hazard_pointer();
    hazard_pointer b;
    rcu_reader reader(defer_lock);
    synchronized_value<int> value(2);
    auto twice = [](int n) { return 2 * n; };

    make_hazard_pointer_batch({});
    clear_hazard_pointer_batch({});
    swap(a, b);
    swap(reader, reader);
    REQUIRE(a.empty() && apply(twice, value) == 4 && apply(twice, tuple(3)) == 6);
    (new both)->rcu_obj_base::retire();
    (new both)->hazard_pointer_obj_base::retire();
    rcu_barrier();
    hazard_pointer_clean_up();
    REQUIRE(destroyed == 2);
}
