#include "cache/engine/registry/lease.h"

#include <stdlib.h>

#include "base/clock.h"

/* However long leases last, a busy client's are renewed this often. That also keeps the store from
 * closing, as idle, a session that is served by hits alone. */
#define LONGEST_RENEWAL_INTERVAL SECOND

struct lease_time lease_time_now(const struct listener *listener)
{
    uint64_t now = clock_now(), lease_floor = engine_lease_floor(listener->engine, now);
    return (struct lease_time){now, engine_write_epoch(listener->engine), lease_floor};
}

void leases_end_all(struct connection *connection)
{
#ifdef TWIGCACHE_FAULTS
    /* Lets a test show that it would notice. */
    if (getenv("TWIGCACHE_FAULT_KEEP_LEASES"))
        return;
#endif
    uint64_t write_seq = engine_saw_write(connection->loop->listener->engine);
    if (write_seq && !connection->closed)
        write_barrier_hold(connection, write_seq);
}

static struct lease *find(struct leases *leases, struct span database)
{
    for (size_t i = 0; i < LEASES_PER_CLIENT; i++)
        if (leases->at[i].sent.time && span_equal(buffer_span(&leases->at[i].database), database))
            return &leases->at[i];
    return NULL;
}

enum lease_status leases_judge(struct leases *leases, const struct lease_requirement *requirement,
                               uint64_t max_stale)
{
    struct lease *lease = find(leases, requirement->database);
    if (!lease || lease->sent.write_epoch < requirement->arrived.write_epoch ||
        (requirement->preconditions & ~lease->preconditions))
        return LEASE_NEEDED;
    bool made_since = lease->sent.time >= requirement->arrived.time;
    uint64_t age = made_since ? 0 : requirement->arrived.time - lease->sent.time;
    if (requirement->arrived.lease_floor &&
        requirement->arrived.time - requirement->arrived.lease_floor < max_stale)
        max_stale = requirement->arrived.time - requirement->arrived.lease_floor;
    if (age > max_stale)
        return LEASE_NEEDED;

    bool aging = age > max_stale / 2 || age > LONGEST_RENEWAL_INTERVAL;
    if (lease->token.size && span_equal(buffer_span(&lease->token), requirement->token)) {
        lease->has_matched = true;
        return aging ? LEASE_AGING : LEASE_GOOD;
    }
    /* The store may have refused only a proof that this claim does not need. */
    if (!lease->token.size && lease->preconditions != requirement->preconditions)
        return LEASE_NEEDED;
    /* If it matched once, it is the view set that has moved on. */
    if (!made_since && (aging || lease->has_matched))
        return LEASE_NEEDED;
    return lease->token.size ? LEASE_STALE : LEASE_REFUSED;
}

bool leases_were_granted(struct leases *leases, struct span database)
{
    const struct lease *lease = find(leases, database);
    return lease && lease->token.size;
}

unsigned leases_preconditions_to_ask(struct leases *leases,
                                     const struct lease_requirement *requirement)
{
    const struct lease *lease = find(leases, requirement->database);
    return requirement->preconditions | (lease && lease->token.size ? lease->preconditions : 0);
}

static struct lease *oldest(struct leases *leases)
{
    struct lease *found = leases->at;
    for (size_t i = 1; i < LEASES_PER_CLIENT; i++)
        if (leases->at[i].sent.time < found->sent.time)
            found = &leases->at[i];
    return found;
}

void leases_record(struct leases *leases, struct lease *lease)
{
    struct lease *place = find(leases, buffer_span(&lease->database));
    if (!place)
        place = oldest(leases);
    struct lease older = *place;
    *place = *lease;
    place->has_matched =
        older.has_matched && span_equal(buffer_span(&older.token), buffer_span(&lease->token));
    *lease = older;
}

void leases_forget(struct leases *leases)
{
    for (size_t i = 0; i < LEASES_PER_CLIENT; i++) {
        leases->at[i].sent.time = 0;
        leases->at[i].has_matched = false;
    }
}

void lease_free(struct lease *lease)
{
    buffer_free(&lease->database);
    buffer_free(&lease->token);
    *lease = (struct lease){0};
}

void leases_free(struct leases *leases)
{
    for (size_t i = 0; i < LEASES_PER_CLIENT; i++)
        lease_free(&leases->at[i]);
}
