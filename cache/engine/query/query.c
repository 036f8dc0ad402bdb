/* Queries of the admin API and the library. The views are tried first. On a miss, a store evaluates
 * the query; any other source is read, as a stream if possible, and else into temporary views. */
#include <stdio.h>

#include "base/memory.h"
#include "base/thread.h"
#include "cache/engine/build/miss_log.h"
#include "cache/engine/query/cursor.h"
#include "cache/engine/refresh/freshness.h"
#include "cache/engine/registry/writes.h"
#include "cache/stats/sample.h"

#define BUSY_PAUSE (50 * MILLISECOND)

struct result {
    struct source_entry *source;
    struct prepared_request prepared;
    struct outcome outcome;
    uint64_t start;          /* of what the outcome's duration counts */
    enum status checked;     /* how asking for the token ended */
    bool in_outage;          /* a hit on views that could not be checked */
    uint64_t age;            /* of those views */
    struct seen_reply reply; /* the store's, if the outcome points to it */

    struct view_set *view_set; /* that the cursor reads, if any */
    struct result_cursor *cursor;

    /* For a miss that can be streamed. */
    struct rules *rules;
    enum view_coverage coverage;
    struct result_cursor *unchecked; /* the hit, if its view set proves to be fresh */
    bool streams;                    /* the cursor is a stream, not yet accounted for */
};

static void forget_view_set(struct result *result)
{
    cursor_close(result->unchecked);
    result->unchecked = NULL;
    view_set_release(result->view_set);
    result->view_set = NULL;
}

/* Opens a cursor on the view set, and gives the reason why that failed, or REASON_NONE. */
static enum status open_on_views(struct result *result, bool temporary, enum reason *reason)
{
    const struct prepared_request *prepared = &result->prepared;
    struct outcome hit = {0};
    enum status status =
        prepared->request.language == LANGUAGE_XPATH
            ? xpath_cursor_open(prepared, result->view_set, temporary, &hit, &result->cursor)
            : pattern_cursor_open(prepared, result->view_set, &hit, &result->cursor);
    result->outcome.views = hit.views;
    result->outcome.view_count = hit.view_count;
    *reason = hit.reason != REASON_NONE ? hit.reason : reason_for_miss(status);
    return status;
}

/* For a source that is down. If it returns false, failure_message() still tells of the outage. */
static bool answer_stale(struct result *result)
{
    char message[FAILURE_MESSAGE_SIZE];
    snprintf(message, sizeof message, "%s", failure_message());
    result->view_set = source_stale_view_set(result->source, &result->age);
    enum reason reason;
    result->in_outage = result->view_set && open_on_views(result, false, &reason) == OK;
    if (result->in_outage) {
        result->outcome.reason = REASON_NONE;
        result->source->engine->counters.stale_hits++;
    } else {
        forget_view_set(result);
        failure_record("%s", message);
    }
    return result->in_outage;
}

/* Sets the outcome's reason. A miss is a failure only if reading the documents would fail too. */
static enum status try_view_set(struct result *result)
{
    enum status status = open_on_views(result, false, &result->outcome.reason);
    if (status == ERR_DAMAGED)
        source_invalidate(result->source, result->view_set, failure_message());
    if (status != OK)
        forget_view_set(result);
    return status == ERR_LIMIT || status == ERR_CANCELLED ? status : OK;
}

static enum reason reason_without_view_set(struct source_entry *source)
{
    return source_view_count(source) > 0 ? REASON_STALE : REASON_UNCOVERED;
}

/* Checking a URL, or refreshing, could take as long as streaming the whole miss. So the scan job
 * does those in the same pass, and is told here whether the unchecked views would answer. Returns
 * false if the query cannot go that way. */
static bool leave_check_to_scan(struct result *result)
{
    struct source_entry *source = result->source;
    if (stream_rules_for(&result->prepared, &result->rules) != OK || !result->rules)
        return false;
    result->outcome.reason = reason_without_view_set(source);
    result->coverage = COVERAGE_UNKNOWN;
    result->view_set = source->backend->is_remote ? source_view_set(source) : NULL;
    if (!result->view_set)
        return true;
    if (try_view_set(result) != OK) {
        result->coverage = COVERAGE_FRESH_MISS;
        return false;
    }
    result->coverage = result->cursor ? COVERAGE_UNCHECKED_HIT : COVERAGE_UNCHECKED_MISS;
    if (result->cursor)
        result->outcome.reason = REASON_NO_LEASE;
    result->unchecked = result->cursor;
    result->cursor = NULL;
    return true;
}

/* Finds a fresh view set, if there is one, and goes on as try_view_set(). */
static enum status try_views(struct result *result)
{
    struct source_entry *source = result->source;
    if (source->backend->serves_stale && source_is_down(source) && answer_stale(result))
        return OK;
    if (!source->backend->is_store) {
        result->view_set = source_ready_view_set(source);
        if (result->view_set)
            return try_view_set(result);
        if (leave_check_to_scan(result))
            return OK;
    }
    result->checked = source_fresh_view_set(source, true, &result->view_set);
    if (result->view_set)
        return try_view_set(result);
    result->outcome.reason =
        result->checked != OK ? REASON_NO_LEASE : reason_without_view_set(source);
    return OK;
}

static enum status answer_from_temp_views(struct result *result)
{
    struct source_reader *reader;
    TRY(source_reader(result->source, &reader));
    uint64_t start = clock_now();
    struct progress progress = {.client = result->prepared.request.cancel};
    enum status status = view_set_build_temp(prepared_request_needs(&result->prepared), reader,
                                             &progress, &result->view_set);
    source_record_reach(result->source, status, start);
    enum reason reason;
    return status == OK ? open_on_views(result, true, &reason) : status;
}

/* Takes over a view set that has just proved fresh. Returns whether it has made the query a hit. */
static bool try_fresh_view_set(struct result *result, struct view_set *fresh)
{
    if (fresh == result->view_set) {
        view_set_release(fresh);
        result->outcome.reason = REASON_NONE;
        result->cursor = result->unchecked;
        result->unchecked = NULL;
        return true;
    }
    forget_view_set(result);
    result->view_set = fresh;
    result->outcome = (struct outcome){0};
    if (try_view_set(result) != OK)
        result->outcome.reason = REASON_UNCOVERED;
    return result->cursor;
}

/* Succeeds with no cursor if the documents have to be read into temporary views instead. */
static enum status stream(struct result *result)
{
    const struct prepared_request *prepared = &result->prepared;
    enum reason *reason = &result->outcome.reason;
    if (!result->rules && !result->source->backend->is_store)
        TRY(stream_rules_for(prepared, &result->rules));
    if (!result->rules)
        return OK;
    struct scan_job_params params = {
        result->source, result->rules, prepared->request.limit_clause, result->coverage,
        .learns = *reason == REASON_UNCOVERED && miss_log_is_due(result->source, prepared->query)};
    result->rules = NULL;
    struct stream_findings found;
    struct result_cursor *streaming = NULL;
    enum status status = stream_cursor_open(params, prepared->request.cancel, &found, &streaming);
    if (found.stale)
        *reason = REASON_STALE;
    else if (status != OK && !found.started && source_view_count(result->source) > 0)
        *reason = REASON_NO_LEASE;
    if (found.fresh && try_fresh_view_set(result, found.fresh)) {
        cursor_close(streaming);
        return OK;
    }
    forget_view_set(result);
    result->cursor = streaming;
    result->streams = streaming;
    return found.overflowed ? OK : status;
}

static enum status read_once(struct result *result)
{
    TRY(stream(result));
    return result->cursor ? OK : answer_from_temp_views(result);
}

static enum status read_documents(struct result *result)
{
    uint64_t deadline = clock_now() + COMMAND_TIMEOUT;
    enum status status;
    while ((status = read_once(result)) == ERR_BUSY && clock_now() < deadline)
        thread_sleep(BUSY_PAUSE);
    return status;
}

/* A host that has just failed the check is not waited for a second time. */
static enum status read_or_answer_stale(struct result *result)
{
    enum status status = result->checked == OK ? read_documents(result) : result->checked;
    return status == ERR_UPSTREAM && answer_stale(result) ? OK : status;
}

static enum status ask_store(struct result *result)
{
    struct engine *engine = result->source->engine;
    const struct cached_query *xpath = result->prepared.xpath;
    struct outcome *outcome = &result->outcome;
    bool may_write = !xpath || !xpath->read_only;
    if (may_write)
        verifier_note_write(engine);
    if (verifier_wants_miss(engine, span_of(result->source->name), result->prepared.query,
                            outcome->reason))
        outcome->reply = &result->reply;
    enum status status = store_cursor_open(
        &result->prepared, outcome->reply ? &result->reply.digest : NULL, &result->cursor);
    uint64_t write_seq = may_write ? engine_saw_write(engine, ANY_DATABASE) : 0;
    if (write_seq)
        fleet_await(engine->fleet, write_seq);
    return status;
}

static void account(struct result *result, enum status status)
{
    uint64_t idle = result->streams ? stream_cursor_idle_time(result->cursor) : 0;
    result->streams = false;
    struct source_entry *source = result->source;
    struct outcome *outcome = &result->outcome;
    outcome->source = span_of(source->name);
    outcome->entry = source->of_upstream ? NULL : source;
    outcome->query = prepared_request_needs(&result->prepared);
    outcome->text = result->prepared.request.text;
    outcome->view_set = result->view_set;
    outcome->duration = clock_now() - result->start - idle;
    outcome->store_failed = status != OK;
    struct buffer sample = {0};
    if (outcome->reply ||
        (outcome->reason == REASON_UNCOVERED && prepared_request_has_store(&result->prepared))) {
        struct exec_params params = prepared_request_params(&result->prepared, NULL);
        sample_append(&sample, &params);
    }
    outcome->sample = buffer_span(&sample);
    account_query(source->engine, outcome);
    buffer_free(&sample);
}

static enum status run(struct result *result, const struct query_request *request,
                       struct text_position *refused)
{
    struct source_entry *source = result->source;
    uint64_t arrived = clock_now();
    enum status status = prepared_request_open(source, request, &result->prepared);
    result->outcome.reason = result->prepared.reason;
    if (status == OK)
        status = try_views(result);
    if (status == ERR_CANCELLED)
        return status;

    /* The cost of a miss is what views would save: the time of the source alone. */
    result->start = result->cursor ? arrived : clock_now();
    if (!result->cursor && prepared_request_has_store(&result->prepared))
        status = ask_store(result);
    else if (!result->cursor && status == OK)
        status =
            source->backend->serves_stale ? read_or_answer_stale(result) : read_documents(result);
    else
        *refused = result->prepared.refused;
    if (!result->streams)
        account(result, status);
    return status;
}

enum status engine_query(struct engine *engine, const struct query_request *request,
                         struct text_position *refused, struct result **out)
{
    struct result *result = NEW(struct result);
    if (!result)
        return ERR_MEMORY;
    enum status status = registry_find(engine, span_of(request->source), false, &result->source);
    if (status == OK)
        status = run(result, request, refused);
    if (status != OK)
        result_close(result);
    else
        *out = result;
    return status;
}

enum reason result_reason(const struct result *result)
{
    return result->outcome.reason;
}

struct result_layout result_layout(const struct result *result)
{
    return result->prepared.layout;
}

bool result_is_stale(const struct result *result, uint64_t *age)
{
    *age = result->age;
    return result->in_outage;
}

enum status result_next(struct result *result, struct result_piece *out)
{
    enum status status = cursor_next(result->cursor, out);
    if (result->streams && (status != OK || out->kind == PIECE_END))
        account(result, status == ERR_CANCELLED ? OK : status);
    if (status == ERR_DAMAGED && result->outcome.reason == REASON_NONE)
        source_invalidate(result->source, result->view_set, failure_message());
    return status;
}

bool result_item_is_ready(const struct result *result)
{
    const struct result_cursor *cursor = result->cursor;
    if (cursor->next_mark < cursor->mark_count)
        return cursor->marks[cursor->next_mark].kind != PIECE_STALL;
    return true; /* a batch of a stream ends with a mark, unless it is the last */
}

void result_close(struct result *result)
{
    if (!result)
        return;
    if (result->streams)
        account(result, OK);
    cursor_close(result->cursor);
    forget_view_set(result);
    rules_free(result->rules);
    prepared_request_close(&result->prepared);
    source_release(result->source);
    free(result);
}
