#include "cache/fleet/membership.h"

/* Returns `count` if it is not there. */
static size_t index_of(const struct membership *membership, uint64_t id)
{
    size_t at = 0;
    while (at < membership->count && membership->members[at].id != id)
        at++;
    return at;
}

void membership_mark_gap(struct membership *membership, uint64_t now)
{
    membership->gap_until = now + FLEET_LAPSE;
}

void membership_heartbeat(struct membership *membership, uint64_t id, uint64_t now)
{
    size_t at = index_of(membership, id);
    if (at == MOST_MEMBERS) {
        membership_mark_gap(membership, now);
        return;
    }
    /* A new member need not acknowledge the writes announced so far. Before this heartbeat comes
     * back to it, it has either seen them, or ended its leases when it subscribed. */
    if (at == membership->count)
        membership->members[membership->count++] =
            (struct member){.id = id, .acknowledged = membership->announced};
    membership->members[at].until = now + FLEET_LAPSE;
}

void membership_acknowledge(struct membership *membership, uint64_t id, uint64_t write_seq)
{
    size_t at = index_of(membership, id);
    if (at < membership->count && write_seq > membership->members[at].acknowledged)
        membership->members[at].acknowledged = write_seq;
}

void membership_leave(struct membership *membership, uint64_t id)
{
    size_t at = index_of(membership, id);
    if (at < membership->count)
        membership->members[at] = membership->members[--membership->count];
}

uint64_t membership_expire(struct membership *membership, uint64_t now)
{
    uint64_t next = membership->gap_until > now ? membership->gap_until : END_OF_TIME;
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
    return index_of(membership, id) < membership->count;
}

uint64_t membership_acknowledged(const struct membership *membership, uint64_t now)
{
    uint64_t acknowledged = now < membership->gap_until ? 0 : membership->announced;
    for (size_t at = 0; at < membership->count; at++) {
        if (membership->members[at].acknowledged < acknowledged)
            acknowledged = membership->members[at].acknowledged;
    }
    return acknowledged;
}
