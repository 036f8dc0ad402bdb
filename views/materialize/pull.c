#include "views/materialize/pull.h"

#include "views/materialize/draft.h"

/* A query pays a little for every segment, and a build holds one whole in memory. */
enum { SEGMENT_DOCUMENTS = 128, SEGMENT_BYTES = 16 << 20 };

struct pull {
    struct document_sink sink;
    struct pull_plan *plan;
    struct dialect dialect;
    struct draft *draft;
    struct xml_reader *reader;
    uint64_t documents, bytes; /* in the draft */
    uint64_t document_bytes;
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

static enum status on_start(struct document_sink *sink, struct dialect dialect)
{
    struct pull *pull = from_sink(sink);
    pull->dialect = dialect;
    return pull->plan->settle ? pull->plan->settle(pull->plan) : OK;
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
    xml_reader_close(pull->reader);
    pull->reader = NULL;
    TRY(draft_end_document(pull->draft, pull->document_bytes, &nodes));
    sink->nodes += nodes;
    pull->documents++;
    pull->bytes += pull->document_bytes;
    return OK;
}

static enum status run(struct pull *pull, struct source *source, struct buffer *token)
{
    TRY(source->pull(source, &pull->sink, token));
    TRY(buffer_status(token));
    struct snapshot *snapshot = pull->plan->snapshot;
    snapshot->dialect = pull->dialect;
    snapshot->token = buffer_span(token);
    TRY(arena_keep(&snapshot->arena, &snapshot->token));
    return pull->draft ? finish_segment(pull) : OK;
}

enum status pull_segments(struct source *source, struct pull_plan *plan, struct progress *progress)
{
    struct pull pull = {{on_start, on_begin, on_bytes, on_end, .progress = progress}, .plan = plan};
    struct buffer token = {0};
    enum status status = run(&pull, source, &token);
    buffer_free(&token);
    xml_reader_close(pull.reader);
    draft_free(pull.draft);
    return status;
}
