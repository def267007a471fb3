/*
 * Refusing a program that needs more of liburcu than we provide.
 *
 * The loader does most of it: inlined readers use liburcu's variables, which we do not define, and
 * variables are bound at once. Two cases get past it. A function may be bound lazily, and would end
 * the program at its first call. And if the real library is loaded too, it supplies what we lack,
 * so that readers announce themselves to one library while writers wait in the other.
 *
 * Both leave a relocation against a name of liburcu's that is not ours, the second in the real
 * library itself. So we look through the relocations of everything that is loaded.
 */
#include "imports.h"

#include "kernel-shims/descriptors.h"
#include "kernel-shims/dynamic-section.h"
#include "urcu.h"

#include <errno.h>
#include <link.h>
#include <string.h>
#include <unistd.h>

/* The loader's own status for a missing symbol. */
enum {
    EXIT_REFUSED = 127
};

/* The real flavours have copies of what liburcu-common has. We leave those names to it. */
extern __attribute__((weak, visibility("default"))) void compat_futex_async(void);

static const char *after(const char *prefix, const char *name)
{
    return strncmp(name, prefix, strlen(prefix)) ? NULL : name + strlen(prefix);
}

/* `words` has a space before and after each. */
static bool is_among(const char *words, const char *word)
{
    for (const char *at = words; *word && (at = strstr(at + 1, word));)
        if (at[-1] == ' ' && at[strlen(word)] == ' ')
            return true;
    return false;
}

#define NAME_OF(f, type, name, parameters, body) #name " "

static bool is_lacking(const char *name)
{
    const char *rest;

    for (const struct claim *claim = lull__urcu_claims; claim->prefix; claim++)
        if ((rest = after(claim->prefix, name)))
            return !claim->extras ||
                   !(is_among(claim->extras, rest) ||
                     is_among(" flavor " SHARED_CALLS(NAME_OF, ) OWN_CALLS(NAME_OF, ), rest));
    if (after("compat_futex_", name) || after("__urcu_compat_futex_", name))
        return !compat_futex_async;
    /* Later versions of these have a number at the end. */
    if ((rest = after("rcu_dereference_sym", name)) ||
        (rest = after("rcu_set_pointer_sym", name)) ||
        (rest = after("rcu_xchg_pointer_sym", name)) ||
        (rest = after("rcu_cmpxchg_pointer_sym", name)))
        return *rest && strcmp(name, "rcu_dereference_sym2") != 0;
    return false;
}

void lull__urcu_refuse(const char *user, const char *name)
{
    lull__stderr_line("%s uses %s, %s", *user ? user : program_invocation_name, name,
                      lull__urcu_remedy);
    _exit(EXIT_REFUSED);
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
        bool is_optional = ELF64_ST_BIND(symbol->st_info) == STB_WEAK;

        if (!is_optional && is_lacking(names + symbol->st_name))
            lull__urcu_refuse(object->dlpi_name, names + symbol->st_name);
    }
}

static int check_object(struct dl_phdr_info *object, size_t size, void *unused)
{
    (void)size, (void)unused;
    check_relocations(object, DT_RELA, DT_RELASZ);
    check_relocations(object, DT_JMPREL, DT_PLTRELSZ);
    return 0;
}

__attribute__((constructor)) void lull__urcu_check_imports(void)
{
    dl_iterate_phdr(check_object, NULL);
}
