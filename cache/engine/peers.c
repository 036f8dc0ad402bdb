/* In a fleet, one member pulls a database, and the others copy its view set. */
#include <inttypes.h>
#include <xxhash.h>

#include "base/http/fetch.h"
#include "cache/backend/basex/location.h"
#include "cache/engine/internal.h"
#include "storage/data.h"
#include "views/copy.h"

#define PEER_TIMEOUT (5 * SECOND)

/* A segment is held whole on both sides. */
enum { LARGEST_COPIED = 1 << 30, LARGEST_STORED_COPIED = LARGEST_COPIED / 4 };

struct download {
    struct peer_reader peer_reader;
    struct fetch_sink sink;
    struct holding *holding;
    struct peer peer;
    struct fetcher *fetcher;
    struct buffer url, *body;
};

/* The order of the views does not count. */
static uint64_t digest_of(struct span token, const struct view_definition *views, size_t count)
{
    uint64_t digest = XXH3_64bits(token.data, token.size);
    for (size_t i = 0; i < count; i++)
        digest += XXH3_64bits_withSeed(views[i].xpath.data, views[i].xpath.size,
                                       1 + views[i].structure_only);
    return digest;
}

static enum status on_head(struct fetch_sink *sink, unsigned code)
{
    (void)sink;
    return code == 200 ? OK : fail(ERR_UPSTREAM, "it answers with status %u", code);
}

static enum status on_bytes(struct fetch_sink *sink, struct span bytes)
{
    struct download *download = CONTAINER_OF(sink, struct download, sink);
    if (download->body->size + bytes.size > LARGEST_COPIED)
        return fail(ERR_LIMIT, "a segment is over 1 GiB");
    download->holding->engine->counters.copied_bytes += bytes.size;
    buffer_append(download->body, bytes);
    return buffer_status(download->body);
}

static enum status get(struct peer_reader *peer_reader, const uint64_t *origin, struct buffer *out)
{
    struct download *download = CONTAINER_OF(peer_reader, struct download, peer_reader);
    struct buffer *url = &download->url;
    buffer_clear(url);
    buffer_printf(url, "http://%s" FLEET_ROUTE, address_format(&download->peer.admin).text);
    append_encoded(url, span_of(download->holding->name));
    if (origin)
        buffer_printf(url, "?segment=%" PRIx64, *origin);
    if (!buffer_string(url))
        return fail_memory();

    char authorization[sizeof "Authorization: Bearer " + PEER_KEY_SIZE];
    stpcpy(stpcpy(authorization, "Authorization: Bearer "), download->peer.key);
    download->body = out;
    return http_fetch(download->fetcher,
                      &(struct fetch_request){.url = url->data,
                                              .headers = (const char *[]){authorization, NULL},
                                              .timeout = PEER_TIMEOUT,
                                              .progress = &download->holding->progress},
                      &download->sink);
}

static bool copy_from(struct draft *draft, const struct peer *peer, const struct copy_order *order)
{
    struct holding *holding = draft->holding;
    struct download download = {{get}, {on_head, on_bytes, NULL}, holding, *peer, .fetcher = NULL};
    struct view_set *view_set = NULL;
    enum status status = fetcher_open(&download.fetcher);
    if (status == OK)
        status = view_set_copy(holding->engine->storage, &download.peer_reader, order, &view_set);
    fetcher_close(download.fetcher);
    buffer_free(&download.url);
    if (status != OK) {
        log_line(LOG_INFO, "%s: cannot copy from %s: %s", holding->name,
                 address_format(&peer->admin).text, failure_message());
        return false;
    }
    draft_forget_view_set(draft);
    draft->view_set = view_set;
    holding->engine->counters.copies++;
    log_line(LOG_INFO, "%s: copied from %s; views: %zu", holding->name,
             address_format(&peer->admin).text, draft->count);
    return true;
}

static bool copy_at(struct draft *draft, struct span token)
{
    struct holding *holding = draft->holding;
    struct view_definition *views = draft_definitions(draft);
    struct peer peer;
    bool copied = views && fleet_find_advert(holding->engine->fleet, holding->name,
                                             digest_of(token, views, draft->count), &peer);
    if (copied) {
        draft_end_turn(draft);
        copied = copy_from(draft, &peer,
                           &(struct copy_order){token, views, draft->count, draft->view_set});
    }
    free(views);
    return copied;
}

enum status draft_copy(struct draft *draft, bool *copied)
{
    struct holding *holding = draft->holding;
    struct fleet *fleet = holding->engine->fleet;
    *copied = false;
    if (!fleet || !holding->of_upstream)
        return OK;
    draft->has_turn = true;
    bool waited = fleet_lock_build(fleet, holding->name, &holding->progress.cancelled);
    /* Whoever has a view set and will not build on it wants the store's word. */
    if (holding->distrusts_peers ||
        (draft->amend ? !waited : draft->view_set && !draft->incremental))
        return OK;
    /* The member before us may have learned the same. */
    if (draft->amend)
        TRY(draft->amend(draft));
    draft->amend = NULL;

    struct buffer token = {0};
    uint64_t start = clock_now();
    *copied = holding_token(holding, &token) == OK && copy_at(draft, buffer_span(&token));
    buffer_free(&token);
    if (*copied)
        draft_note_pull(draft, start);
    return OK;
}

void draft_end_turn(struct draft *draft)
{
    if (draft->has_turn)
        fleet_unlock_build(draft->holding->engine->fleet, draft->holding->name);
    draft->has_turn = false;
}

void draft_share(struct draft *draft)
{
    struct holding *holding = draft->holding;
    struct fleet *fleet = holding->engine->fleet;
    if (!fleet || !holding->of_upstream)
        return;
    if (draft->pulled && draft->view_set) {
        const struct snapshot *snapshot = draft->view_set->snapshot;
        holding->distrusts_peers = false;
        fleet_advertise(fleet, holding->name,
                        digest_of(snapshot->token, snapshot->views, snapshot->view_count));
    }
    draft_end_turn(draft);
    fleet_sync_views(fleet);
}

static enum status export_from(const struct snapshot *snapshot, const uint64_t *origin,
                               struct buffer *out)
{
    if (!origin)
        return snapshot_export(snapshot, out);
    const struct segment *segment = snapshot_segment_from(snapshot, *origin);
    if (!segment)
        return fail(ERR_NOT_FOUND, "the views have no such segment any more");
    if (segment->stored_bytes > LARGEST_STORED_COPIED)
        return fail(ERR_LIMIT, "the segment is too large to be copied");
    return data_export(segment, out);
}

enum status engine_export(struct engine *engine, const char *database, const uint64_t *origin,
                          struct buffer *out)
{
    struct holding *holding;
    TRY(holding_find(engine, span_of(database), false, &holding));
    struct view_set *view_set = holding_view_set(holding);
    holding_release(holding);
    if (!view_set)
        return fail(ERR_NOT_FOUND, "no views of '%s' are built", database);
    enum status status = export_from(view_set->snapshot, origin, out);
    view_set_release(view_set);
    return status;
}
