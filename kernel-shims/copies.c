/*
 * A static copy exports nothing to find it by, so each copy has an ELF note that leads to one word
 * of its own. All of them use the word of the first that was loaded. It points to the copy
 * that is in use, or NULL. Later releases must keep to this.
 */
#include "copies.h"

#include <link.h>
#include <stdatomic.h>
#include <string.h>

__attribute__((used)) struct copy *_Atomic lull__copy_in_use;

static const struct {
    Elf64_Nhdr header;
    char name[8];
} wanted = {{sizeof("lull"), sizeof(int32_t), 1}, "lull"};

__asm__(".pushsection .note.lull, \"a\", %note\n"
        ".balign 4\n"
        ".long 5, 4, 1\n"
        ".ascii \"lull\\0\\0\\0\\0\"\n"
        ".long lull__copy_in_use - .\n"
        ".popsection");

/* Written once. */
static struct copy *_Atomic *shared_word;

static size_t padded(size_t size, size_t alignment)
{
    return (size + alignment - 1) & ~(alignment - 1);
}

static void search_notes(const struct dl_phdr_info *object, const Elf64_Phdr *segment,
                         struct copy *own)
{
    const char *note = (const char *)(object->dlpi_addr + segment->p_vaddr);
    const char *end = note + segment->p_memsz;
    size_t alignment = segment->p_align == 8 ? 8 : 4;

    while (note + sizeof(wanted) + sizeof(int32_t) <= end) {
        const Elf64_Nhdr *header = (const void *)note;
        const char *content = note + padded(sizeof(*header) + header->n_namesz, alignment);

        if (!memcmp(note, &wanted, sizeof(wanted))) {
            struct copy *_Atomic *word =
                (void *)((uintptr_t)content + (uintptr_t) * (const int32_t *)(const void *)content);

            shared_word = shared_word ? shared_word : word;
            if (word == &lull__copy_in_use)
                own->file = *object->dlpi_name ? object->dlpi_name : "the program";
        }
        note = content + padded(header->n_descsz, alignment);
    }
}

static int search_object(struct dl_phdr_info *object, size_t size, void *own)
{
    (void)size;
    for (size_t i = 0; i < object->dlpi_phnum; i++)
        if (object->dlpi_phdr[i].p_type == PT_NOTE)
            search_notes(object, &object->dlpi_phdr[i], own);
    return 0;
}

void lull__copies_setup(struct copy *own)
{
    dl_iterate_phdr(search_object, own);
}

const struct copy *lull__copy_take_over(struct copy *own)
{
    struct copy *other = NULL;

    if (shared_word)
        atomic_compare_exchange_strong(shared_word, &other, own);
    return other == own ? NULL : other;
}
