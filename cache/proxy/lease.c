#include "cache/proxy/lease.h"

#include <stdlib.h>

#include "base/clock.h"

/* However long leases last, a busy client's are renewed this often. That also keeps the store from
 * closing, as idle, a session that is served by hits alone. */
#define LONGEST_RENEWAL_INTERVAL SECOND

struct moment moment_now(const struct front *front)
{
    uint64_t now = clock_now(), horizon = engine_lease_horizon(front->engine, now);
    return (struct moment){now, engine_write_epoch(front->engine), horizon};
}

void leases_end_all(struct connection *connection)
{
#ifdef TWIGCACHE_FAULTS
    /* Lets a test show that it would notice. */
    if (getenv("TWIGCACHE_FAULT_KEEP_LEASES"))
        return;
#endif
    uint64_t ticket = engine_saw_write(connection->loop->front->engine);
    if (ticket && !connection->closed)
        gate_hold(connection, ticket);
}

static struct lease *find(struct leases *leases, struct span database)
{
    for (size_t i = 0; i < LEASES_PER_CLIENT; i++)
        if (leases->at[i].sent.time && span_equal(buffer_span(&leases->at[i].database), database))
            return &leases->at[i];
    return NULL;
}

enum standing leases_judge(struct leases *leases, const struct claim *claim, uint64_t max_stale)
{
    struct lease *lease = find(leases, claim->database);
    if (!lease || lease->sent.write_epoch < claim->arrived.write_epoch ||
        (claim->proofs & ~lease->proofs))
        return LEASE_NEEDED;
    bool made_since = lease->sent.time >= claim->arrived.time;
    uint64_t age = made_since ? 0 : claim->arrived.time - lease->sent.time;
    if (claim->arrived.horizon && claim->arrived.time - claim->arrived.horizon < max_stale)
        max_stale = claim->arrived.time - claim->arrived.horizon;
    if (age > max_stale)
        return LEASE_NEEDED;

    bool aging = age > max_stale / 2 || age > LONGEST_RENEWAL_INTERVAL;
    if (lease->token.size && span_equal(buffer_span(&lease->token), claim->token)) {
        lease->has_matched = true;
        return aging ? LEASE_AGING : LEASE_GOOD;
    }
    /* The store may have refused only a proof that this claim does not need. */
    if (!lease->token.size && lease->proofs != claim->proofs)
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

unsigned leases_proofs_to_ask(struct leases *leases, const struct claim *claim)
{
    const struct lease *lease = find(leases, claim->database);
    return claim->proofs | (lease && lease->token.size ? lease->proofs : 0);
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
