#include "cache/engine/query/lookup.h"

#include <assert.h>

#include "cache/engine/registry/writes.h"

void lookup_begin(struct lookup *lookup, struct engine *engine, const struct lease_prover *prover,
                  const struct query *query, const struct admission *admission,
                  struct lease_time arrived)
{
    assert(lookup->stage == LOOKUP_IDLE);
    lookup->stage = LOOKUP_LEASING;
    lookup->prover = prover;
    lookup->key = admission->key;
    lookup->reason = REASON_NONE;
    arrived.write_epoch = engine_write_epoch(engine, admission->source);
    lookup->requirement = (struct lease_requirement){
        admission->source, admission->view_set->snapshot->token, admission->preconditions, arrived};
    lookup->hit.request =
        (struct hit_request){engine, admission->source, admission->view_set,
                             .params = {.query = query, .allowance = admission->allowance}};
}

/* Returns false if it has to wait for a check. */
static bool obtain_lease(struct lookup *lookup)
{
    enum lease_status status = lookup->prover->judge(lookup);
    if (status == LEASE_STALE || status == LEASE_REFUSED) {
        lookup->reason = status == LEASE_STALE ? REASON_STALE : REASON_NO_LEASE;
    } else if (lookup->hit.state == HIT_UNUSED && status != LEASE_MISSING) {
        /* Evaluating before a lease is renewed spares a miss the check. Do so only for a client
         * that has passed a check before: otherwise timing could leak data. */
        hit_begin(&lookup->hit);
    } else if (status != LEASE_VALID && !lookup->prover->check(lookup, status)) {
        lookup->reason = REASON_FAULT;
    } else if (lease_allows_hit(status)) {
        lookup->stage = LOOKUP_REPLYING;
    } else {
        return false;
    }
    return true;
}

enum lookup_step lookup_advance(struct lookup *lookup, bool can_send)
{
    struct hit *hit = &lookup->hit;
    while (hit->state != HIT_WORKING) {
        if (hit->state == HIT_FAILED)
            lookup->reason = reason_for_miss(hit->status);
        if (lookup->reason != REASON_NONE)
            return hit->taken ? LOOKUP_BROKEN : LOOKUP_DECLINED;
        if (lookup->stage == LOOKUP_LEASING) {
            if (!obtain_lease(lookup))
                return LOOKUP_WAITING;
        } else if (!can_send) {
            return LOOKUP_WAITING;
        } else if (hit_poll(hit) == HIT_READY) {
            return LOOKUP_READY;
        }
    }
    return LOOKUP_WAITING;
}

void lookup_end(struct lookup *lookup)
{
    if (lookup->stage == LOOKUP_IDLE)
        return;
    struct view_set *view_set = lookup->hit.request.view_set;
    hit_end(&lookup->hit);
    view_set_release(view_set);
    lookup->stage = LOOKUP_IDLE;
}

void lookup_free(struct lookup *lookup)
{
    lookup_end(lookup);
    hit_free(&lookup->hit);
}
