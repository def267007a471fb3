/* Under QSBR a thread is in one section from when it goes online until its next quiescent state. */
#include "flavour.h"
#include "imports.h"

static LULL_ABI_TLS bool is_online;

static bool go_offline(void)
{
    if (!is_online)
        return false;
    is_online = false;
    lull_rcu_unlock();
    return true;
}

/* As in liburcu, this and a quiescent state are one, whether or not the thread was online. */
static void go_online(void)
{
    go_offline();
    lull_rcu_lock();
    is_online = true;
}

void urcu_qsbr_thread_online(void)
{
    go_online();
}

void urcu_qsbr_quiescent_state(void)
{
    go_online();
}

void urcu_qsbr_thread_offline(void)
{
    go_offline();
    lull_rcu_idle();
}

/* The real library has no constructor that would tell us of its dlopen(). */
void urcu_qsbr_register_thread(void)
{
    lull__urcu_check_imports();
    go_online();
}

void urcu_qsbr_unregister_thread(void)
{
    urcu_qsbr_thread_offline();
}

void urcu_qsbr_read_lock(void) {}

void urcu_qsbr_read_unlock(void) {}

int urcu_qsbr_read_ongoing(void)
{
    return is_online;
}

DEFINE_FLAVOUR(qsbr, go_online, go_offline, go_online, urcu_qsbr_thread_offline);
