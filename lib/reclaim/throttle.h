/* Back-pressure. throttle.c explains when a thread waits. No lock may be held. */
#ifndef LULL_RECLAIM_THROTTLE_H
#define LULL_RECLAIM_THROTTLE_H

#include "domain.h"

/* The caller's account, made on first use. NULL without memory. */
struct account *lull__account_get(struct domain *domain, struct node *node);

/* Review an account: ask for a pass, wait if it is at its limit, and grant new credit. */
void lull__throttle(struct account *account);

/* The caller's accounts whose wait was put off inside a section or guard, and that wait. */
extern LULL_ABI_TLS struct account *lull__debts;
void lull__throttle_pay_debts(void);

/* Say that the caller calls lull_poll(). */
void lull__throttle_note_poller(void);

#endif
