#include "views/materialize/pull.h"

#include "base/memory.h"
#include "views/file_listing.h"
#include "views/materialize/draft.h"
#include "views/materialize/reuse.h"

struct pull {
    struct document_sink sink;
    struct pull_plan *plan;
    struct dialect dialect;
    struct draft *draft;
    struct xml_reader *reader;
    uint64_t documents, bytes; /* in the draft */
    uint64_t document_bytes;
    size_t position; /* of the next document in the source */
    struct reused_segment *reused;
    size_t reused_count, next_reused;
};

static struct pull *from_sink(struct document_sink *sink)
{
    return CONTAINER_OF(sink, struct pull, sink);
}

static enum status finish_segment(struct pull *pull)
{
    struct segment *segment;
    TRY(draft_finish(pull->draft, &segment));
    draft_free(pull->draft);
    pull->draft = NULL;
    pull->documents = pull->bytes = 0;
    return pull->plan->take(pull->plan, segment);
}

static enum status on_choose(struct document_sink *sink, const struct stamp *stamps, size_t count,
                             bool *wanted)
{
    struct pull *pull = from_sink(sink);
    TRY(reuse_find(pull->plan->earlier, stamps, count, &pull->reused, &pull->reused_count));
    memset(wanted, true, count);
    for (size_t i = 0; i < pull->reused_count; i++)
        memset(wanted + pull->reused[i].position, false, pull->reused[i].segment->document_count);
    return OK;
}

/* Adds the reused segments that come next, and counts their nodes as delivered. */
static enum status catch_up(struct pull *pull)
{
    while (pull->next_reused < pull->reused_count &&
           pull->reused[pull->next_reused].position == pull->position) {
        struct segment *segment = pull->reused[pull->next_reused++].segment;
        if (pull->draft)
            TRY(finish_segment(pull));
        TRY(snapshot_add_segment(pull->plan->snapshot, segment_retain(segment)));
        pull->position += segment->document_count;
        pull->sink.nodes += segment->node_count;
    }
    return OK;
}

/* A document that takes in another of the source changes with that one, which no stamp shows. */
static bool includes_a_document(const struct xml_reader *reader)
{
    const struct dictionary *names = xml_reader_companions(reader);
    for (uint32_t i = 0; i < names->count; i++)
        if (is_document_name(dictionary_key(names, i)))
            return true;
    return false;
}

static enum status on_start(struct document_sink *sink, struct dialect dialect)
{
    struct pull *pull = from_sink(sink);
    pull->dialect = dialect;
    if (pull->plan->settle)
        TRY(pull->plan->settle(pull->plan));
    return catch_up(pull);
}

static enum status on_begin(struct document_sink *sink, const struct xml_origin *origin)
{
    struct pull *pull = from_sink(sink);
    struct xml_handler *handler;
    if (pull->documents >= SEGMENT_DOCUMENTS || pull->bytes >= SEGMENT_BYTES)
        TRY(finish_segment(pull));
    if (!pull->draft)
        TRY(draft_new(pull->plan->views, pull->plan->view_count, pull->dialect, &pull->draft));
    TRY(draft_begin_document(pull->draft, origin->path, &handler));
    pull->document_bytes = 0;
    return xml_reader_open(origin, handler, &pull->reader);
}

static enum status on_bytes(struct document_sink *sink, struct span bytes)
{
    struct pull *pull = from_sink(sink);
    pull->document_bytes += bytes.size;
    return xml_reader_feed(pull->reader, bytes);
}

static enum status on_end(struct document_sink *sink)
{
    struct pull *pull = from_sink(sink);
    uint32_t nodes;
    TRY(xml_reader_finish(pull->reader));
    struct stamp stamp = includes_a_document(pull->reader) ? (struct stamp){0} : sink->stamp;
    xml_reader_close(pull->reader);
    pull->reader = NULL;
    TRY(draft_end_document(pull->draft, pull->document_bytes, stamp, &nodes));
    sink->nodes += nodes;
    pull->documents++;
    pull->bytes += pull->document_bytes;
    pull->position++;
    return catch_up(pull);
}

static enum status run(struct pull *pull, struct source *source, struct buffer *token)
{
    TRY(source->pull(source, &pull->sink, token));
    TRY(buffer_status(token));
    if (pull->next_reused < pull->reused_count)
        return fail(ERR_UPSTREAM, "the source sent fewer documents than it has");
    struct snapshot *snapshot = pull->plan->snapshot;
    snapshot->dialect = pull->dialect;
    snapshot->token = buffer_span(token);
    TRY(arena_keep(&snapshot->arena, &snapshot->token));
    return pull->draft ? finish_segment(pull) : OK;
}

enum status pull_segments(struct source *source, struct pull_plan *plan, struct progress *progress)
{
    struct pull pull = {{on_start, on_begin, on_bytes, on_end, .progress = progress}, .plan = plan};
    pull.sink.choose = plan->earlier ? on_choose : NULL;
    struct buffer token = {0};
    enum status status = run(&pull, source, &token);
    buffer_free(&token);
    xml_reader_close(pull.reader);
    draft_free(pull.draft);
    free(pull.reused);
    return status;
}
