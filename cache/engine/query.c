/* Queries that come through the API: from the views if they can, and otherwise from the source. */
#include <stdio.h>

#include "base/thread.h"
#include "cache/basex/source.h"
#include "cache/engine/internal.h"
#include "cache/render.h"

#define BUSY_PAUSE (50 * MILLISECOND)

enum { PART_SIZE = 64 * 1024, LARGEST_FORWARDED_RESULT = 1 << 30 };

struct item_start {
    size_t offset;
    const char *type;
};

struct result {
    struct holding *holding;
    enum reason reason;
    struct query *query;
    enum status checked; /* how asking for the token ended */
    bool stale;
    uint64_t age; /* if it is stale */

    /* What renders it here, if anything does. */
    struct edition *edition;
    struct question question;
    struct rendering rendering;
    struct answer *answer;
    struct renderer *renderer;

    /* A part of the output, and how much of it has been handed out. */
    struct buffer part;
    struct item_start *starts;
    size_t start_count, start_capacity;
    size_t offset, next_start;
    bool started, last_part;
};

static const char *type_word(enum item_type type, enum node_kind kind)
{
    static const char *const kinds[] = {
        [NODE_DOCUMENT] = "document",   [NODE_ELEMENT] = "element",
        [NODE_ATTRIBUTE] = "attribute", [NODE_TEXT] = "text",
        [NODE_COMMENT] = "comment",     [NODE_INSTRUCTION] = "processing-instruction"};
    static const char *const types[] = {[ITEM_UNTYPED] = "xs:untypedAtomic",
                                        [ITEM_STRING] = "xs:string",
                                        [ITEM_URI] = "xs:anyURI",
                                        [ITEM_BOOLEAN] = "xs:boolean",
                                        [ITEM_INTEGER] = "xs:integer",
                                        [ITEM_DECIMAL] = "xs:decimal",
                                        [ITEM_DOUBLE] = "xs:double"};
    return type == ITEM_NODE ? kinds[kind] : types[type];
}

static void start_item(struct result *result, const char *type, struct buffer *out)
{
    if (RESERVE(result->starts, result->start_capacity, result->start_count + 1) == OK)
        result->starts[result->start_count++] = (struct item_start){out->size, type};
    else
        out->failed = true;
}

static void introduce(void *result, const struct item_facts *item, struct buffer *out)
{
    start_item(result, type_word(item->type, item->kind), out);
}

static void close_answer(struct result *result)
{
    renderer_close(result->renderer);
    answer_close(result->answer);
    edition_release(result->edition);
    result->renderer = NULL;
    result->answer = NULL;
    result->edition = NULL;
    result->start_count = 0;
}

static enum status open_answer(struct result *result)
{
    const struct snapshot *snapshot = result->edition->snapshot;
    const struct xpath *xpath = result->query->xpath;
    result->question.query = result->query;
    result->question.snapshot = snapshot;
    result->question.views = result->edition->views;
    result->rendering = (struct rendering){
        .indent = xpath->indent == INDENT_YES ||
                  (xpath->indent == INDENT_UNSAID && snapshot->dialect.basex == 9),
        .introduce = introduce,
        .context = result};
    TRY(answer_open(&result->question, &result->answer));
    return renderer_open(result->answer, &result->rendering, &result->renderer);
}

/* Leaves the failure's message as it is, since that tells of the outage. */
static bool answer_stale(struct result *result)
{
    char message[FAILURE_MESSAGE_SIZE];
    snprintf(message, sizeof message, "%s", failure_message());
    result->edition = holding_stale_edition(result->holding, &result->age);
    result->stale = result->edition && open_answer(result) == OK;
    if (result->stale) {
        result->reason = REASON_NONE;
        result->holding->engine->counters.stale_hits++;
    } else {
        close_answer(result);
        failure_record("%s", message);
    }
    return result->stale;
}

static enum reason ask_views(struct result *result)
{
    struct holding *holding = result->holding;
    if (holding->at_url && holding_is_down(holding) && answer_stale(result))
        return REASON_NONE;
    result->checked = holding_fresh_edition(holding, true, &result->edition);
    if (result->checked != OK)
        return REASON_NO_LEASE;
    if (!result->edition)
        return holding_view_count(holding) > 0 ? REASON_STALE : REASON_UNCOVERED;
    enum status status = open_answer(result);
    if (status == OK)
        return REASON_NONE;
    if (status == ERR_DAMAGED)
        holding_discard(holding, result->edition, failure_message());
    close_answer(result);
    return reason_for_miss(status);
}

static enum status read_documents(struct result *result)
{
    struct source *source;
    TRY(holding_source(result->holding, &source));
    struct progress progress = {0};
    uint64_t deadline = clock_now() + COMMAND_PATIENCE;
    enum status status;
    while ((status = edition_build_for(result->query, source, &progress, &result->edition)) ==
               ERR_BUSY &&
           clock_now() < deadline)
        thread_sleep(BUSY_PAUSE);
    return status == OK ? open_answer(result) : status;
}

/* A host that has just failed the check is not waited for a second time. */
static enum status ask_host(struct result *result)
{
    uint64_t start = clock_now();
    enum status status = result->checked;
    if (status == OK) {
        status = read_documents(result);
        holding_heed(result->holding, status, start);
    }
    return status == ERR_UPSTREAM && answer_stale(result) ? OK : status;
}

/* The store's lock lasts until its reply has been read, so that does not wait for our reader. */
static enum status take_item(void *context, const struct basex_item *item)
{
    struct result *result = context;
    if (result->part.size + item->text.size + result->start_count * sizeof *result->starts >
        LARGEST_FORWARDED_RESULT)
        return fail(ERR_LIMIT, "the store's result is over 1 GiB: ask through the proxy instead");
    start_item(result, type_word(item->type, item->kind), &result->part);
    buffer_append(&result->part, item->text);
    return buffer_status(&result->part);
}

static enum status ask_store(struct result *result, struct span text)
{
    struct holding *holding = result->holding;
    struct source *source;
    TRY(holding_source(holding, &source));
    struct basex_evaluation evaluation = {.query = text,
                                          .bindings = result->question.bindings,
                                          .binding_count = result->question.binding_count,
                                          .usual_indent = true,
                                          .take = take_item,
                                          .context = result};
    result->started = result->last_part = true;
    enum status status = basex_evaluate(source, &evaluation);
    uint64_t ticket = result->query ? 0 : engine_saw_write(holding->engine);
    if (ticket)
        fleet_await(holding->engine->fleet, ticket);
    return status;
}

enum status holding_compile(struct holding *holding, struct span text, struct query **out,
                            enum reason *reason, struct text_position *refused)
{
    size_t offset = 0;
    enum status status = query_compile(text, out, &offset);
    if (status != OK) {
        *out = NULL;
        *reason = reason_for_pass(status);
        *refused = (struct text_position){.known = status != ERR_MEMORY, .offset = offset};
        return status;
    }
    const struct xpath *xpath = (*out)->xpath;
    for (size_t i = 0; i < xpath->database_count; i++) {
        if (!span_equal(xpath->databases[i], span_of(holding->database))) {
            *reason = REASON_NO_SOURCE;
            return fail(ERR_UNSUPPORTED, "the query reads '%.*s', and this source is '%s'",
                        SPAN_ARG(xpath->databases[i]), holding->database);
        }
    }
    return OK;
}

static enum status run(struct result *result, struct span text, struct text_position *refused)
{
    struct holding *holding = result->holding;
    struct text_position position = {0};
    uint64_t arrived = clock_now();
    enum status status = holding_compile(holding, text, &result->query, &result->reason, &position);
    if (status == OK)
        result->reason = ask_views(result);

    /* What a miss costs is the source's time alone. */
    uint64_t start = result->reason == REASON_NONE ? arrived : clock_now();
    if (result->reason != REASON_NONE && holding->evaluates)
        status = ask_store(result, text);
    else if (result->reason != REASON_NONE && status == OK)
        status = holding->at_url ? ask_host(result) : read_documents(result);
    else
        *refused = position;

    struct outcome outcome = {.reason = result->reason,
                              .database = span_of(holding->name),
                              .query = result->query,
                              .text = text,
                              .edition = result->edition,
                              .answer = result->answer,
                              .duration = clock_now() - start,
                              .store_failed = status != OK};
    if (holding->of_upstream)
        engine_report(holding->engine, &outcome);
    else
        engine_account(holding->engine, holding, &outcome);
    return status;
}

enum status engine_query(struct engine *engine, const struct query_request *request,
                         struct text_position *refused, struct result **out)
{
    struct result *result = NEW(struct result);
    if (!result)
        return ERR_MEMORY;
    result->question.bindings = request->bindings;
    result->question.binding_count = request->binding_count;
    enum status status = holding_find(engine, span_of(request->source), false, &result->holding);
    if (status == OK)
        status = run(result, request->text, refused);
    if (status != OK)
        result_close(result);
    else
        *out = result;
    return status;
}

enum reason result_reason(const struct result *result)
{
    return result->reason;
}

bool result_is_stale(const struct result *result, uint64_t *age)
{
    *age = result->age;
    return result->stale;
}

static enum status render_part(struct result *result)
{
    buffer_clear(&result->part);
    /* The first part's items were noted when the renderer opened. */
    result->start_count = result->started ? 0 : result->start_count;
    result->started = true;
    result->next_start = result->offset = 0;
    enum status status =
        renderer_write(result->renderer, &result->part, PART_SIZE, &result->last_part);
    if (status == ERR_DAMAGED && result->reason == REASON_NONE)
        holding_discard(result->holding, result->edition, failure_message());
    return status == OK ? buffer_status(&result->part) : status;
}

enum status result_next(struct result *result, struct result_piece *out)
{
    *out = (struct result_piece){0};
    while (!result->started ||
           (result->offset == result->part.size && result->next_start == result->start_count)) {
        out->end = result->last_part;
        if (out->end)
            return OK;
        TRY(render_part(result));
    }
    size_t *next = &result->next_start;
    if (*next < result->start_count && result->starts[*next].offset == result->offset)
        out->type = result->starts[(*next)++].type;
    size_t end = *next < result->start_count ? result->starts[*next].offset : result->part.size;
    out->bytes = span_after((struct span){result->part.data, end}, result->offset);
    result->offset = end;
    return OK;
}

void result_close(struct result *result)
{
    if (!result)
        return;
    close_answer(result);
    query_free(result->query);
    holding_release(result->holding);
    buffer_free(&result->part);
    free(result->starts);
    free(result);
}
