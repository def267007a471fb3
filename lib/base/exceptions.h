/*
 * Stopping an exception that leaves a callback while lull holds something. lull(7) has the rule.
 *
 * Before it unwinds anything, the unwinder searches for a handler, and asks each frame's
 * "personality routine" on the way. Ours names the callback and fails the search, upon which C++
 * calls std::terminate() with the stack intact. The routine is an entry in the frame's unwind
 * table, so it costs no instruction, and it needs nothing from libgcc_s, as cleaning up would. A
 * backtrace does not ask it, and it lets pthread_exit() and cancellation by.
 */
#ifndef LULL_BASE_EXCEPTIONS_H
#define LULL_BASE_EXCEPTIONS_H

#include <stdint.h>
#include <unwind.h>

typedef _Unwind_Reason_Code personality_t(int version, _Unwind_Action actions, uint64_t language,
                                          struct _Unwind_Exception *exception,
                                          struct _Unwind_Context *frame);

personality_t lull__stop_allocator, lull__stop_deleter, lull__stop_log, lull__stop_make;
personality_t lull__stop_matches, lull__stop_size, lull__stop_update, lull__stop_visitor;

/*
 * Let no exception through the function that this is in. That must be NOINLINE, or the routine
 * would become that of its caller. Put this straight after the call: it is then no tail call, and
 * both are in the same part if the compiler splits the function.
 *
 * 0x1b is a 32-bit relative address. The operand shows LTO that the routine is needed. Without
 * unwind tables there is nothing to add to, and the search fails by itself.
 */
#ifdef __GCC_HAVE_DWARF2_CFI_ASM
#define STOP_EXCEPTIONS(callback)                                                                  \
    __asm__ volatile(".cfi_personality 0x1b, lull__stop_" #callback ::"X"(lull__stop_##callback))
#else
#define STOP_EXCEPTIONS(callback) ((void)0)
#endif

#endif
