/* Queries that come through the API: from the views if they can, and otherwise from the source. */
#include <stdio.h>

#include "base/thread.h"
#include "cache/engine/producer.h"

#define BUSY_PAUSE (50 * MILLISECOND)

struct result {
    struct holding *holding;
    struct inquiry inquiry;
    struct outcome outcome;
    enum status checked; /* how asking for the token ended */
    bool stale;
    uint64_t age; /* if it is stale */

    struct edition *edition; /* what the producer reads, if that is local */
    struct producer *producer;
};

static void forget_edition(struct result *result)
{
    edition_release(result->edition);
    result->edition = NULL;
}

static enum status answer_locally(struct result *result)
{
    return local_producer_open(&result->inquiry, result->edition, &result->outcome,
                               &result->producer);
}

/* Leaves the failure's message as it is, since that tells of the outage. */
static bool answer_stale(struct result *result)
{
    char message[FAILURE_MESSAGE_SIZE];
    snprintf(message, sizeof message, "%s", failure_message());
    result->edition = holding_stale_edition(result->holding, &result->age);
    result->stale = result->edition && answer_locally(result) == OK;
    if (result->stale) {
        result->outcome.reason = REASON_NONE;
        result->holding->engine->counters.stale_hits++;
    } else {
        forget_edition(result);
        failure_record("%s", message);
    }
    return result->stale;
}

/* Sets the outcome's reason. It fails only where the source could do no better. */
static enum status ask_views(struct result *result)
{
    struct holding *holding = result->holding;
    enum reason *reason = &result->outcome.reason;
    if (holding->at_url && holding_is_down(holding) && answer_stale(result))
        return OK;
    result->checked = holding_fresh_edition(holding, true, &result->edition);
    if (result->checked != OK || !result->edition) {
        *reason = result->checked != OK             ? REASON_NO_LEASE
                  : holding_view_count(holding) > 0 ? REASON_STALE
                                                    : REASON_UNCOVERED;
        return OK;
    }
    enum status status = answer_locally(result);
    if (status == OK)
        return OK;
    if (status == ERR_DAMAGED)
        holding_discard(holding, result->edition, failure_message());
    forget_edition(result);
    *reason = inquiry_reason(&result->inquiry, status);
    return *reason == REASON_LIMIT ? status : OK;
}

static enum status read_documents(struct result *result)
{
    struct source *source;
    TRY(holding_source(result->holding, &source));
    const struct query *needs = inquiry_needs(&result->inquiry);
    struct progress progress = {0};
    uint64_t deadline = clock_now() + COMMAND_PATIENCE;
    enum status status;
    while ((status = edition_build_for(needs, source, &progress, &result->edition)) == ERR_BUSY &&
           clock_now() < deadline)
        thread_sleep(BUSY_PAUSE);
    return status == OK ? answer_locally(result) : status;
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

/* What is not understood may be an update. */
static enum status ask_store(struct result *result)
{
    struct holding *holding = result->holding;
    enum status status = store_producer_open(holding, &result->inquiry.request, &result->producer);
    uint64_t ticket = result->inquiry.query ? 0 : engine_saw_write(holding->engine);
    if (ticket)
        fleet_await(holding->engine->fleet, ticket);
    return status;
}

static void account(struct result *result, enum status status, uint64_t duration)
{
    struct holding *holding = result->holding;
    struct outcome *outcome = &result->outcome;
    outcome->database = span_of(holding->name);
    outcome->query = inquiry_needs(&result->inquiry);
    outcome->text = result->inquiry.request.text;
    outcome->edition = result->edition;
    outcome->duration = duration;
    outcome->store_failed = status != OK;
    if (holding->of_upstream)
        engine_report(holding->engine, outcome);
    else
        engine_account(holding->engine, holding, outcome);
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

    /* What a miss costs is the source's time alone. */
    uint64_t start = result->producer ? arrived : clock_now();
    if (!result->producer && holding->evaluates && request->language == LANGUAGE_XPATH)
        status = ask_store(result);
    else if (!result->producer && status == OK)
        status = holding->at_url ? ask_host(result) : read_documents(result);
    else
        *refused = position;
    account(result, status, clock_now() - start);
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

struct result_shape result_shape(const struct result *result)
{
    return result->inquiry.shape;
}

bool result_is_stale(const struct result *result, uint64_t *age)
{
    *age = result->age;
    return result->stale;
}

enum status result_next(struct result *result, struct result_piece *out)
{
    enum status status = producer_next(result->producer, out);
    if (status == ERR_DAMAGED && result->outcome.reason == REASON_NONE)
        holding_discard(result->holding, result->edition, failure_message());
    return status;
}

void result_close(struct result *result)
{
    if (!result)
        return;
    producer_close(result->producer);
    edition_release(result->edition);
    inquiry_close(&result->inquiry);
    holding_release(result->holding);
    free(result);
}
