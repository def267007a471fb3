/* The default domains work before main(), after it, and while a thread ends. */
#include "support.hpp"

#include <lull/hazptr.hpp>
#include <lull/rcu.hpp>

#include <cstdio>
#include <cstdlib>
#include <thread>

namespace
{

void use_everything()
{
    struct node : lull::hazard_pointer_obj_base<node>, counted {
    };
    std::atomic<node *> source = new node;
    int before = destroyed;
    {
        std::scoped_lock section(lull::rcu_default_domain());
        lull::rcu_reader reader;
        lull::hazard_pointer h = lull::make_hazard_pointer();

        h.protect(source)->retire();
        lull::rcu_retire(new counted);
        REQUIRE(destroyed == before);
    }
    lull::rcu_barrier();
    lull::hazard_pointer_clean_up();
    REQUIRE(destroyed == before + 2);
}

struct last_words {
    bool wanted = false;

    ~last_words()
    {
        if (wanted) {
            use_everything();
            std::puts("the destructor finished");
        }
    }
};

/* Ahead of every ordinary static object, and so destroyed after them all. */
[[gnu::init_priority(200)]] last_words at_exit;

struct first_words {
    lull::rcu_domain &rcu = lull::rcu_default_domain();
    lull::hazard_pointer h = lull::make_hazard_pointer();
    bool locked = std::unique_lock(rcu) && lull_rcu_locked();
};

[[gnu::init_priority(200)]] first_words at_start;

} // namespace

TEST(default_domains_work_in_the_first_static_constructor)
{
    REQUIRE(at_start.locked && !at_start.h.empty());
}

TEST_PRINTS(default_domains_work_in_the_last_static_destructor, "the destructor finished")
{
    use_everything();
    at_exit.wanted = true;
}

TEST(default_domains_work_in_thread_local_destructors)
{
    for (bool used_before : {false, true})
        std::thread([used_before] {
            thread_local last_words at_thread_exit;
            thread_local lull::hazard_pointer kept;

            at_thread_exit.wanted = true;
            if (used_before) {
                use_everything();
                kept = lull::make_hazard_pointer();
            }
        }).join();
    REQUIRE(destroyed == 6);
}
