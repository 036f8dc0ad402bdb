/* Who in the fleet may be skipping checks, and which of our writes each has heard of.
 *
 * Every member sees the messages of one channel in the same order, its own included. A member may
 * skip checks for a term from when it sent a heartbeat that has come back. So whoever sees a
 * heartbeat knows that the right which it gives ends within a term. And when our announcement of a
 * write comes back, we have seen the heartbeat behind every right that began without knowledge of
 * that write, but for those from before we listened.
 *
 * A write is known by its write_seq, the time at which it was seen. This is policy alone: the
 * caller supplies the time and the locking. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/clock.h"

/* How long a heartbeat counts, and the longest that a lease lasts in a fleet. */
#define FLEET_TERM SECOND
/* When a term has surely ended by another machine's clock, which may run slower than ours. */
#define FLEET_LAPSE (FLEET_TERM + FLEET_TERM / 16)

enum { MOST_MEMBERS = 256 };

struct membership {
    struct member {
        uint64_t id, until;
        uint64_t acknowledged; /* the last write_seq that it cannot be ignorant of */
    } members[MOST_MEMBERS];
    size_t count;
    uint64_t gap_until; /* until then there may be members that it lacks */
    uint64_t announced; /* the last write_seq that has come back */
};

/* For when messages may have been missed until now. */
void membership_mark_gap(struct membership *membership, uint64_t now);
void membership_heartbeat(struct membership *membership, uint64_t id, uint64_t now);
void membership_acknowledge(struct membership *membership, uint64_t id, uint64_t write_seq);
/* The member has given up its right. */
void membership_leave(struct membership *membership, uint64_t id);
/* Removes the members whose right has ended. Returns when time alone next changes anything. */
uint64_t membership_expire(struct membership *membership, uint64_t now);

bool membership_has(const struct membership *membership, uint64_t id);
/* No member can serve a hit that predates a write up to this write_seq. */
uint64_t membership_acknowledged(const struct membership *membership, uint64_t now);
