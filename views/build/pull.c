#include "views/build/pull.h"

#include "base/memory.h"
#include "views/build/reuse.h"
#include "views/build/segment_builder.h"
#include "views/source/file_listing.h"

struct pull_state {
    struct document_sink sink;
    struct pull_params *params;
    struct dialect dialect;
    struct segment_builder *builder;
    struct xml_reader *xml;
    uint64_t documents, bytes; /* in the current segment */
    uint64_t document_bytes;
    size_t position; /* of the next document in the source */
    struct reused_segment *reused;
    size_t reused_count, next_reused;

    /* A tee needs every document. Those of reused segments then go to it alone, not to the
     * builder. */
    struct parse_tee *tee; /* NULL once it has left */
    bool building;
    size_t delivered;
    struct xml_handler both; /* forwards each event to those of the next two that are not NULL */
    struct xml_handler *builder_handler, *tee_handler;
    struct progress *build_progress, own_progress;
};

static struct pull_state *from_sink(struct document_sink *sink)
{
    return CONTAINER_OF(sink, struct pull_state, sink);
}

static enum status check_wanted(const struct pull_state *pull)
{
    return pull->building || pull->tee ? OK : fail(ERR_CANCELLED, "the pull is not needed");
}

static void drop_build(struct pull_state *pull, enum status why)
{
    if (!pull->building)
        return;
    segment_builder_free(pull->builder);
    pull->builder = NULL;
    pull->builder_handler = NULL;
    pull->building = false;
    pull->sink.progress = &pull->own_progress;
    pull->params->tee->lose_build(pull->params->tee, why);
}

void parse_tee_drop_build(struct parse_tee *tee)
{
    drop_build(tee->pull, ERR_CANCELLED);
}

/* These two take the result of a step of the builder or of the tee. A failure drops only that one,
 * and they return whether the pull goes on. */

static enum status after_build_step(struct pull_state *pull, enum status status)
{
    if (status == OK || !pull->params->tee)
        return status;
    drop_build(pull, status);
    return check_wanted(pull);
}

static enum status after_tee_step(struct pull_state *pull, enum status status)
{
    if (status == OK)
        return OK;
    pull->tee->leave(pull->tee, status);
    pull->tee = NULL;
    pull->tee_handler = NULL;
    return check_wanted(pull);
}

#define FORWARD_TO_BOTH(self, event, ...)                                                          \
    struct pull_state *pull = CONTAINER_OF(self, struct pull_state, both);                         \
    if (pull->builder_handler)                                                                     \
        TRY(after_build_step(pull,                                                                 \
                             pull->builder_handler->event(pull->builder_handler, ##__VA_ARGS__))); \
    return pull->tee_handler                                                                       \
               ? after_tee_step(pull, pull->tee_handler->event(pull->tee_handler, ##__VA_ARGS__))  \
               : OK

static enum status both_start(struct xml_handler *self, const struct xml_start *element)
{
    FORWARD_TO_BOTH(self, start, element);
}

static enum status both_end(struct xml_handler *self)
{
    FORWARD_TO_BOTH(self, end);
}

static enum status both_text(struct xml_handler *self, struct span piece)
{
    FORWARD_TO_BOTH(self, text, piece);
}

static enum status both_comment(struct xml_handler *self, struct span text)
{
    FORWARD_TO_BOTH(self, comment, text);
}

static enum status both_instruction(struct xml_handler *self, struct span target, struct span data)
{
    FORWARD_TO_BOTH(self, instruction, target, data);
}

static enum status finish_segment(struct pull_state *pull)
{
    struct segment *segment;
    TRY(segment_builder_finish(pull->builder, &segment));
    segment_builder_free(pull->builder);
    pull->builder = NULL;
    pull->documents = pull->bytes = 0;
    return pull->params->take(pull->params, segment);
}

static enum status on_choose(struct document_sink *sink, const struct document_digest *digests,
                             size_t count, bool *wanted)
{
    struct pull_state *pull = from_sink(sink);
    TRY(reuse_find(pull->params->base, digests, count, &pull->reused, &pull->reused_count));
    memset(wanted, true, count);
    for (size_t i = 0; i < pull->reused_count && !pull->tee; i++)
        memset(wanted + pull->reused[i].position, false, pull->reused[i].segment->document_count);
    return OK;
}

/* Adds the reused segments that come next, and counts their nodes as delivered. */
static enum status add_reused_segments(struct pull_state *pull)
{
    while (pull->next_reused < pull->reused_count &&
           pull->reused[pull->next_reused].position == pull->position) {
        struct segment *segment = pull->reused[pull->next_reused++].segment;
        if (pull->builder)
            TRY(finish_segment(pull));
        TRY(snapshot_add_segment(pull->params->snapshot, segment_retain(segment)));
        pull->position += segment->document_count;
        pull->sink.nodes += segment->node_count;
    }
    return OK;
}

/* If a document includes another as an entity, it changes with that one, and its digest would not
 * show it. */
static bool includes_a_document(const struct xml_reader *xml)
{
    const struct dictionary *names = xml_reader_external_entities(xml);
    for (uint32_t i = 0; i < names->count; i++)
        if (listing_is_document_name(dictionary_key(names, i)))
            return true;
    return false;
}

static enum status start_build(struct pull_state *pull)
{
    if (pull->params->resolve_views)
        TRY(pull->params->resolve_views(pull->params));
    if (!pull->params->base)
        pull->reused_count = 0;
    return add_reused_segments(pull);
}

static enum status on_start(struct document_sink *sink, struct dialect dialect)
{
    struct pull_state *pull = from_sink(sink);
    struct parse_tee *tee = pull->tee;
    uint64_t size = sink->progress->total;
    pull->dialect = dialect;
    pull->building = !tee || tee->start(tee, sink->expected_token, size);
    if (!pull->building)
        return OK;
    sink->progress = pull->build_progress;
    sink->progress->total = size;
    return after_build_step(pull, start_build(pull));
}

static enum status build_begin_document(struct pull_state *pull, struct span path)
{
    if (pull->documents >= SEGMENT_DOCUMENTS || pull->bytes >= SEGMENT_BYTES)
        TRY(finish_segment(pull));
    if (!pull->builder)
        TRY(segment_builder_new(pull->params->views, pull->params->view_count, pull->dialect,
                                &pull->builder));
    pull->document_bytes = 0;
    return segment_builder_begin_document(pull->builder, path, &pull->builder_handler);
}

static enum status on_begin(struct document_sink *sink, const struct xml_origin *origin)
{
    struct pull_state *pull = from_sink(sink);
    if (!pull->params->tee) {
        TRY(build_begin_document(pull, origin->path));
        return xml_reader_open(origin, pull->builder_handler, &pull->xml);
    }
    if (pull->building && pull->delivered++ == pull->position)
        TRY(after_build_step(pull, build_begin_document(pull, origin->path)));
    if (pull->tee)
        TRY(after_tee_step(pull, pull->tee->begin(pull->tee, &pull->tee_handler)));
    return xml_reader_open(origin, &pull->both, &pull->xml);
}

static enum status pause_tee(struct pull_state *pull, size_t size)
{
    struct parse_tee *tee = pull->params->tee;
    if (!tee)
        return OK;
    TRY(check_wanted(pull));
    return tee->pause(tee, size);
}

static enum status on_idle(struct document_sink *sink)
{
    return pause_tee(from_sink(sink), 0);
}

static enum status on_bytes(struct document_sink *sink, struct span bytes)
{
    struct pull_state *pull = from_sink(sink);
    TRY(pause_tee(pull, bytes.size));
    pull->document_bytes += bytes.size;
    return xml_reader_feed(pull->xml, bytes);
}

static enum status build_end_document(struct pull_state *pull, struct document_digest digest)
{
    uint32_t nodes;
    pull->builder_handler = NULL;
    TRY(segment_builder_end_document(pull->builder, pull->document_bytes, digest, &nodes));
    pull->sink.nodes += nodes;
    pull->documents++;
    pull->bytes += pull->document_bytes;
    pull->position++;
    return add_reused_segments(pull);
}

static enum status on_end(struct document_sink *sink)
{
    struct pull_state *pull = from_sink(sink);
    TRY(xml_reader_finish(pull->xml));
    struct document_digest digest =
        includes_a_document(pull->xml) ? (struct document_digest){0} : sink->digest;
    xml_reader_close(pull->xml);
    pull->xml = NULL;
    if (pull->tee)
        TRY(after_tee_step(pull, pull->tee->end(pull->tee)));
    return pull->builder_handler ? after_build_step(pull, build_end_document(pull, digest)) : OK;
}

static enum status finish_build(struct pull_state *pull, struct span token)
{
    if (pull->next_reused < pull->reused_count)
        return fail(ERR_UPSTREAM, "the source sent fewer documents than it has");
    TRY(snapshot_set_token(pull->params->snapshot, token, pull->dialect));
    if (pull->builder)
        TRY(finish_segment(pull));
    pull->params->built = true;
    return OK;
}

static enum status run(struct pull_state *pull, struct source_reader *reader, struct buffer *token)
{
    struct parse_tee *tee = pull->tee;
    if (tee) {
        tee->pull = pull;
        pull->sink.if_none_match = tee->if_none_match;
        pull->sink.idle = on_idle;
        pull->sink.progress = &pull->own_progress;
    }
    TRY(reader->pull(reader, &pull->sink, token));
    TRY(buffer_status(token));
    if (tee)
        tee->finish(tee, buffer_span(token));
    return pull->building ? after_build_step(pull, finish_build(pull, buffer_span(token))) : OK;
}

enum status pull_segments(struct source_reader *reader, struct pull_params *params,
                          struct progress *progress)
{
    struct pull_state pull = {
        {on_start, on_begin, on_bytes, on_end, .progress = progress},
        .params = params,
        .tee = params->tee,
        .both = {both_start, both_end, both_text, both_comment, both_instruction},
        .build_progress = progress};
    pull.sink.choose = params->base ? on_choose : NULL;
    struct buffer token = {0};
    enum status status = run(&pull, reader, &token);
    buffer_free(&token);
    xml_reader_close(pull.xml);
    segment_builder_free(pull.builder);
    free(pull.reused);
    return status;
}
