/* The floor: no protection at all. Only for measurements in which nobody reads beside a writer. */
#include "defaults.h"

DEFINE_OBJECT(char unused);

#define SCHEME bare
#define retire(object, deleter) (deleter)(object)
#include "loops.h"
