#include "cache/engine/registry/lease.h"

#include <xxhash.h>

#include "base/clock.h"
#include "base/memory.h"

/* However long leases last, a busy client's are renewed this often. That also keeps the store from
 * closing, as idle, a session that is served by hits alone. */
#define LONGEST_RENEWAL_INTERVAL SECOND
/* How long others leave a renewal to the client that claimed it, which may go away. */
#define RENEWAL_CLAIM (100 * MILLISECOND)

struct lease *leases_find(struct leases *leases, struct span database)
{
    for (size_t i = 0; i < leases->count; i++)
        if (leases->at[i].sent.time && span_equal(buffer_span(&leases->at[i].database), database))
            return &leases->at[i];
    return NULL;
}

static uint64_t hash_of(struct span token)
{
    return XXH3_64bits(token.data, token.size);
}

enum lease_status lease_judge(struct lease *lease, const struct lease_requirement *requirement,
                              uint64_t max_stale)
{
    if (!lease || !lease->sent.time)
        return LEASE_MISSING;
    const struct lease_time *arrived = &requirement->arrived;
    enum lease_status needs_check = lease->token.size ? LEASE_EXPIRED : LEASE_MISSING;
    bool sent_since = lease->sent.time >= arrived->time;
    uint64_t age = sent_since ? 0 : arrived->time - lease->sent.time;
    if (arrived->floor && arrived->time - arrived->floor < max_stale)
        max_stale = arrived->time - arrived->floor;
    bool aging = age > max_stale / 2 || age > LONGEST_RENEWAL_INTERVAL;
    /* Another write seldom makes stale views fresh, so it is not worth another check. */
    if (!aging && lease->stale_token && lease->stale_token == hash_of(requirement->token))
        return LEASE_STALE;
    if (age > max_stale || lease->sent.write_epoch < arrived->write_epoch ||
        (requirement->preconditions & ~lease->preconditions))
        return needs_check;

    if (lease->token.size && span_equal(buffer_span(&lease->token), requirement->token)) {
        lease->has_matched = true;
        return aging ? LEASE_AGING : LEASE_VALID;
    }
    /* The store may have refused only a precondition that this request does not need. */
    if (!lease->token.size && lease->preconditions != requirement->preconditions)
        return needs_check;
    /* If the token matched before, the views were rebuilt after this check. Check again before
     * calling them stale. */
    if (!sent_since && (aging || lease->has_matched))
        return needs_check;
    if (!lease->token.size)
        return LEASE_REFUSED;
    lease->stale_token = hash_of(requirement->token);
    return LEASE_STALE;
}

bool lease_claim_renewal(struct lease *lease, uint64_t now)
{
    if (now < lease->renewal_at + RENEWAL_CLAIM)
        return false;
    lease->renewal_at = now;
    return true;
}

unsigned leases_preconditions_to_ask(struct leases *leases,
                                     const struct lease_requirement *requirement)
{
    const struct lease *lease = leases_find(leases, requirement->database);
    return requirement->preconditions | (lease && lease->token.size ? lease->preconditions : 0);
}

/* The oldest, unless it is live and there is room for another. NULL if there is no memory. */
static struct lease *free_slot(struct leases *leases)
{
    size_t oldest = 0;
    for (size_t i = 1; i < leases->count; i++)
        if (leases->at[i].sent.time < leases->at[oldest].sent.time)
            oldest = i;
    if (leases->count == LEASES_PER_CLIENT || (leases->count && !leases->at[oldest].sent.time))
        return &leases->at[oldest];
    if (RESERVE(leases->at, leases->capacity, leases->count + 1) != OK)
        return NULL;
    leases->at[leases->count] = (struct lease){0};
    return &leases->at[leases->count++];
}

void leases_record(struct leases *leases, struct lease *lease)
{
    struct lease *slot = leases_find(leases, buffer_span(&lease->database));
    if (!slot)
        slot = free_slot(leases);
    if (!slot || slot->sent.time > lease->sent.time)
        return;
    struct lease older = *slot;
    *slot = *lease;
    slot->has_matched =
        older.has_matched && span_equal(buffer_span(&older.token), buffer_span(&lease->token));
    slot->stale_token = slot->renewal_at = 0;
    *lease = older;
}

void lease_end(struct lease *lease)
{
    lease->sent.time = 0;
    lease->has_matched = false;
}

void leases_forget(struct leases *leases)
{
    for (size_t i = 0; i < leases->count; i++)
        lease_end(&leases->at[i]);
}

void lease_free(struct lease *lease)
{
    buffer_free(&lease->database);
    buffer_free(&lease->token);
    *lease = (struct lease){0};
}

void leases_free(struct leases *leases)
{
    for (size_t i = 0; i < leases->count; i++)
        lease_free(&leases->at[i]);
    free(leases->at);
}
