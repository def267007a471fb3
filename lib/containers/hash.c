#include "kernel-shims/entropy.h"
#include "lib/base/common.h"
#include "siphash.h"

#include <lull/hash.h>

/* Each word is 0 until its first use, and then never changes. */
static _Atomic uint64_t secret[2];

static NOINLINE uint64_t choose_word(unsigned char index)
{
    uint64_t entropy[2];
    uint64_t earlier = 0;

    lull__entropy(entropy);

    uint64_t word = siphash(entropy, &index, 1) | 1;

    return atomic_compare_exchange_strong(&secret[index], &earlier, word) ? word : earlier;
}

static uint64_t secret_word(unsigned char index)
{
    uint64_t word = load_relaxed(&secret[index]);

    return likely(word) ? word : choose_word(index);
}

uint64_t lull_hash_bytes(const void *bytes, size_t size)
{
    return siphash((uint64_t[]){secret_word(0), secret_word(1)}, bytes, size);
}

uint64_t lull_hash_string(const char *string)
{
    return lull_hash_bytes(string, strlen(string));
}
