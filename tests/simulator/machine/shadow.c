/*
 * Each word has a list of the accesses that a later one could race with. An access leaves the list
 * when another comes after it, by happens-before, that would race with anything that it would.
 *
 * All of the guest's memory lies inside the executable's image (heap.c), so a word's entry is found
 * by its address. Anything else belongs to libc and is not checked.
 */
#include "shadow.h"

#include "memory.h"
#include "trace.h"

#include <sys/mman.h>

struct record {
    const void *instruction;
    uint32_t stamp;
    uint16_t thread;
    uint8_t bytes; /* a bit for each */
    uint8_t kind;
};

struct word {
    struct atomic *atomics;
    unsigned count, room;
    struct record records[];
};

#define BIT(kind) (1U << (kind))

static const struct {
    const char *name;
    unsigned conflicts;
} kinds[] = {
    [PLAIN_READ] = {"read", BIT(PLAIN_WRITE) | BIT(ATOMIC_WRITE) | BIT(FREEING)},
    [PLAIN_WRITE] = {"write", ~0U},
    [ATOMIC_READ] = {"atomic load", BIT(PLAIN_WRITE) | BIT(FREEING)},
    [ATOMIC_WRITE] = {"atomic store", BIT(PLAIN_READ) | BIT(PLAIN_WRITE) | BIT(FREEING)},
    [FREEING] = {"free", ~0U},
};

extern char __executable_start[], _end[];

static struct word **words;

void shadow_setup(void)
{
    words = mmap(NULL, (size_t)(_end - __executable_start), PROT_READ | PROT_WRITE,
                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (words == MAP_FAILED)
        sim_fail("the simulator is out of memory");
}

static struct word **entry_of(uintptr_t address)
{
    if (address < (uintptr_t)__executable_start || address >= (uintptr_t)_end)
        return NULL;
    return &words[(address - (uintptr_t)__executable_start) / 8];
}

static _Noreturn void report(uintptr_t address, struct record earlier, struct record later)
{
    self->instruction = later.instruction;
    fail_against(earlier.instruction, "%s: %s of %#jx by thread %u, %s the %s by thread %u",
                 earlier.kind == FREEING ? "use after free" : "data race", kinds[later.kind].name,
                 (uintmax_t)address, later.thread,
                 earlier.kind == FREEING ? "after" : "not ordered after", kinds[earlier.kind].name,
                 earlier.thread);
}

static void append(struct word **entry, struct record record)
{
    struct word *word = *entry;

    if (!word || word->count == word->room) {
        size_t size = word ? sizeof(*word) + word->room * sizeof(record) : 0;
        unsigned room = word ? 2 * word->room : 2;

        word = *entry = resize(word, size, sizeof(*word) + room * sizeof(record));
        word->room = room;
    }
    word->records[word->count++] = record;
}

static bool is_repeat(const struct word *word, struct record access)
{
    const struct record *last = &word->records[word->count - 1];

    return last->thread == access.thread && last->bytes == access.bytes &&
           last->kind == access.kind && access.kind != FREEING;
}

static void check(struct word *word, uintptr_t address, struct record access)
{
    unsigned conflicts = kinds[access.kind].conflicts;
    unsigned kept = 0;

    for (unsigned i = 0; i < word->count; i++) {
        struct record old = word->records[i];
        bool ordered =
            old.kind != FREEING && happens_before((struct moment){old.thread, old.stamp});

        if (!ordered && old.bytes & access.bytes && conflicts & BIT(old.kind))
            report(address, old, access);
        if (!ordered || old.bytes & ~access.bytes || kinds[old.kind].conflicts & ~conflicts)
            word->records[kept++] = old;
    }
    word->count = kept;
}

static void touch(struct word **entry, uintptr_t address, struct record access)
{
    struct word *word = *entry;

    if (word && is_repeat(word, access))
        word->count--;
    else if (word)
        check(word, address, access);
    append(entry, access);
    if (access.kind == PLAIN_READ || access.kind == ATOMIC_READ)
        return;
    for (struct atomic *atomic = (*entry)->atomics; atomic; atomic = atomic->next)
        if (atomic->bytes & access.bytes)
            atomic->overwritten |= access.kind != ATOMIC_WRITE || atomic->bytes != access.bytes;
}

/* Which bytes of the word at `address` lie between there and `end`. */
static uint8_t bytes_of(uintptr_t address, uintptr_t end)
{
    return (uint8_t)((end - address < 8 ? (1U << (end - address)) - 1 : 0xff) << address % 8);
}

void shadow_access(const volatile void *address, size_t size, enum access kind,
                   const void *instruction)
{
    uintptr_t end = (uintptr_t)address + size;

    for (uintptr_t at = (uintptr_t)address; at < end; at += 8 - at % 8) {
        struct word **entry = entry_of(at);

        /* Most of a large mapping is never used, and need not be remembered as freed. */
        if (entry && (*entry || kind != FREEING))
            touch(entry, at,
                  (struct record){instruction, self->stamp, (uint16_t)self->id, bytes_of(at, end),
                                  (uint8_t)kind});
    }
}

struct atomic *shadow_atomic(const volatile void *address, size_t size, enum access kind)
{
    uintptr_t at = (uintptr_t)address;
    struct word **entry = entry_of(at);
    unsigned bytes = bytes_of(at, at + size);

    if (!entry || at % size)
        sim_fail("bad pointer: atomic access to %#jx", (uintmax_t)at);
    shadow_access(address, size, kind, self->instruction);

    struct atomic **link = &(*entry)->atomics;

    while (*link && (*link)->bytes != bytes)
        link = &(*link)->next;
    if (!*link) {
        *link = resize(NULL, 0, sizeof(**link));
        (*link)->bytes = bytes;
    }
    return *link;
}
