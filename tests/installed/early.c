/* Calls lull from the earliest constructor there is. Linked statically, that is before lull's. */
#include "workout.h"

__attribute__((constructor(101))) static void before_everything(void)
{
    workout();
}

__attribute__((destructor(101))) static void after_everything(void)
{
    workout();
}

int main(void)
{
    workout();
    return 0;
}
