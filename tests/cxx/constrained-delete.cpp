/* A constrained specialisation of std::default_delete is tried for every type, hence this program.
 */
#include <lull/rcu.hpp>

#include <concepts>

struct pooled {
};

struct connection : pooled {
    ~connection() { open = false; }

    bool open = true;
};

static bool returned_to_pool;

template <std::derived_from<pooled> T>
struct std::default_delete<T> {
    void operator()(T *) const { returned_to_pool = true; }
};

int main()
{
    static connection only;

    lull::rcu_retire(&only);
    lull::rcu_barrier();
    return returned_to_pool && only.open ? 0 : 1;
}
