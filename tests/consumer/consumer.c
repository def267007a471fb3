#include <lull.h>

#include <string.h>

static void count_up(void *counter)
{
    ++*(int *)counter;
}

int main(void)
{
    int deleted = 0;

    lull_rcu_lock();
    int error = lull_rcu_retire(&deleted, count_up);

    lull_rcu_unlock();
    lull_rcu_barrier();
    return error || deleted != 1 || strcmp(lull_version(), LULL_VERSION) != 0;
}
