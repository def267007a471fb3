/*
 * A release is one inline store, which says that the slot is free. A second one does harm if the
 * slot has been taken again meanwhile, for it ends the new holder's protection.
 *
 * So each thread remembers the slots that it took last. When it finds one free, it stores
 * QUARANTINED there, and the slot is not taken again until it has been forgotten. Any other value
 * that turns up there was stored through a hazard pointer that had been released.
 */
#include "quarantine.h"

#include "lib/base/log.h"

enum {
    REMEMBERED = 16
};

/* Written by its thread. */
struct quarantine {
    struct attachment attachment;
    uint64_t key; /* the domain's; with another, the slots have been freed */
    size_t oldest;
    struct recent {
        lull_hazptr *slot;
        bool is_set_aside;
    } recent[REMEMBERED];
};

static uint64_t key_for(struct hazptr *hazptr)
{
    return attachment_key(hazptr, 0, ROLE_QUARANTINE);
}

/* NULL without memory, and then slots go unchecked. */
static struct quarantine *own_quarantine(struct hazptr *hazptr)
{
    struct quarantine *own = attachment_find(lull__thread, key_for(hazptr));

    if (own)
        return own;
    lull__registry_lock();
    if ((own = lull__arena_take(sizeof(*own), lull__thread->node)))
        attachment_add(&own->attachment, key_for(hazptr));
    lull__registry_unlock();
    return own;
}

void lull__quarantine_add(struct hazptr *hazptr, lull_hazptr *slot)
{
    struct quarantine *own = own_quarantine(hazptr);

    if (!own)
        return;
    for (size_t i = 0; i < REMEMBERED; i++)
        if (own->key != hazptr->key || own->recent[i].slot == slot)
            own->recent[i] = (struct recent){0};
    own->key = hazptr->key;

    struct recent *oldest = &own->recent[own->oldest++ % REMEMBERED];

    if (oldest->is_set_aside)
        slot_store(oldest->slot, LULL_ABI_HAZPTR_FREE);
    *oldest = (struct recent){slot, false};
}

bool lull__quarantine_review(struct hazptr *hazptr)
{
    struct quarantine *own = lull__thread ? attachment_find(lull__thread, key_for(hazptr)) : NULL;

    for (size_t i = 0; own && own->key == hazptr->key && i < REMEMBERED; i++) {
        struct recent *recent = &own->recent[i];
        uintptr_t value = recent->slot ? slot_value(recent->slot) : 0;

        if (recent->is_set_aside && value != QUARANTINED)
            return false;
        if (value == LULL_ABI_HAZPTR_FREE) {
            slot_store(recent->slot, QUARANTINED);
            fence_signals(); /* a fork may cut in, and must not find a slot that seems written */
            recent->is_set_aside = true;
        }
    }
    return true;
}

void lull__die_of_second_release(void)
{
    lull__die("a handle or hazard pointer has been released twice, or used after its release; "
              "release each once, and after copying a handle use only one of the copies");
}
