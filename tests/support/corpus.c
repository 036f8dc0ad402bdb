#include "tests/support/corpus.h"

#include <stdio.h>
#include <xxhash.h>

#include "planner/serialize/render.h"
#include "tests/support/check.h"

enum { MOST_VIEWS = 256, MOST_DOCUMENTS = 2048, PIECE = 5000 };

static enum status give_token(struct source_reader *source, struct buffer *token)
{
    (void)source;
    buffer_append(token, SPAN("token"));
    return buffer_status(token);
}

struct entry {
    struct span path, xml;
};

static struct entry take_entry(struct span *texts)
{
    struct span path = span_of(texts->data), xml = span_of(path.data + path.size + 1);
    *texts = span_after(*texts, path.size + xml.size + 2);
    return (struct entry){path, xml};
}

static struct document_digest digest_of(struct entry entry)
{
    struct document_digest digest = {0};
    XXH128_hash_t hash = XXH3_128bits(entry.path.data, entry.path.size + 1 + entry.xml.size);
    memcpy(digest.bytes, &hash, sizeof hash);
    return digest;
}

static enum status give_document(struct entry entry, struct document_sink *sink)
{
    sink->digest = digest_of(entry);
    TRY(sink->begin(sink, &(struct xml_origin){.path = entry.path}));
    for (struct span xml = entry.xml; xml.size;) {
        struct span piece = {xml.data, xml.size < PIECE ? xml.size : PIECE};
        TRY(sink->bytes(sink, piece));
        xml = span_after(xml, piece.size);
    }
    return sink->end(sink);
}

static enum status give_documents(struct source_reader *source, struct document_sink *sink,
                                  struct buffer *token)
{
    struct corpus *corpus = CONTAINER_OF(source, struct corpus, source);
    struct document_digest digests[MOST_DOCUMENTS];
    bool wanted[MOST_DOCUMENTS];
    size_t count = 0;
    for (struct span rest = buffer_span(&corpus->texts); rest.size; wanted[count++] = true) {
        require(count < MOST_DOCUMENTS);
        digests[count] = digest_of(take_entry(&rest));
    }
    if (sink->choose)
        TRY(sink->choose(sink, digests, count, wanted));
    TRY(sink->start(sink, corpus->dialect));
    struct span rest = buffer_span(&corpus->texts);
    for (size_t i = 0; i < count; i++) {
        struct entry entry = take_entry(&rest);
        corpus->delivered += wanted[i];
        TRY(wanted[i] ? give_document(entry, sink) : OK);
    }
    assert_int_equal(sink->nodes, corpus->dom.count);
    return give_token(source, token);
}

void corpus_init(struct corpus *corpus, uint32_t basex)
{
    *corpus = (struct corpus){{.token = give_token, .pull = give_documents},
                              .dialect = {.basex = basex, .longest_indexed = basex ? 96 : 0}};
    dom_init(&corpus->dom);
}

void corpus_add(struct corpus *corpus, const char *path, struct span xml)
{
    assert_ok(dom_add(&corpus->dom, span_of(path), xml));
    buffer_printf(&corpus->texts, "%s%c%.*s%c", path, 0, SPAN_ARG(xml), 0);
    assert_ok(buffer_status(&corpus->texts));
}

void corpus_add_random(struct corpus *corpus, struct random *random, struct document_style style)
{
    char path[32];
    struct buffer xml = {0};
    snprintf(path, sizeof path, "%u.xml", corpus->dom.count);
    generate_document(random, style, &xml);
    corpus_add(corpus, path, buffer_span(&xml));
    buffer_free(&xml);
}

void corpus_free(struct corpus *corpus)
{
    dom_free(&corpus->dom);
    buffer_free(&corpus->texts);
}

struct view_set *corpus_materialize(struct corpus *corpus, struct storage *storage,
                                    const char *views)
{
    struct view_definition definitions[MOST_VIEWS];
    size_t count = 0;
    for (; *views; count++) {
        require(count < MOST_VIEWS);
        bool structure_only = *views == '!';
        struct span xpath = {views + structure_only, strcspn(views + structure_only, "\n")};
        definitions[count] = (struct view_definition){count, xpath, structure_only};
        views = xpath.data + xpath.size + (xpath.data[xpath.size] == '\n');
    }
    struct view_set *view_set;
    assert_ok(view_set_build(storage, &corpus->source,
                             &(struct build_params){definitions, .count = count},
                             &(struct progress){0}, &view_set));
    return view_set;
}

uint32_t corpus_rank(const struct snapshot *snapshot, uint32_t segment, uint32_t begin)
{
    while (segment--)
        begin += snapshot->segments[segment]->node_count;
    return begin;
}

enum status view_set_reply_to(const struct view_set *view_set, const struct query *query,
                              bool indent, struct buffer *out)
{
    struct exec_params params = {query, view_set->snapshot, .views = view_set->views};
    struct execution *execution = NULL;
    struct renderer *renderer = NULL;
    enum status status = execution_open(&params, &execution);
    struct rendering rendering = {.output.indent = indent ? INDENT_YES : INDENT_NO,
                                  .match_store = true,
                                  .terminator = SPAN("\n")};
    if (status == OK)
        status = renderer_open(execution, &rendering, &renderer);
    for (bool done = false; status == OK && !done;)
        status = renderer_write(renderer, out, out->size + PIECE, &done);
    renderer_close(renderer);
    execution_close(execution);
    return status;
}

enum status view_set_reply(const struct view_set *view_set, const char *xpath, bool indent,
                           struct buffer *out)
{
    struct query *query;
    size_t offset;
    TRY(query_compile(span_of(xpath), &query, &offset));
    enum status status = view_set_reply_to(view_set, query, indent, out);
    query_free(query);
    return status;
}
