/* Queries that come through the API: from the views if they can, and otherwise from the source. */
#include <stdio.h>

#include "base/thread.h"
#include "cache/engine/producer.h"
#include "cache/stats/sample.h"

#define BUSY_PAUSE (50 * MILLISECOND)

struct result {
    struct holding *holding;
    struct inquiry inquiry;
    struct effort effort;
    struct outcome outcome;
    uint64_t start;      /* of what the outcome's duration counts */
    enum status checked; /* how asking for the token ended */
    bool stale;
    uint64_t age; /* if it is stale */

    struct view_set *view_set; /* what the producer reads, if that is local */
    struct producer *producer;

    /* For a miss that can be streamed. */
    struct rules *rules;
    enum prospect prospect;
    struct producer *unchecked; /* the hit, should its view set prove fresh */
    bool streams;               /* and has yet to be accounted for */
};

static void forget_view_set(struct result *result)
{
    producer_close(result->unchecked);
    result->unchecked = NULL;
    view_set_release(result->view_set);
    result->view_set = NULL;
}

static enum status answer_locally(struct result *result)
{
    return local_producer_open(&result->inquiry, result->view_set, &result->outcome,
                               &result->producer);
}

/* Leaves the failure's message as it is, since that tells of the outage. */
static bool answer_stale(struct result *result)
{
    char message[FAILURE_MESSAGE_SIZE];
    snprintf(message, sizeof message, "%s", failure_message());
    result->view_set = holding_stale_view_set(result->holding, &result->age);
    result->stale = result->view_set && answer_locally(result) == OK;
    if (result->stale) {
        result->outcome.reason = REASON_NONE;
        result->holding->engine->counters.stale_hits++;
    } else {
        forget_view_set(result);
        failure_record("%s", message);
    }
    return result->stale;
}

static enum status attempt(struct result *result)
{
    struct inquiry *inquiry = &result->inquiry;
    if (!inquiry_has_store(inquiry, result->holding))
        return answer_locally(result);
    inquiry->effort = &result->effort;
    enum status status = answer_locally(result);
    struct exec_params params = inquiry_params(inquiry, result->view_set);
    engine_report_attempt(result->holding->engine, span_of(result->holding->name), &params, status);
    return status;
}

/* Sets the outcome's reason. It fails only where asking the source would be of no use. */
static enum status ask_view_set(struct result *result)
{
    result->outcome.reason = inquiry_admit(&result->inquiry, result->holding, result->view_set);
    if (result->outcome.reason != REASON_NONE) {
        forget_view_set(result);
        return OK;
    }
    enum status status = attempt(result);
    result->outcome.reason = inquiry_reason(&result->inquiry, status);
    if (status == OK)
        return OK;
    if (status == ERR_DAMAGED)
        holding_discard(result->holding, result->view_set, failure_message());
    forget_view_set(result);
    return result->outcome.reason == REASON_LIMIT || status == ERR_CANCELLED ? status : OK;
}

static enum reason reason_without_view_set(struct holding *holding)
{
    return holding_view_count(holding) > 0 ? REASON_STALE : REASON_UNCOVERED;
}

/* A check of a URL, or a refresh, could take as long as the whole miss. So both are left to the
 * trawl, which has to know what is at stake. Returns false if the views must be asked after all.
 */
static bool leave_check_to_trawl(struct result *result)
{
    struct holding *holding = result->holding;
    if (inquiry_rules(&result->inquiry, &result->rules) != OK || !result->rules)
        return false;
    result->outcome.reason = reason_without_view_set(holding);
    result->prospect = PROSPECT_UNKNOWN;
    result->view_set = holding->at_url ? holding_view_set(holding) : NULL;
    if (!result->view_set)
        return true;
    if (ask_view_set(result) != OK) {
        result->prospect = PROSPECT_MISS;
        return false;
    }
    result->prospect = result->producer ? PROSPECT_HIT : PROSPECT_UNCOVERED;
    if (result->producer)
        result->outcome.reason = REASON_NO_LEASE;
    result->unchecked = result->producer;
    result->producer = NULL;
    return true;
}

/* Ends as ask_view_set() does. */
static enum status ask_views(struct result *result)
{
    struct holding *holding = result->holding;
    if (holding->at_url && holding_is_down(holding) && answer_stale(result))
        return OK;
    if (!holding->evaluates) {
        result->view_set = holding_ready_view_set(holding);
        if (result->view_set)
            return ask_view_set(result);
        if (leave_check_to_trawl(result))
            return OK;
    }
    result->checked = holding_fresh_view_set(holding, true, &result->view_set);
    if (result->view_set)
        return ask_view_set(result);
    result->outcome.reason =
        result->checked != OK ? REASON_NO_LEASE : reason_without_view_set(holding);
    return OK;
}

static enum status draft_and_answer(struct result *result)
{
    struct source_reader *source;
    TRY(holding_source(result->holding, &source));
    uint64_t start = clock_now();
    struct progress progress = {.client = result->inquiry.request.cancel};
    enum status status =
        view_set_build_temp(inquiry_needs(&result->inquiry), source, &progress, &result->view_set);
    holding_heed(result->holding, status, start);
    return status == OK ? answer_locally(result) : status;
}

/* Takes over a view set that has just proved fresh. Returns whether it has made the query a hit. */
static bool answer_after_all(struct result *result, struct view_set *fresh)
{
    if (fresh == result->view_set) {
        view_set_release(fresh);
        result->outcome.reason = REASON_NONE;
        result->producer = result->unchecked;
        result->unchecked = NULL;
        return true;
    }
    forget_view_set(result);
    result->view_set = fresh;
    result->outcome = (struct outcome){0};
    if (ask_view_set(result) != OK)
        result->outcome.reason = REASON_UNCOVERED;
    return result->producer;
}

/* Succeeds with no producer if the documents have to be drafted after all. */
static enum status stream(struct result *result)
{
    const struct inquiry *inquiry = &result->inquiry;
    enum reason *reason = &result->outcome.reason;
    if (!result->rules && !result->holding->evaluates)
        TRY(inquiry_rules(inquiry, &result->rules));
    if (!result->rules)
        return OK;
    struct trawl_order order = {result->holding, result->rules, inquiry->request.limit_clause,
                                result->prospect,
                                .learns = *reason == REASON_UNCOVERED &&
                                          holding_would_learn(result->holding, inquiry->query)};
    result->rules = NULL;
    struct stream_findings found;
    struct producer *streaming = NULL;
    enum status status = stream_producer_open(order, inquiry->request.cancel, &found, &streaming);
    if (found.stale)
        *reason = REASON_STALE;
    else if (status != OK && !found.started && holding_view_count(result->holding) > 0)
        *reason = REASON_NO_LEASE;
    if (found.fresh && answer_after_all(result, found.fresh)) {
        producer_close(streaming);
        return OK;
    }
    forget_view_set(result);
    result->producer = streaming;
    result->streams = streaming;
    return found.outgrown ? OK : status;
}

static enum status read_once(struct result *result)
{
    TRY(stream(result));
    return result->producer ? OK : draft_and_answer(result);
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
    struct holding *holding = result->holding;
    enum status status = store_producer_open(holding, &result->inquiry.request, &result->producer);
    uint64_t write_seq = result->inquiry.query ? 0 : engine_saw_write(holding->engine);
    if (write_seq)
        fleet_await(holding->engine->fleet, write_seq);
    return status;
}

static void account(struct result *result, enum status status)
{
    uint64_t idle = result->streams ? stream_producer_idle_time(result->producer) : 0;
    result->streams = false;
    struct holding *holding = result->holding;
    struct outcome *outcome = &result->outcome;
    outcome->database = span_of(holding->name);
    outcome->query = inquiry_needs(&result->inquiry);
    outcome->text = result->inquiry.request.text;
    outcome->view_set = result->view_set;
    outcome->duration = clock_now() - result->start - idle;
    outcome->store_failed = status != OK;
    struct buffer sample = {0};
    if (outcome->reason == REASON_UNCOVERED && inquiry_has_store(&result->inquiry, holding)) {
        struct exec_params params = inquiry_params(&result->inquiry, NULL);
        sample_append(&sample, &params);
    }
    outcome->sample = buffer_span(&sample);
    if (holding->of_upstream)
        engine_report(holding->engine, outcome);
    else
        engine_account(holding->engine, holding, outcome);
    buffer_free(&sample);
}

static enum status run(struct result *result, const struct query_request *request,
                       struct text_position *refused)
{
    struct holding *holding = result->holding;
    struct text_position position = {0};
    uint64_t arrived = clock_now();
    enum status status =
        inquiry_open(holding, request, &result->inquiry, &result->outcome.reason, &position);
    if (status == OK)
        status = ask_views(result);
    if (status == ERR_CANCELLED)
        return status;

    /* What a miss costs is the source's time alone. */
    result->start = result->producer ? arrived : clock_now();
    if (!result->producer && inquiry_has_store(&result->inquiry, holding))
        status = ask_store(result);
    else if (!result->producer && status == OK)
        status = holding->at_url ? ask_host(result) : read_documents(result);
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
    enum status status = holding_find(engine, span_of(request->source), false, &result->holding);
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
    return result->inquiry.layout;
}

bool result_is_stale(const struct result *result, uint64_t *age)
{
    *age = result->age;
    return result->stale;
}

enum status result_next(struct result *result, struct result_piece *out)
{
    enum status status = producer_next(result->producer, out);
    if (result->streams && (status != OK || out->kind == PIECE_END))
        account(result, status == ERR_CANCELLED ? OK : status);
    if (status == ERR_DAMAGED && result->outcome.reason == REASON_NONE)
        holding_discard(result->holding, result->view_set, failure_message());
    return status;
}

void result_close(struct result *result)
{
    if (!result)
        return;
    if (result->streams)
        account(result, OK);
    producer_close(result->producer);
    forget_view_set(result);
    rules_free(result->rules);
    inquiry_close(&result->inquiry);
    holding_release(result->holding);
    free(result);
}
