#include "cache/engine/build/peers.h"

#include <inttypes.h>
#include <xxhash.h>

#include "base/http/fetch.h"
#include "base/http/url.h"
#include "base/log.h"

#define PEER_TIMEOUT (5 * SECOND)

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

static enum status get(struct peer_reader *peer_reader, const uint64_t *original_id,
                       struct buffer *out)
{
    struct download *download = CONTAINER_OF(peer_reader, struct download, peer_reader);
    struct buffer *url = &download->url;
    buffer_clear(url);
    buffer_printf(url, "http://%s" FLEET_ROUTE, address_format(&download->peer.admin).text);
    url_encode(url, span_of(download->source->name));
    if (original_id)
        buffer_printf(url, "?segment=%" PRIx64, *original_id);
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

struct view_set *peers_copy(struct source_entry *source, const struct peer *peer,
                            const struct copy_params *params)
{
    struct download download = {{get}, {on_head, on_bytes, NULL}, source, *peer, .fetcher = NULL};
    struct view_set *view_set = NULL;
    enum status status = fetcher_open(&download.fetcher);
    if (status == OK)
        status = view_set_copy(source->engine->storage, &download.peer_reader, params, &view_set);
    fetcher_close(download.fetcher);
    buffer_free(&download.url);
    if (status != OK) {
        log_line(LOG_INFO, "%s: cannot copy from %s: %s", source->name,
                 address_format(&peer->admin).text, failure_message());
        return NULL;
    }
    source->engine->counters.copies++;
    log_line(LOG_INFO, "%s: copied from %s; views: %zu", source->name,
             address_format(&peer->admin).text, params->view_count);
    return view_set;
}

bool peers_find(struct source_entry *source, const struct copy_params *params, struct peer *out)
{
    return fleet_find_advert(source->engine->fleet, source->name,
                             digest_of(params->token, params->views, params->view_count), out);
}

void peers_advertise(struct source_entry *source, const struct snapshot *snapshot)
{
    source->distrusts_peers = false;
    fleet_advertise(source->engine->fleet, source->name,
                    digest_of(snapshot->token, snapshot->views, snapshot->view_count));
}
