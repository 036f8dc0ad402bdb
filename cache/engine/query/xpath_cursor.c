/* The result of an XPath from a view set, by the same lookup as a proxy's. */
#include "base/memory.h"
#include "cache/engine/query/cursor.h"
#include "cache/engine/query/lookup.h"

/* A reply has to be plain bytes to be kept. So each item starts with a byte 0, which XML never has,
 * and a byte for its type. The ids of the proxies' renderings are small. */
enum { ITEM_START = 0, RENDERING_ID = 1 << 16 };

struct xpath_cursor {
    struct result_cursor base;
    struct source_entry *source;
    struct lookup lookup;
    bool awaits_type; /* the last batch ended with ITEM_START */
};

static enum status start_item(void *context, const struct item_facts *item, struct buffer *out)
{
    (void)context;
    buffer_push(out, ITEM_START);
    buffer_push(out, (char)type_code_of(item));
    return OK;
}

static enum status take_batch(struct xpath_cursor *cursor)
{
    struct result_cursor *base = &cursor->base;
    struct span rest = hit_take(&cursor->lookup.hit, &base->last);
    while (rest.size) {
        if (cursor->awaits_type) {
            cursor_mark_item(base, (uint8_t)rest.data[0], &base->bytes);
            rest = span_after(rest, 1);
        }
        size_t size = rest.size;
        struct span text = span_take_until(&rest, ITEM_START);
        buffer_append(&base->bytes, text);
        cursor->awaits_type = text.size < size;
    }
    return buffer_status(&base->bytes);
}

static enum status fill(struct result_cursor *base)
{
    struct xpath_cursor *cursor = CONTAINER_OF(base, struct xpath_cursor, base);
    if (lookup_advance(&cursor->lookup, true) == LOOKUP_READY)
        return take_batch(cursor);
    return cursor->lookup.hit.state == HIT_FAILED ? cursor->lookup.hit.status : ERR_UNSURE;
}

static void release(struct result_cursor *base)
{
    lookup_free(&CONTAINER_OF(base, struct xpath_cursor, base)->lookup);
}

/* The caller has chosen the view set under the engine's own lease; see token_check.h. That leaves
 * the preconditions. They are asked for within this call, so the lookup never waits for a check. */
static enum lease_status judge(struct lookup *lookup)
{
    struct source_entry *source = CONTAINER_OF(lookup, struct xpath_cursor, lookup)->source;
    unsigned preconditions = lookup->requirement.preconditions;
    struct dialect dialect = lookup->hit.request.view_set->snapshot->dialect;
    bool confirmed = lookup->hit.state != HIT_UNUSED || !preconditions ||
                     source_confirm(source, preconditions, dialect) == OK;
    return confirmed ? LEASE_VALID : LEASE_REFUSED;
}

enum status xpath_cursor_open(const struct prepared_request *prepared, struct view_set *view_set,
                              bool temporary, struct outcome *outcome, struct result_cursor **out)
{
    static const struct lease_prover prover = {.judge = judge};
    struct source_entry *source = prepared->source;
    struct admission admission;
    outcome->reason = source->backend->is_store &&
                              source->backend->joins_items(source->location, prepared->request.text)
                          ? REASON_UNSURE
                          : admit_to_source(source, prepared->query, view_set, &admission);
    if (outcome->reason != REASON_NONE)
        return ERR_UNSURE;
    struct xpath_cursor *cursor = NEW(struct xpath_cursor);
    if (!cursor)
        return ERR_MEMORY;
    cursor->base = (struct result_cursor){.fill = fill, .release = release};
    cursor->source = source;

    view_set_retain(view_set);
    lookup_begin(&cursor->lookup, source->engine, &prover, prepared->query, &admission,
                 (struct lease_time){0});
    struct hit_request *request = &cursor->lookup.hit.request;
    request->params = prepared_request_params(prepared, view_set);
    request->params.allowance = admission.allowance;
    request->rendering = (struct rendering){prepared_request_output(prepared), .match_store = true};
    request->rendering_id = RENDERING_ID;
    /* A store's items are as it would send them. Elsewhere, output options describe one text. */
    if (source->backend->is_store || output_is_plain(&request->rendering.output))
        request->rendering.introduce = start_item;
    else
        cursor_mark_item(&cursor->base,
                         type_code_of(&(struct item_facts){ITEM_STRING, .atomic = XS_STRING}),
                         &cursor->base.bytes);
    request->has_store = source->backend->is_store;
    request->temporary = temporary;

    enum status status = fill(&cursor->base);
    if (status != OK) {
        outcome->reason = cursor->lookup.reason;
        cursor_close(&cursor->base);
        return status;
    }
    if (request->has_store && verifier_wants(source->engine, admission.key, clock_now()))
        verifier_note_hit(source->engine, admission.source, view_set, &request->params, NULL,
                          false);
    *outcome = hit_outcome(&cursor->lookup.hit);
    *out = &cursor->base;
    return OK;
}
