/* Leaves objects everywhere, drains, and should then be clean to any leak checker. */
#include "workout.h"

#include <pthread.h>

static void retire_chain(void *link)
{
    void *next = *(void **)link;

    free(link);
    if (next)
        EXPECT(!lull_hazptr_retire(next, retire_chain));
}

static void *litter(void *domain)
{
    void *chain = NULL;

    for (int i = 0; i < 1000; i++) {
        EXPECT(!lull_rcu_retire(malloc(48), free) && !lull_hazptr_retire(malloc(48), free));
        EXPECT(!lull_hazptr_domain_retire(domain, malloc(48), free));
    }
    for (int i = 0; i < 20; i++) {
        void **link = malloc(sizeof(*link));

        *link = chain;
        chain = link;
    }
    lull_hazptr_release(lull_hazptr_domain_acquire(domain));
    EXPECT(!lull_rcu_retire(chain, retire_chain));
    return NULL;
}

int main(void)
{
    lull_hazptr_domain *domain = lull_hazptr_domain_create(NULL);
    pthread_t thread;

    workout();
    EXPECT(!pthread_create(&thread, NULL, litter, domain));
    litter(domain);
    pthread_join(thread, NULL);
    lull_hazptr_domain_destroy(domain);
    lull_drain();
    return 0;
}
