#include "cache/fleet/membership.h"

/* The count if it is not there. */
static size_t place_of(const struct membership *membership, uint64_t id)
{
    size_t at = 0;
    while (at < membership->count && membership->members[at].id != id)
        at++;
    return at;
}

void membership_mark_gap(struct membership *membership, uint64_t now)
{
    membership->blind_until = now + FLEET_LAPSE;
}

void membership_beat(struct membership *membership, uint64_t id, uint64_t now)
{
    size_t at = place_of(membership, id);
    if (at == MOST_MEMBERS) {
        membership_mark_gap(membership, now);
        return;
    }
    /* By the time this beat comes back to it, a newcomer has seen what we have announced, or has
     * ended its leases as it began to listen. */
    if (at == membership->count)
        membership->members[membership->count++] =
            (struct member){.id = id, .heard = membership->announced};
    membership->members[at].until = now + FLEET_LAPSE;
}

void membership_heard(struct membership *membership, uint64_t id, uint64_t write_seq)
{
    size_t at = place_of(membership, id);
    if (at < membership->count && write_seq > membership->members[at].heard)
        membership->members[at].heard = write_seq;
}

void membership_leave(struct membership *membership, uint64_t id)
{
    size_t at = place_of(membership, id);
    if (at < membership->count)
        membership->members[at] = membership->members[--membership->count];
}

uint64_t membership_expire(struct membership *membership, uint64_t now)
{
    uint64_t next = membership->blind_until > now ? membership->blind_until : END_OF_TIME;
    for (size_t at = membership->count; at-- > 0;) {
        if (membership->members[at].until <= now)
            membership->members[at] = membership->members[--membership->count];
        else if (membership->members[at].until < next)
            next = membership->members[at].until;
    }
    return next;
}

bool membership_has(const struct membership *membership, uint64_t id)
{
    return place_of(membership, id) < membership->count;
}

uint64_t membership_settled(const struct membership *membership, uint64_t now)
{
    uint64_t settled = now < membership->blind_until ? 0 : membership->announced;
    for (size_t at = 0; at < membership->count; at++) {
        if (membership->members[at].heard < settled)
            settled = membership->members[at].heard;
    }
    return settled;
}
