#include <atomic>
#include <hazard_pointer>
#include <rcu>

static int destroyed;

struct node : std::rcu_obj_base<node> {
    ~node() { destroyed++; }
};

int main()
{
    (new node)->retire();
    std::rcu_barrier();
    return destroyed != 1;
}
