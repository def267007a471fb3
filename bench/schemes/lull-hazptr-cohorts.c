/* Retires go round 64 cohorts, as those of 64 containers would. */
#include "defaults.h"

#include <lull/hazptr.h>

DEFINE_OBJECT(char unused);

enum {
    COHORTS = 64
};

static lull_hazptr_cohort *cohorts[COHORTS];
static unsigned retires;

__attribute__((constructor)) static void init(void)
{
    for (int i = 0; i < COHORTS; i++)
        if (!(cohorts[i] = lull_hazptr_cohort_create(NULL)))
            abort();
}

#define SCHEME lull_hazptr_cohorts
#define PROTECTS_ONE_OBJECT 1
#define read_begin() lull_hazptr *h[2] = {lull_hazptr_acquire(), lull_hazptr_acquire()}
#define read_load(slot, source) lull_hazptr_protect(h[slot], source)
#define read_end(slots) lull_hazptr_release_many(h, 2)
#define retire(object, how) lull_hazptr_cohort_retire(cohorts[retires++ % COHORTS], object, how)
#define BARRIER lull_hazptr_cleanup
#include "loops.h"
