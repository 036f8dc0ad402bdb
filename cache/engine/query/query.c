/* Queries that come through the API: from the views if they can, and otherwise from the source. */
#include <stdio.h>

#include "base/thread.h"
#include "cache/engine/query/cursor.h"
#include "cache/stats/sample.h"

#define BUSY_PAUSE (50 * MILLISECOND)

struct result {
    struct source_entry *source;
    struct prepared_request prepared;
    struct effort effort;
    struct outcome outcome;
    uint64_t start;      /* of what the outcome's duration counts */
    enum status checked; /* how asking for the token ended */
    bool stale;
    uint64_t age; /* if it is stale */

    struct view_set *view_set; /* what the cursor reads, if that is local */
    struct result_cursor *cursor;

    /* For a miss that can be streamed. */
    struct rules *rules;
    enum view_coverage coverage;
    struct result_cursor *unchecked; /* the hit, should its view set prove fresh */
    bool streams;                    /* and has yet to be accounted for */
};

static void forget_view_set(struct result *result)
{
    cursor_close(result->unchecked);
    result->unchecked = NULL;
    view_set_release(result->view_set);
    result->view_set = NULL;
}

static enum status answer_locally(struct result *result)
{
    return pattern_cursor_open(&result->prepared, result->view_set, &result->outcome,
                               &result->cursor);
}

/* Leaves the failure's message as it is, since that tells of the outage. */
static bool answer_stale(struct result *result)
{
    char message[FAILURE_MESSAGE_SIZE];
    snprintf(message, sizeof message, "%s", failure_message());
    result->view_set = source_stale_view_set(result->source, &result->age);
    result->stale = result->view_set && answer_locally(result) == OK;
    if (result->stale) {
        result->outcome.reason = REASON_NONE;
        result->source->engine->counters.stale_hits++;
    } else {
        forget_view_set(result);
        failure_record("%s", message);
    }
    return result->stale;
}

static enum status attempt(struct result *result)
{
    struct prepared_request *prepared = &result->prepared;
    if (!prepared_request_has_store(prepared, result->source))
        return answer_locally(result);
    prepared->effort = &result->effort;
    enum status status = answer_locally(result);
    struct exec_params params = prepared_request_params(prepared, result->view_set);
    engine_report_attempt(result->source->engine, span_of(result->source->name), &params, status);
    return status;
}

/* Sets the outcome's reason. It fails only where asking the source would be of no use. */
static enum status ask_view_set(struct result *result)
{
    result->outcome.reason =
        prepared_request_admit(&result->prepared, result->source, result->view_set);
    if (result->outcome.reason != REASON_NONE) {
        forget_view_set(result);
        return OK;
    }
    enum status status = attempt(result);
    result->outcome.reason = prepared_request_reason(&result->prepared, status);
    if (status == OK)
        return OK;
    if (status == ERR_DAMAGED)
        source_invalidate(result->source, result->view_set, failure_message());
    forget_view_set(result);
    return result->outcome.reason == REASON_LIMIT || status == ERR_CANCELLED ? status : OK;
}

static enum reason reason_without_view_set(struct source_entry *source)
{
    return source_view_count(source) > 0 ? REASON_STALE : REASON_UNCOVERED;
}

/* A check of a URL, or a refresh, could take as long as the whole miss. So both are left to the
 * scan job, which has to know what is at stake. Returns false if the views must be asked after all.
 */
static bool leave_check_to_scan(struct result *result)
{
    struct source_entry *source = result->source;
    if (prepared_request_rules(&result->prepared, &result->rules) != OK || !result->rules)
        return false;
    result->outcome.reason = reason_without_view_set(source);
    result->coverage = COVERAGE_UNKNOWN;
    result->view_set = source->at_url ? source_view_set(source) : NULL;
    if (!result->view_set)
        return true;
    if (ask_view_set(result) != OK) {
        result->coverage = COVERAGE_MISS;
        return false;
    }
    result->coverage = result->cursor ? COVERAGE_HIT : COVERAGE_UNCOVERED;
    if (result->cursor)
        result->outcome.reason = REASON_NO_LEASE;
    result->unchecked = result->cursor;
    result->cursor = NULL;
    return true;
}

/* Ends as ask_view_set() does. */
static enum status ask_views(struct result *result)
{
    struct source_entry *source = result->source;
    if (source->at_url && source_is_down(source) && answer_stale(result))
        return OK;
    if (!source->evaluates) {
        result->view_set = source_ready_view_set(source);
        if (result->view_set)
            return ask_view_set(result);
        if (leave_check_to_scan(result))
            return OK;
    }
    result->checked = source_fresh_view_set(source, true, &result->view_set);
    if (result->view_set)
        return ask_view_set(result);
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
    return status == OK ? answer_locally(result) : status;
}

/* Takes over a view set that has just proved fresh. Returns whether it has made the query a hit. */
static bool answer_after_all(struct result *result, struct view_set *fresh)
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
    if (ask_view_set(result) != OK)
        result->outcome.reason = REASON_UNCOVERED;
    return result->cursor;
}

/* Succeeds with no cursor if the documents have to be drafted after all. */
static enum status stream(struct result *result)
{
    const struct prepared_request *prepared = &result->prepared;
    enum reason *reason = &result->outcome.reason;
    if (!result->rules && !result->source->evaluates)
        TRY(prepared_request_rules(prepared, &result->rules));
    if (!result->rules)
        return OK;
    struct scan_job_params params = {result->source, result->rules, prepared->request.limit_clause,
                                     result->coverage,
                                     .learns = *reason == REASON_UNCOVERED &&
                                               source_would_learn(result->source, prepared->query)};
    result->rules = NULL;
    struct stream_findings found;
    struct result_cursor *streaming = NULL;
    enum status status = stream_cursor_open(params, prepared->request.cancel, &found, &streaming);
    if (found.stale)
        *reason = REASON_STALE;
    else if (status != OK && !found.started && source_view_count(result->source) > 0)
        *reason = REASON_NO_LEASE;
    if (found.fresh && answer_after_all(result, found.fresh)) {
        cursor_close(streaming);
        return OK;
    }
    forget_view_set(result);
    result->cursor = streaming;
    result->streams = streaming;
    return found.hit_limit ? OK : status;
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
static enum status ask_host(struct result *result)
{
    enum status status = result->checked == OK ? read_documents(result) : result->checked;
    return status == ERR_UPSTREAM && answer_stale(result) ? OK : status;
}

/* What is not understood may be an update. */
static enum status ask_store(struct result *result)
{
    struct source_entry *source = result->source;
    enum status status = store_cursor_open(source, &result->prepared.request, &result->cursor);
    uint64_t write_seq = result->prepared.query ? 0 : engine_saw_write(source->engine);
    if (write_seq)
        fleet_await(source->engine->fleet, write_seq);
    return status;
}

static void account(struct result *result, enum status status)
{
    uint64_t idle = result->streams ? stream_cursor_idle_time(result->cursor) : 0;
    result->streams = false;
    struct source_entry *source = result->source;
    struct outcome *outcome = &result->outcome;
    outcome->database = span_of(source->name);
    outcome->query = prepared_request_needs(&result->prepared);
    outcome->text = result->prepared.request.text;
    outcome->view_set = result->view_set;
    outcome->duration = clock_now() - result->start - idle;
    outcome->store_failed = status != OK;
    struct buffer sample = {0};
    if (outcome->reason == REASON_UNCOVERED &&
        prepared_request_has_store(&result->prepared, source)) {
        struct exec_params params = prepared_request_params(&result->prepared, NULL);
        sample_append(&sample, &params);
    }
    outcome->sample = buffer_span(&sample);
    if (source->of_upstream)
        engine_report(source->engine, outcome);
    else
        engine_account(source->engine, source, outcome);
    buffer_free(&sample);
}

static enum status run(struct result *result, const struct query_request *request,
                       struct text_position *refused)
{
    struct source_entry *source = result->source;
    struct text_position position = {0};
    uint64_t arrived = clock_now();
    enum status status = prepared_request_open(source, request, &result->prepared,
                                               &result->outcome.reason, &position);
    if (status == OK)
        status = ask_views(result);
    if (status == ERR_CANCELLED)
        return status;

    /* What a miss costs is the source's time alone. */
    result->start = result->cursor ? arrived : clock_now();
    if (!result->cursor && prepared_request_has_store(&result->prepared, source))
        status = ask_store(result);
    else if (!result->cursor && status == OK)
        status = source->at_url ? ask_host(result) : read_documents(result);
    else
        *refused = position;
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
    return result->stale;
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
