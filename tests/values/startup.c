/* How a process comes by its copies. The library is linked in, so our constructor can run first. */
#include "arch/copy.h"
#include "tests/harness/harness.h"

#include <lull/memcpy.h>

static const char sample[100] = "long enough not to be copied inline";
static char early[sizeof(sample)];
static lull_abi_copy *early_load;

__attribute__((constructor(101))) static void copy_early(void)
{
    char between[sizeof(sample)];

    early_load = lull_abi_memcpy_load;
    lull_memcpy_store(between, sample, sizeof(sample), memory_order_release);
    lull_memcpy_load(early, between, sizeof(sample), memory_order_acquire);
}

TEST(copies_work_before_the_library_has_started)
{
    ck_assert_str_eq(early, sample);
    ck_assert(SANITIZED_THREADS || early_load != lull_abi_memcpy_load);
}

static void check_choice(struct copier expected)
{
    if (SANITIZED_THREADS)
        test_skip("ThreadSanitizer always gets the annotated word path");
    ck_assert(lull_abi_memcpy_load == expected.load && lull_abi_memcpy_store == expected.store);
}

TEST_WITH(the_fastest_copies_are_the_default, .env = "LULL_MEMCPY=")
{
    check_choice(lull__fastest_copier());
}

TEST_WITH(the_setting_keeps_copies_to_words, .env = "LULL_MEMCPY=word")
{
    check_choice((struct copier){lull__load_words, lull__store_words});
}
