/* lull-uring has its own copies of some shims, under names that do not clash with liblull.a's. */
#ifndef LULL_URING_SHIM_NAMES_H
#define LULL_URING_SHIM_NAMES_H

#define lull__claim lull__uring_claim
#define lull__claim_holds lull__uring_claim_holds
#define lull__claims_after_fork lull__uring_claims_after_fork
#define lull__close lull__uring_close
#define lull__eventfd_finish lull__uring_eventfd_finish
#define lull__eventfd_open lull__uring_eventfd_open
#define lull__eventfd_pair lull__uring_eventfd_pair
#define lull__eventfd_signal lull__uring_eventfd_signal
#define lull__file_read lull__uring_file_read
#define lull__folder_search lull__uring_folder_search
#define lull__futex_wait lull__uring_futex_wait
#define lull__futex_wake_all lull__uring_futex_wake_all
#define lull__futex_wake_one lull__uring_futex_wake_one
#define lull__nap lull__uring_nap
#define lull__signals_block lull__uring_signals_block
#define lull__signals_restore lull__uring_signals_restore
#define lull__stderr_line lull__uring_stderr_line
#define lull__stderr_write lull__uring_stderr_write
#define lull__yield lull__uring_yield

#endif
