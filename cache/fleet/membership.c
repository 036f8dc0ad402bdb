#include "cache/fleet/membership.h"

/* The count if it is not there. */
static size_t place_of(const struct roster *roster, uint64_t id)
{
    size_t at = 0;
    while (at < roster->count && roster->members[at].id != id)
        at++;
    return at;
}

void roster_doubt(struct roster *roster, uint64_t now)
{
    roster->blind_until = now + FLEET_LAPSE;
}

void roster_beat(struct roster *roster, uint64_t id, uint64_t now)
{
    size_t at = place_of(roster, id);
    if (at == MOST_MEMBERS) {
        roster_doubt(roster, now);
        return;
    }
    /* By the time this beat comes back to it, a newcomer has seen what we have announced, or has
     * ended its leases as it began to listen. */
    if (at == roster->count)
        roster->members[roster->count++] = (struct member){.id = id, .heard = roster->announced};
    roster->members[at].until = now + FLEET_LAPSE;
}

void roster_heard(struct roster *roster, uint64_t id, uint64_t ticket)
{
    size_t at = place_of(roster, id);
    if (at < roster->count && ticket > roster->members[at].heard)
        roster->members[at].heard = ticket;
}

void roster_leave(struct roster *roster, uint64_t id)
{
    size_t at = place_of(roster, id);
    if (at < roster->count)
        roster->members[at] = roster->members[--roster->count];
}

uint64_t roster_expire(struct roster *roster, uint64_t now)
{
    uint64_t next = roster->blind_until > now ? roster->blind_until : END_OF_TIME;
    for (size_t at = roster->count; at-- > 0;) {
        if (roster->members[at].until <= now)
            roster->members[at] = roster->members[--roster->count];
        else if (roster->members[at].until < next)
            next = roster->members[at].until;
    }
    return next;
}

bool roster_has(const struct roster *roster, uint64_t id)
{
    return place_of(roster, id) < roster->count;
}

uint64_t roster_settled(const struct roster *roster, uint64_t now)
{
    uint64_t settled = now < roster->blind_until ? 0 : roster->announced;
    for (size_t at = 0; at < roster->count; at++) {
        if (roster->members[at].heard < settled)
            settled = roster->members[at].heard;
    }
    return settled;
}
