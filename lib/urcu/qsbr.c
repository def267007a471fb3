/*
 * Under QSBR a thread is in one section from when it goes online until its next quiescent state.
 * That is nearly always, so the flavour has a domain of its own.
 */
#include "flavour.h"

static lull_rcu_domain *domain; /* written once */
LULL_ABI_TLS bool lull_abi_urcu_online;

static lull_rcu_domain *own_domain(void)
{
    return domain;
}

__attribute__((constructor)) static void create_domain(void)
{
    if (!(domain = lull_rcu_domain_create()))
        lull__urcu_die("no memory for the QSBR flavour's domain; raise the limit on memory");
}

static bool go_offline(void)
{
    if (!lull_abi_urcu_online)
        return false;
    lull_abi_urcu_online = false;
    lull_rcu_domain_unlock(domain);
    return true;
}

/* As in liburcu, this and a quiescent state are one, whether or not the thread was online. */
static void go_online(void)
{
    go_offline();
    lull_rcu_domain_lock(domain);
    lull_abi_urcu_online = true;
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

void urcu_qsbr_register_thread(void)
{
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
    return lull_abi_urcu_online;
}

DEFINE_FLAVOUR(qsbr, own_domain, go_online, go_offline, go_online, urcu_qsbr_thread_offline);
