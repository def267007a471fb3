/*
 * A replacement malloc need not define malloc_usable_size(), and libc's would then misread its
 * blocks. So one loaded object must export both that and free(), and they must be the functions
 * that lull's own references lead to.
 *
 * An address does not tell which object defines a function. If an executable that is not
 * position-independent takes the address, every object gets that of a stub in the executable. The
 * stub jumps to the first definition in load order, and the executable's symbol table lists it as
 * undefined but with a value.
 *
 * The symbol tables are read here because dlsym() may allocate and resets dlerror(), and both it
 * and dladdr() wait for the constructors of another thread's dlopen(), which may be waiting for us.
 */
#include "blocks.h"

#include "dynamic-section.h"

#include <malloc.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

/* Weak, or a static program with its own malloc would be linked with libc's as well, and fail. */
#pragma weak malloc_usable_size

/* glibc's other names for the two. Only its static library lets us see the second. */
extern void __libc_free(void *block) __attribute__((weak));
extern size_t __malloc_usable_size(void *block) __attribute__((weak));

struct symbols {
    const Elf64_Sym *table;
    const char *names;
};

/* Four words, and then a Bloom filter, the buckets, and the hash of each symbol from `first` on. */
struct gnu_hash {
    uint32_t buckets, first, filter_words, filter_shift;
    uint64_t filter[];
};

/* A function that lull refers to. */
struct reference {
    const char *name;
    uintptr_t address;
    bool is_stub;
};

enum definition {
    NOT_DEFINED,
    REFERRED_TO,
    NOT_REFERRED_TO, /* as with the linker's --wrap, or RTLD_DEEPBIND */
};

struct search {
    struct reference free, sizer;
    bool same_object;
};

static bool is_named(struct symbols symbols, uint32_t index, const char *name)
{
    return !strcmp(symbols.names + symbols.table[index].st_name, name);
}

static const Elf64_Sym *find_by_hash(struct symbols symbols, const struct gnu_hash *table,
                                     const char *name)
{
    const uint32_t *buckets = (const void *)(table->filter + table->filter_words);
    const uint32_t *hashes = buckets + table->buckets;
    uint32_t hash = 5381;

    for (const char *c = name; *c; c++)
        hash = hash * 33 + (unsigned char)*c;
    for (uint32_t i = table->buckets ? buckets[hash % table->buckets] : 0; i; i++) {
        if (is_named(symbols, i, name))
            return &symbols.table[i];
        if (hashes[i - table->first] & 1) /* the last of its bucket */
            break;
    }
    return NULL;
}

static const Elf64_Sym *find_symbol(const struct dl_phdr_info *object, const char *name)
{
    struct symbols symbols = {dynamic_table(object, DT_SYMTAB), dynamic_table(object, DT_STRTAB)};
    const struct gnu_hash *gnu_hash = dynamic_table(object, DT_GNU_HASH);
    const uint32_t *old_hash = dynamic_table(object, DT_HASH);

    if (!symbols.table || !symbols.names)
        return NULL;
    if (gnu_hash)
        return find_by_hash(symbols, gnu_hash, name);
    /* Few objects have only the old table. Its second word is the number of symbols. */
    for (uint32_t i = 1; old_hash && i < old_hash[1]; i++)
        if (is_named(symbols, i, name))
            return &symbols.table[i];
    return NULL;
}

/* Look for the function in one object, and note if that has the stub which we refer to. */
static enum definition resolve(struct reference *reference, const struct dl_phdr_info *object)
{
    const Elf64_Sym *symbol = find_symbol(object, reference->name);

    if (!symbol || !symbol->st_value)
        return NOT_DEFINED;

    bool is_at_address = object->dlpi_addr + symbol->st_value == reference->address;

    if (symbol->st_shndx != SHN_UNDEF)
        return is_at_address || reference->is_stub ? REFERRED_TO : NOT_REFERRED_TO;
    reference->is_stub |= is_at_address;
    return NOT_DEFINED;
}

/* The first object that defines either function decides. */
static int search_object(struct dl_phdr_info *object, size_t size, void *arg)
{
    struct search *search = arg;
    enum definition of_free = resolve(&search->free, object);
    enum definition of_sizer = resolve(&search->sizer, object);

    (void)size;
    search->same_object = of_free == REFERRED_TO && of_sizer == REFERRED_TO;
    return of_free != NOT_DEFINED || of_sizer != NOT_DEFINED;
}

size_t (*lull__block_sizer(void))(void *)
{
    struct search search = {
        .free = {.name = "free", .address = (uintptr_t)free},
        .sizer = {.name = "malloc_usable_size", .address = (uintptr_t)malloc_usable_size},
    };

    /* A static program has no symbol table, but glibc's allocator can be recognised. */
    if (__malloc_usable_size && search.free.address == (uintptr_t)__libc_free)
        return __malloc_usable_size;
    dl_iterate_phdr(search_object, &search);
    return search.same_object ? malloc_usable_size : NULL;
}
