#include "support.hpp"

#include <lull/hazptr.hpp>

#include <array>
#include <memory>
#include <optional>
#include <thread>
#include <vector>

namespace
{

using lull::hazard_pointer;
using lull::hazard_pointer_domain;
using lull::make_hazard_pointer;

struct node : lull::hazard_pointer_obj_base<node>, counted {
};

int reclaimed(hazard_pointer_domain &domain = lull::hazard_pointer_default_domain())
{
    lull::hazard_pointer_clean_up(domain);
    return destroyed;
}

/* Protect a new node, and retire it. */
void hold(hazard_pointer &h, hazard_pointer_domain &domain = lull::hazard_pointer_default_domain())
{
    auto *object = new node;

    h.reset_protection(object);
    object->retire(domain);
}

} // namespace

TEST(protection_lasts_until_the_next_use_or_the_destructor)
{
    auto h = std::make_unique<hazard_pointer>(make_hazard_pointer());
    std::atomic<node *> source = new node;

    REQUIRE(h->protect(source) == source);
    source.exchange(nullptr)->retire();
    REQUIRE(reclaimed() == 0);
    hold(*h);
    REQUIRE(reclaimed() == 1);
    h->reset_protection(static_cast<node *>(nullptr));
    REQUIRE(reclaimed() == 2);
    hold(*h);
    h.reset();
    REQUIRE(reclaimed() == 3);
}

TEST(try_protect_protects_nothing_when_it_fails)
{
    hazard_pointer h = make_hazard_pointer();
    node *stale = new node;
    node *fresh = new node;
    std::atomic<node *> source = fresh;
    node *seen = stale;

    REQUIRE(!h.try_protect(seen, source) && seen == fresh);
    stale->retire();
    source.exchange(new node)->retire();
    REQUIRE(reclaimed() == 2);

    seen = source;
    REQUIRE(h.try_protect(seen, source));
    source.exchange(nullptr)->retire();
    REQUIRE(reclaimed() == 2);
    seen = nullptr;
    REQUIRE(h.try_protect(seen, source) && reclaimed() == 3);
}

TEST(moves_and_swaps_carry_the_protection)
{
    hazard_pointer first = make_hazard_pointer();
    hazard_pointer third;

    REQUIRE(!first.empty() && third.empty());
    hold(first);

    hazard_pointer second(std::move(first));
    hazard_pointer &same = third;

    REQUIRE(first.empty()); /* NOLINT(bugprone-use-after-move) */
    swap(second, third);
    third = std::move(same);
    REQUIRE(second.empty() && !third.empty() && reclaimed() == 0);
    third = make_hazard_pointer();
    REQUIRE(reclaimed() == 1);
    hold(third);
    std::thread([](hazard_pointer) {}, std::move(third)).join();
    REQUIRE(reclaimed() == 2);
}

TEST(domain_heeds_only_its_own_hazard_pointers)
{
    hazard_pointer_domain domain;
    hazard_pointer own = make_hazard_pointer(domain);
    hazard_pointer foreign = make_hazard_pointer();

    hold(own, domain);
    hold(foreign, domain);
    REQUIRE(reclaimed(domain) == 1);
}

TEST(domain_destructor_reclaims_what_is_left)
{
    {
        hazard_pointer_domain domain;
        hazard_pointer h = make_hazard_pointer(domain);

        hold(h, domain);
        REQUIRE(reclaimed(domain) == 0);
    }
    REQUIRE(destroyed == 1);
}

TEST(cohort_destructor_waits_for_its_protected_members)
{
    hazard_pointer_domain domain;

    for (hazard_pointer_domain *parent : {&lull::hazard_pointer_default_domain(), &domain}) {
        std::optional<lull::hazard_pointer_cohort> cohort(*parent);
        hazard_pointer h = make_hazard_pointer(*parent);
        auto *object = new node;

        h.reset_protection(object);
        object->retire_to_cohort(*cohort);

        std::thread reader([&] {
            linger();
            REQUIRE(destroyed == constructed - 1);
            h.reset_protection();
        });

        cohort.reset();
        REQUIRE(destroyed == constructed);
        reader.join();
    }
}

TEST(batch_fills_only_the_empty_elements)
{
    std::array<hazard_pointer, 100> batch;

    batch[3] = make_hazard_pointer();
    hold(batch[3]);
    lull::make_hazard_pointer_batch(batch);
    REQUIRE(reclaimed() == 0);
    for (hazard_pointer &h : batch)
        hold(h);
    REQUIRE(reclaimed() == 1);

    lull::clear_hazard_pointer_batch(batch);
    REQUIRE(reclaimed() == 101);
    for (const hazard_pointer &h : batch)
        REQUIRE(h.empty());
    lull::make_hazard_pointer_batch({});
    lull::clear_hazard_pointer_batch({});
}

#if __has_include(<memory_resource>)
namespace
{

struct refusal {
};

class metered_resource : public std::pmr::memory_resource
{
public:
    int allowance = 1000;
    std::size_t in_use = 0;

private:
    void *do_allocate(std::size_t size, std::size_t alignment) override
    {
        if (allowance-- <= 0)
            throw refusal();
        in_use += size;
        return std::pmr::new_delete_resource()->allocate(size, alignment);
    }

    void do_deallocate(void *p, std::size_t size, std::size_t alignment) override
    {
        in_use -= size;
        std::pmr::new_delete_resource()->deallocate(p, size, alignment);
    }

    bool do_is_equal(const memory_resource &other) const noexcept override
    {
        return this == &other;
    }
};

} // namespace

TEST(domain_uses_the_resource_it_was_constructed_with)
{
    metered_resource given;
    metered_resource implied;
    {
        std::pmr::memory_resource *usual = std::pmr::set_default_resource(&implied);
        hazard_pointer_domain first(&given);
        hazard_pointer_domain second;

        std::pmr::set_default_resource(usual);
        REQUIRE(!make_hazard_pointer(first).empty());
        REQUIRE(given.in_use > 0 && implied.in_use == 0);
        REQUIRE(!make_hazard_pointer(second).empty());
        REQUIRE(implied.in_use > 0);
    }
    REQUIRE(given.in_use == 0 && implied.in_use == 0);
}

TEST(allocators_exception_comes_out_and_leaves_the_domain_usable)
{
    metered_resource resource;

    resource.allowance = 0;

    hazard_pointer_domain domain(&resource);

    REQUIRE(throws<refusal>([&] { return make_hazard_pointer(domain); }));
    (new node)->retire(domain);
    REQUIRE(reclaimed(domain) == 1);
    resource.allowance = 1;
    std::thread([&] { REQUIRE(!make_hazard_pointer(domain).empty()); }).join();
}

/* Had the batch kept a hazard pointer, the domain's destructor would abort. */
TEST(batch_that_throws_changes_nothing)
{
    metered_resource resource;
    hazard_pointer_domain domain(&resource);
    std::vector<hazard_pointer> batch(10000);

    batch[1] = make_hazard_pointer(domain);
    hold(batch[1], domain);
    resource.allowance = 1;
    REQUIRE(throws<refusal>([&] { lull::make_hazard_pointer_batch(batch, domain); }));
    for (const hazard_pointer &h : batch)
        REQUIRE(h.empty() == (&h != &batch[1]));
    REQUIRE(reclaimed(domain) == 0);
}
#else
TEST(domain_uses_the_resource_it_was_constructed_with)
{
    test_skip("this standard library has no <memory_resource>");
}
#endif
