/* Decides when the reply to a write may be sent: once no other member can still serve a hit that
 * predates it. For that it tracks which members may be serving hits under a lease, with no check,
 * and which of our writes each has acknowledged.
 *
 * Every member sees the messages of one Redis channel in the same order, its own included. A member
 * may skip checks for one term, counted from when it sent a heartbeat that has since come back to
 * it. So whoever sees a heartbeat knows that the sender's right to skip checks ends within a term,
 * unless it is renewed. And when our announcement of a write comes back, we have seen the heartbeat
 * behind every right that began without knowledge of that write. The exception is a heartbeat from
 * before we subscribed, which membership_mark_gap() covers.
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
        uint64_t acknowledged; /* the last write_seq that it is sure to know of */
    } members[MOST_MEMBERS];
    size_t count;
    uint64_t gap_until; /* until then, `members` may be incomplete */
    uint64_t announced; /* the last write_seq whose announcement has come back */
};

/* For when messages may have been missed until now. */
void membership_mark_gap(struct membership *membership, uint64_t now);
void membership_heartbeat(struct membership *membership, uint64_t id, uint64_t now);
void membership_acknowledge(struct membership *membership, uint64_t id, uint64_t write_seq);
/* The member has stopped skipping checks, and is leaving. */
void membership_leave(struct membership *membership, uint64_t id);
/* Removes the members whose term has ended. Returns when the next term or the gap ends. */
uint64_t membership_expire(struct membership *membership, uint64_t now);

bool membership_has(const struct membership *membership, uint64_t id);
/* Returns the last write_seq for which no member can still serve an older hit. */
uint64_t membership_acknowledged(const struct membership *membership, uint64_t now);
