/*
 * Refusing a program that needs more of liburcu than we provide.
 *
 * The loader does most of it: inlined readers use liburcu's variables, which we do not define, and
 * variables are bound at once. Two cases get past it. A function may be bound lazily, and would end
 * the program at its first call. And if the real library is loaded too, it supplies what we lack,
 * so that readers announce themselves to one library while writers wait in the other.
 *
 * Both leave a relocation against a urcu_memb_ name that is not ours, the second in the real
 * library itself. So we look through the relocations of everything that is loaded.
 */
#include "urcu.h"

#include <errno.h>
#include <link.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define PREFIX "urcu_memb_"

/* The loader's own status for a missing symbol. */
enum {
    EXIT_REFUSED = 127
};

static bool is_lacking(const char *name)
{
    static const char *const provided[] = {
        "init",         "register_thread", "unregister_thread", "read_lock", "read_unlock",
        "read_ongoing", "synchronize_rcu", "call_rcu",          "barrier",
    };

    if (strncmp(name, PREFIX, strlen(PREFIX)) != 0)
        return false;
    for (size_t i = 0; i < sizeof(provided) / sizeof(*provided); i++)
        if (!strcmp(name + strlen(PREFIX), provided[i]))
            return false;
    return true;
}

/* An entry of an object's dynamic section, or 0. */
static uintptr_t dynamic_value(const struct dl_phdr_info *object, int tag)
{
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        if (object->dlpi_phdr[i].p_type != PT_DYNAMIC)
            continue;
        for (const Elf64_Dyn *entry = (void *)(object->dlpi_addr + object->dlpi_phdr[i].p_vaddr);
             entry->d_tag != DT_NULL; entry++)
            if (entry->d_tag == tag)
                return entry->d_un.d_val;
    }
    return 0;
}

/* Some loaders have added the object's base to these entries, and some have not. */
static const void *dynamic_table(const struct dl_phdr_info *object, int tag)
{
    uintptr_t address = dynamic_value(object, tag);

    return (const void *)(address < object->dlpi_addr ? object->dlpi_addr + address : address);
}

/* All of lull's architectures are 64-bit and relocate with addends. */
static void check_relocations(const struct dl_phdr_info *object, int table_tag, int size_tag)
{
    const Elf64_Rela *relocations = dynamic_table(object, table_tag);
    const Elf64_Sym *symbols = dynamic_table(object, DT_SYMTAB);
    const char *names = dynamic_table(object, DT_STRTAB);
    size_t count = dynamic_value(object, size_tag) / sizeof(*relocations);

    for (size_t i = 0; i < count; i++) {
        const Elf64_Sym *symbol = &symbols[ELF64_R_SYM(relocations[i].r_info)];

        if (!is_lacking(names + symbol->st_name))
            continue;
        fprintf(stderr,
                "lull: %s uses %s, which the drop-in liburcu does not provide; run this program "
                "on the real liburcu alone\n",
                *object->dlpi_name ? object->dlpi_name : program_invocation_name,
                names + symbol->st_name);
        _exit(EXIT_REFUSED);
    }
}

static int check_object(struct dl_phdr_info *object, size_t size, void *unused)
{
    (void)size, (void)unused;
    check_relocations(object, DT_RELA, DT_RELASZ);
    check_relocations(object, DT_JMPREL, DT_PLTRELSZ);
    return 0;
}

__attribute__((constructor)) static void check_imports(void)
{
    dl_iterate_phdr(check_object, NULL);
}

/* This is also the real library's constructor, so a dlopen() of that one ends up here. */
void urcu_memb_init(void)
{
    check_imports();
}
