/*
 * All eventfds share one inode, so fstat() cannot tell ours from the program's. Two things do. Ours
 * have as their F_SETSIG one of the signals that libc keeps for itself, which an eventfd never
 * sends. And a table has the serial of the newest claim to each number, in case we have been given
 * that number again ourselves.
 *
 * A claim is its serial, then a bit that is set if the mark was refused, then the number.
 */
#include "ownership.h"

#include "keep-errno.h"
#include "no-cancellation.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define UNMARKED (UINT64_C(1) << 31)

enum {
    FIRST_PART = 1024,
    PARTS = 22 /* each is twice as long as the last, and together they cover every int */
};

static _Atomic uint32_t first_part[FIRST_PART];
static _Atomic uint32_t *_Atomic parts[PARTS] = {first_part};
static _Atomic uint32_t serials;

static size_t bytes_in(unsigned part)
{
    return sizeof(first_part) << part;
}

static _Atomic uint32_t *entry_for(int fd)
{
    unsigned part = 31 - (unsigned)__builtin_clz((unsigned)fd / FIRST_PART + 1);
    _Atomic uint32_t *entries = parts[part];

    if (!entries) {
        void *pages =
            mmap(NULL, bytes_in(part), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

        if (pages == MAP_FAILED)
            return NULL;
        if (atomic_compare_exchange_strong(&parts[part], &entries, pages))
            entries = pages;
        else
            munmap(pages, bytes_in(part));
    }
    return &entries[(size_t)fd + FIRST_PART - ((size_t)FIRST_PART << part)];
}

uint64_t lull__claim(int fd, int twin, enum mark mark)
{
    KEEP_ERRNO;
    _Atomic uint32_t *entry = entry_for(fd);
    _Atomic uint32_t *twins_entry = entry_for(twin);
    uint32_t serial = atomic_fetch_add(&serials, 2) + 1; /* never 0 */

    if (!entry || !twins_entry)
        return 0;
    /* Both before the mark, which an older claim to either number would take for its own. */
    *twins_entry = 0;
    *entry = serial;
    return (uint64_t)serial << 32 | (fcntl(fd, F_SETSIG, mark) ? UNMARKED : 0) | (unsigned)fd;
}

bool lull__claim_holds(uint64_t claim, enum mark mark)
{
    KEEP_ERRNO;
    int found = claim & UNMARKED ? (int)mark : fcntl(claimed_fd(claim), F_GETSIG);

    /* Any other failure is a seccomp filter's, and says nothing. */
    return (found == (int)mark || (found < 0 && errno != EBADF)) &&
           *entry_for(claimed_fd(claim)) == claim >> 32;
}

void lull__claims_after_fork(void)
{
    for (unsigned part = 0; part < PARTS && serials; part++)
        if (parts[part])
            memset((void *)parts[part], 0, bytes_in(part));
}

void lull__close(int fd)
{
    KEEP_ERRNO;
    NO_CANCELLATION;

    /* Through libc, so that ThreadSanitizer forgets the descriptor. */
    close(fd);
}
