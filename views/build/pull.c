#include "views/build/pull.h"

#include "base/memory.h"
#include "views/build/reuse.h"
#include "views/build/segment_builder.h"
#include "views/source/file_listing.h"

struct pull {
    struct document_sink sink;
    struct pull_plan *plan;
    struct dialect dialect;
    struct segment_builder *builder;
    struct xml_reader *reader;
    uint64_t documents, bytes; /* in the draft */
    uint64_t document_bytes;
    size_t position; /* of the next document in the source */
    struct reused_segment *reused;
    size_t reused_count, next_reused;

    /* With a tee, every document is delivered, and those of reused segments are not drafted.
     */
    struct parse_tee *tee; /* the plan's, until it leaves */
    bool building;
    size_t delivered;
    struct xml_handler both, *drafting, *looking; /* the last two are NULL unless they take part */
    struct progress *build_progress, own_progress;
};

static struct pull *from_sink(struct document_sink *sink)
{
    return CONTAINER_OF(sink, struct pull, sink);
}

static enum status check_wanted(const struct pull *pull)
{
    return pull->building || pull->tee ? OK : fail(ERR_CANCELLED, "the pull is not needed");
}

static void drop_build(struct pull *pull, enum status why)
{
    if (!pull->building)
        return;
    segment_builder_free(pull->builder);
    pull->builder = NULL;
    pull->drafting = NULL;
    pull->building = false;
    pull->sink.progress = &pull->own_progress;
    pull->plan->tee->lose_build(pull->plan->tee, why);
}

void parse_tee_drop_build(struct parse_tee *tee)
{
    drop_build(tee->pull, ERR_CANCELLED);
}

/* These two take the outcome of one party's step, and say whether the pull goes on. */

static enum status after_building(struct pull *pull, enum status status)
{
    if (status == OK || !pull->plan->tee)
        return status;
    drop_build(pull, status);
    return check_wanted(pull);
}

static enum status after_looking(struct pull *pull, enum status status)
{
    if (status == OK)
        return OK;
    pull->tee->leave(pull->tee, status);
    pull->tee = NULL;
    pull->looking = NULL;
    return check_wanted(pull);
}

#define TELL_BOTH(self, event, ...)                                                                \
    struct pull *pull = CONTAINER_OF(self, struct pull, both);                                     \
    if (pull->drafting)                                                                            \
        TRY(after_building(pull, pull->drafting->event(pull->drafting, ##__VA_ARGS__)));           \
    return pull->looking ? after_looking(pull, pull->looking->event(pull->looking, ##__VA_ARGS__)) \
                         : OK

static enum status tell_start(struct xml_handler *self, const struct xml_start *element)
{
    TELL_BOTH(self, start, element);
}

static enum status tell_end(struct xml_handler *self)
{
    TELL_BOTH(self, end);
}

static enum status tell_text(struct xml_handler *self, struct span piece)
{
    TELL_BOTH(self, text, piece);
}

static enum status tell_comment(struct xml_handler *self, struct span text)
{
    TELL_BOTH(self, comment, text);
}

static enum status tell_instruction(struct xml_handler *self, struct span target, struct span data)
{
    TELL_BOTH(self, instruction, target, data);
}

static enum status finish_segment(struct pull *pull)
{
    struct segment *segment;
    TRY(segment_builder_finish(pull->builder, &segment));
    segment_builder_free(pull->builder);
    pull->builder = NULL;
    pull->documents = pull->bytes = 0;
    return pull->plan->take(pull->plan, segment);
}

static enum status on_choose(struct document_sink *sink, const struct document_digest *digests,
                             size_t count, bool *wanted)
{
    struct pull *pull = from_sink(sink);
    TRY(reuse_find(pull->plan->base, digests, count, &pull->reused, &pull->reused_count));
    memset(wanted, true, count);
    for (size_t i = 0; i < pull->reused_count && !pull->tee; i++)
        memset(wanted + pull->reused[i].position, false, pull->reused[i].segment->document_count);
    return OK;
}

/* Adds the reused segments that come next, and counts their nodes as delivered. */
static enum status catch_up(struct pull *pull)
{
    while (pull->next_reused < pull->reused_count &&
           pull->reused[pull->next_reused].position == pull->position) {
        struct segment *segment = pull->reused[pull->next_reused++].segment;
        if (pull->builder)
            TRY(finish_segment(pull));
        TRY(snapshot_add_segment(pull->plan->snapshot, segment_retain(segment)));
        pull->position += segment->document_count;
        pull->sink.nodes += segment->node_count;
    }
    return OK;
}

/* A document that takes in another of the source changes with that one, which no digest shows. */
static bool includes_a_document(const struct xml_reader *reader)
{
    const struct dictionary *names = xml_reader_companions(reader);
    for (uint32_t i = 0; i < names->count; i++)
        if (is_document_name(dictionary_key(names, i)))
            return true;
    return false;
}

static enum status start_build(struct pull *pull)
{
    if (pull->plan->resolve_views)
        TRY(pull->plan->resolve_views(pull->plan));
    if (!pull->plan->base)
        pull->reused_count = 0;
    return catch_up(pull);
}

static enum status on_start(struct document_sink *sink, struct dialect dialect)
{
    struct pull *pull = from_sink(sink);
    struct parse_tee *tee = pull->tee;
    uint64_t size = sink->progress->total;
    pull->dialect = dialect;
    pull->building = !tee || tee->start(tee, sink->expected_token, size);
    if (!pull->building)
        return OK;
    sink->progress = pull->build_progress;
    sink->progress->total = size;
    return after_building(pull, start_build(pull));
}

static enum status begin_drafting(struct pull *pull, struct span path)
{
    if (pull->documents >= SEGMENT_DOCUMENTS || pull->bytes >= SEGMENT_BYTES)
        TRY(finish_segment(pull));
    if (!pull->builder)
        TRY(segment_builder_new(pull->plan->views, pull->plan->view_count, pull->dialect,
                                &pull->builder));
    pull->document_bytes = 0;
    return segment_builder_begin_document(pull->builder, path, &pull->drafting);
}

static enum status on_begin(struct document_sink *sink, const struct xml_origin *origin)
{
    struct pull *pull = from_sink(sink);
    if (!pull->plan->tee) {
        TRY(begin_drafting(pull, origin->path));
        return xml_reader_open(origin, pull->drafting, &pull->reader);
    }
    if (pull->building && pull->delivered++ == pull->position)
        TRY(after_building(pull, begin_drafting(pull, origin->path)));
    if (pull->tee)
        TRY(after_looking(pull, pull->tee->begin(pull->tee, &pull->looking)));
    return xml_reader_open(origin, &pull->both, &pull->reader);
}

static enum status tell_pause(struct pull *pull, size_t size)
{
    struct parse_tee *tee = pull->plan->tee;
    if (!tee)
        return OK;
    TRY(check_wanted(pull));
    return tee->pause(tee, size);
}

static enum status on_idle(struct document_sink *sink)
{
    return tell_pause(from_sink(sink), 0);
}

static enum status on_bytes(struct document_sink *sink, struct span bytes)
{
    struct pull *pull = from_sink(sink);
    TRY(tell_pause(pull, bytes.size));
    pull->document_bytes += bytes.size;
    return xml_reader_feed(pull->reader, bytes);
}

static enum status end_drafting(struct pull *pull, struct document_digest digest)
{
    uint32_t nodes;
    pull->drafting = NULL;
    TRY(segment_builder_end_document(pull->builder, pull->document_bytes, digest, &nodes));
    pull->sink.nodes += nodes;
    pull->documents++;
    pull->bytes += pull->document_bytes;
    pull->position++;
    return catch_up(pull);
}

static enum status on_end(struct document_sink *sink)
{
    struct pull *pull = from_sink(sink);
    TRY(xml_reader_finish(pull->reader));
    struct document_digest digest =
        includes_a_document(pull->reader) ? (struct document_digest){0} : sink->digest;
    xml_reader_close(pull->reader);
    pull->reader = NULL;
    if (pull->tee)
        TRY(after_looking(pull, pull->tee->end(pull->tee)));
    return pull->drafting ? after_building(pull, end_drafting(pull, digest)) : OK;
}

static enum status finish_build(struct pull *pull, struct span token)
{
    if (pull->next_reused < pull->reused_count)
        return fail(ERR_UPSTREAM, "the source sent fewer documents than it has");
    struct snapshot *snapshot = pull->plan->snapshot;
    snapshot->dialect = pull->dialect;
    snapshot->token = token;
    TRY(arena_keep(&snapshot->arena, &snapshot->token));
    if (pull->builder)
        TRY(finish_segment(pull));
    pull->plan->fulfilled = true;
    return OK;
}

static enum status run(struct pull *pull, struct source_reader *source, struct buffer *token)
{
    struct parse_tee *tee = pull->tee;
    if (tee) {
        tee->pull = pull;
        pull->sink.if_none_match = tee->if_none_match;
        pull->sink.idle = on_idle;
        pull->sink.progress = &pull->own_progress;
    }
    TRY(source->pull(source, &pull->sink, token));
    TRY(buffer_status(token));
    if (tee)
        tee->finish(tee, buffer_span(token));
    return pull->building ? after_building(pull, finish_build(pull, buffer_span(token))) : OK;
}

enum status pull_segments(struct source_reader *source, struct pull_plan *plan,
                          struct progress *progress)
{
    struct pull pull = {{on_start, on_begin, on_bytes, on_end, .progress = progress},
                        .plan = plan,
                        .tee = plan->tee,
                        .both = {tell_start, tell_end, tell_text, tell_comment, tell_instruction},
                        .build_progress = progress};
    pull.sink.choose = plan->base ? on_choose : NULL;
    struct buffer token = {0};
    enum status status = run(&pull, source, &token);
    buffer_free(&token);
    xml_reader_close(pull.reader);
    segment_builder_free(pull.builder);
    free(pull.reused);
    return status;
}
