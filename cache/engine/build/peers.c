/* In a fleet, one member pulls a database, and the others copy its view set. */
#include <inttypes.h>
#include <xxhash.h>

#include "base/http/fetch.h"
#include "base/http/url.h"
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
    struct source_entry *source;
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
    download->source->engine->counters.copied_bytes += bytes.size;
    buffer_append(download->body, bytes);
    return buffer_status(download->body);
}

static enum status get(struct peer_reader *peer_reader, const uint64_t *origin, struct buffer *out)
{
    struct download *download = CONTAINER_OF(peer_reader, struct download, peer_reader);
    struct buffer *url = &download->url;
    buffer_clear(url);
    buffer_printf(url, "http://%s" FLEET_ROUTE, address_format(&download->peer.admin).text);
    url_encode(url, span_of(download->source->name));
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
                                              .progress = &download->source->progress},
                      &download->sink);
}

static bool copy_from(struct view_txn *txn, const struct peer *peer,
                      const struct copy_params *order)
{
    struct source_entry *source = txn->source;
    struct download download = {{get}, {on_head, on_bytes, NULL}, source, *peer, .fetcher = NULL};
    struct view_set *view_set = NULL;
    enum status status = fetcher_open(&download.fetcher);
    if (status == OK)
        status = view_set_copy(source->engine->storage, &download.peer_reader, order, &view_set);
    fetcher_close(download.fetcher);
    buffer_free(&download.url);
    if (status != OK) {
        log_line(LOG_INFO, "%s: cannot copy from %s: %s", source->name,
                 address_format(&peer->admin).text, failure_message());
        return false;
    }
    view_txn_forget_view_set(txn);
    txn->view_set = view_set;
    source->engine->counters.copies++;
    log_line(LOG_INFO, "%s: copied from %s; views: %zu", source->name,
             address_format(&peer->admin).text, txn->count);
    return true;
}

static bool copy_at(struct view_txn *txn, struct span token)
{
    struct source_entry *source = txn->source;
    struct view_definition *views = view_txn_definitions(txn);
    struct peer peer;
    bool copied = views && fleet_find_advert(source->engine->fleet, source->name,
                                             digest_of(token, views, txn->count), &peer);
    if (copied) {
        view_txn_end_turn(txn);
        copied =
            copy_from(txn, &peer, &(struct copy_params){token, views, txn->count, txn->view_set});
    }
    free(views);
    return copied;
}

enum status view_txn_copy(struct view_txn *txn, bool *copied)
{
    struct source_entry *source = txn->source;
    struct fleet *fleet = source->engine->fleet;
    *copied = false;
    if (!fleet || !source->of_upstream)
        return OK;
    txn->has_turn = true;
    bool waited = fleet_lock_build(fleet, source->name, &source->progress.cancelled);
    /* Whoever has a view set and will not build on it wants the store's word. */
    if (source->distrusts_peers ||
        (txn->add_late_views ? !waited : txn->view_set && !txn->incremental))
        return OK;
    /* The member before us may have learned the same. */
    if (txn->add_late_views)
        TRY(txn->add_late_views(txn));
    txn->add_late_views = NULL;

    struct buffer token = {0};
    uint64_t start = clock_now();
    *copied = source_token(source, &token) == OK && copy_at(txn, buffer_span(&token));
    buffer_free(&token);
    if (*copied)
        view_txn_note_pull(txn, start);
    return OK;
}

void view_txn_end_turn(struct view_txn *txn)
{
    if (txn->has_turn)
        fleet_unlock_build(txn->source->engine->fleet, txn->source->name);
    txn->has_turn = false;
}

void view_txn_share(struct view_txn *txn)
{
    struct source_entry *source = txn->source;
    struct fleet *fleet = source->engine->fleet;
    if (!fleet || !source->of_upstream)
        return;
    if (txn->pulled && txn->view_set) {
        const struct snapshot *snapshot = txn->view_set->snapshot;
        source->distrusts_peers = false;
        fleet_advertise(fleet, source->name,
                        digest_of(snapshot->token, snapshot->views, snapshot->view_count));
    }
    view_txn_end_turn(txn);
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
    struct source_entry *source;
    TRY(registry_find(engine, span_of(database), false, &source));
    struct view_set *view_set = source_view_set(source);
    source_release(source);
    if (!view_set)
        return fail(ERR_NOT_FOUND, "no views of '%s' are built", database);
    enum status status = export_from(view_set->snapshot, origin, out);
    view_set_release(view_set);
    return status;
}
