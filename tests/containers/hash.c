/* The keyed hash, and each map's seed. */
#include "items.h"
#include "lib/containers/siphash.h"
#include "tests/harness/sandbox.h"

#include <inttypes.h>
#include <stdio.h>

/* As OpenSSL computes them, for the key 00 01 ... 0f and the message 00 01 ... */
TEST(siphash_agrees_with_known_answers)
{
    static const uint64_t key[] = {0x0706050403020100, 0x0f0e0d0c0b0a0908};
    static const uint64_t answers[][2] = {{0, 0xabac0158050fc4dc},  {1, 0xc9f49bf37d57ca93},
                                          {7, 0xd3927d989bb11140},  {8, 0x369095118d299a8e},
                                          {15, 0xd320d86d2a519956}, {16, 0xcc4fdd1a7d908b66},
                                          {63, 0x9d199062b7bbb3a8}};
    unsigned char message[1 + 63];

    for (unsigned i = 1; i < sizeof(message); i++)
        message[i] = (unsigned char)(i - 1);
    for (size_t i = 0; i < LENGTH_OF(answers); i++)
        ck_assert_uint_eq(siphash(key, message + 1, answers[i][0]), answers[i][1]);
}

static uint64_t hashes[4];

static void hash_a_word(size_t thread)
{
    hashes[thread] = lull_hash_string("word");
}

static void agrees_with_the_first(void)
{
    REQUIRE(lull_hash_bytes("words", 4) == hashes[0]);
}

TEST(the_hash_is_the_same_for_all_threads_and_in_a_child)
{
    run_threads(LENGTH_OF(hashes), hash_a_word);
    for (size_t i = 0; i < LENGTH_OF(hashes); i++)
        ck_assert_uint_eq(hashes[i], hashes[0]);
    ck_assert(passes_in_child(agrees_with_the_first));
    ck_assert(lull_hash_bytes("word", 5) != hashes[0]);
    ck_assert_uint_eq(lull_hash_bytes(NULL, 0), lull_hash_string(""));
}

static void pass_on_a_hash(void)
{
    char text[24];

    snprintf(text, sizeof(text), "%" PRIu64, lull_hash_string("word"));
    setenv("EARLIER_HASH", text, 1);
}

TEST(each_program_has_a_secret_of_its_own)
{
    restart_after(pass_on_a_hash);

    const char *earlier = getenv("EARLIER_HASH");

    REQUIRE(earlier && strtoull(earlier, NULL, 10) != lull_hash_string("word"));
}

enum {
    KEYS = 4000
};

static uint64_t order[KEYS];

static int note_key(void *count, void *item)
{
    order[(*(size_t *)count)++] = ((struct item *)item)->key;
    return 0;
}

static int count_early(void *early, void *item)
{
    for (size_t i = 0; i < KEYS / 8; i++)
        *(size_t *)early += order[i] == ((struct item *)item)->key;
    return 0;
}

/* The second map most likely has the first one's address. */
TEST(no_two_maps_agree_on_which_keys_belong_together)
{
    lull_map *map = map_with_hashes(0);
    size_t count = 0, early = 0;

    insert_range(map, 0, KEYS);
    lull_map_for_each(map, note_key, &count);
    destroy_last(map);
    map = map_with_hashes(0);
    insert_range(map, 0, KEYS);
    lull_map_scan(map, &(lull_map_cursor){0}, KEYS / 8, count_early, &early);
    ck_assert_uint_le(early, KEYS / 8 / 3);
    destroy_last(map);
}
