/* Compares the views' answers with the store's, since no rule foresees all faults of its optimizer.
 * A template that differs goes to the store from then on; see registry/differences.h.
 *
 * A template is compared when cache/stats/verify_schedule.h says that it is due:
 * - If one of its queries has missed, a digest of the store's reply is kept. It is compared with
 * the answer of the next view set that covers the query, before that serves. This costs the store
 *   nothing, unless the two disagree.
 * - Otherwise a query that has hit is run at the store, on a thread of its own, within the store's
 *   share. The run is stopped at a time limit, or as soon as it may hold up a write.
 *
 * The same thread runs two other kinds of hit, outside the share and its limits: those that
 * --verify samples, and those for which cache/stats/costs.h wants the store's time.
 *
 * Only verifier_try_view_set() and verifier_close() block. */
#pragma once

#include "cache/engine/registry/registry.h"

/* Sets engine->verifier. */
MUST_USE enum status verifier_open(struct engine *engine);
/* After engine->cancelled is set. Accepts NULL. */
void verifier_close(struct verifier *verifier);

/* A reply on its way to a client. */
struct seen_reply {
    struct reply_style style; /* with `major` 0, only its opcode counts */
    struct reply_digest digest;
};

/* Whether the template with this cost_key() is due. It takes no lock. */
bool verifier_wants(const struct engine *engine, uint64_t key, uint64_t now);
/* Whether it wants the store's reply to a query that was no hit for this reason. */
bool verifier_wants_miss(const struct engine *engine, struct span source, const struct query *query,
                         enum reason reason);

/* These two copy what they need. A hit's reply may be NULL, and is then made again. */
void verifier_note_hit(struct engine *engine, struct span source, struct view_set *view_set,
                       const struct exec_params *params, const struct seen_reply *reply,
                       bool sampled);
/* `stale` says that the store had another token than the views. */
void verifier_note_miss(struct source_entry *source, const struct query *query, struct span sample,
                        const struct seen_reply *reply, bool stale);
/* Has the store timed on a hit, in so many runs at most. `params` must have an effort. */
void verifier_time_hit(struct engine *engine, struct span source, const struct exec_params *params,
                       unsigned runs);
/* Before a possible write is sent to a store. */
void verifier_note_write(struct engine *engine);

/* For a view set that is about to be published. The caller holds the source's build lock. */
void verifier_try_view_set(struct source_entry *source, const struct view_set *view_set);
/* For a source that has been dropped, so that nothing here keeps its data. */
void verifier_forget_source(struct source_entry *source);
