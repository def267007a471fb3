/* What only the drop-in liburcu.so.8 has. It leaves the other flavours alone. */
#include "imports.h"

#include <stddef.h>

const struct claim lull__urcu_claims[] = {{"urcu_memb_", " init "}, {NULL, NULL}};

const char lull__urcu_remedy[] =
    "which the drop-in liburcu does not provide; run this program on the real liburcu alone";
