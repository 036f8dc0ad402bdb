#include "cache/backend/basex/replay.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "cache/backend/basex/prolog.h"
#include "cache/backend/basex/token.h"

#define SILENCE_TIMEOUT (600 * SECOND)
#define STOP_TIMEOUT SECOND
/* The server's TIMEOUT, which ends the queries of a user who is no admin, unless it was changed. */
#define USUAL_SERVER_TIMEOUT (30 * SECOND)

/* How the query gets the documents of the open database. */
enum context_form { CONTEXT_NONE, CONTEXT_OPENED, CONTEXT_ITEM, CONTEXT_VALUE, CONTEXT_IN_EVAL };

struct run {
    struct reply_reader reader;
    struct replay *replay;
    struct span database;
    enum context_form context;
    struct time_limit limit;
    struct reply_framer framer;
    char label[64]; /* a read lock of its own, by which it is found among the server's jobs */
};

struct reply_style basex_usual_style(const struct query *query, struct dialect dialect,
                                     unsigned opcode)
{
    struct reply_style style = {opcode ? opcode : OP_EXECUTE, .major = dialect.basex};
    if (opcode != OP_FULL)
        style.output = query->xpath->output;
    return style;
}

static bool starts_variable(const struct exec_params *params, size_t nth)
{
    return nth == 0 || !span_equal(params->bindings[nth].name, params->bindings[nth - 1].name);
}

/* This locks all databases, which hides the label, so it has a time limit of its own. The names of
 * bound variables are NCNames. */
static void append_in_eval(struct buffer *out, const struct run *run)
{
    const struct exec_params *params = run->replay->params;
    for (size_t i = 0; i < params->binding_count; i++)
        if (starts_variable(params, i))
            buffer_printf(out, "declare variable $%.*s external;",
                          SPAN_ARG(params->bindings[i].name));
    buffer_append(out, SPAN("xquery:eval("));
    basex_append_literal(out, params->query->xpath->text);
    buffer_append(out, SPAN(", map { '': "));
    basex_append_documents(out, run->database, params->snapshot->dialect.basex);
    for (size_t i = 0; i < params->binding_count; i++) {
        struct span name = params->bindings[i].name;
        if (starts_variable(params, i))
            buffer_printf(out, ", '%.*s': $%.*s", SPAN_ARG(name), SPAN_ARG(name));
    }
    buffer_printf(out, " }, map { 'timeout': %" PRIu64 " })", run->replay->time_limit / SECOND);
}

static void append_with_declarations(struct buffer *out, const struct run *run)
{
    const struct exec_params *params = run->replay->params;
    struct span text = params->query->xpath->text;
    size_t at = prolog_setup_size(text);
    buffer_append(out, (struct span){text.data, at});
    buffer_printf(out, "declare option Q{http://basex.org}lock '%s';", run->label);
    if (run->context == CONTEXT_ITEM || run->context == CONTEXT_VALUE) {
        buffer_printf(out,
                      "declare context %s := ", run->context == CONTEXT_ITEM ? "item" : "value");
        basex_append_documents(out, run->database, params->snapshot->dialect.basex);
        buffer_push(out, ';');
    }
    buffer_append(out, span_after(text, at));
}

/* Literals and comments are read as if they were code. */
static bool may_call_collection(struct span text)
{
    for (; text.size; text = span_after(text, 1)) {
        struct span rest = text;
        if (!span_take_prefix(&rest, SPAN("collection")))
            continue;
        rest = span_trim(rest);
        if (span_starts_with(rest, SPAN("(")) || span_starts_with(rest, SPAN("#")))
            return true;
    }
    return false;
}

/* An open database cannot be dropped by other sessions, but nothing else gives collection() a
 * default. Over REST it is open only for the query, which locks it anyway. */
static enum context_form context_form_of(const struct basex_access *access,
                                         const struct replay *replay)
{
    const struct exec_params *params = replay->params;
    if (!query_uses(params->query, DOCUMENTS_OPEN))
        return CONTEXT_NONE;
    if (access->location.scheme != SCHEME_BASEX || replay->opens ||
        may_call_collection(params->query->xpath->text))
        return CONTEXT_OPENED;
    if (snapshot_measure(params->snapshot).documents == 1)
        return CONTEXT_ITEM;
    return params->snapshot->dialect.basex >= 11 ? CONTEXT_VALUE : CONTEXT_IN_EVAL;
}

static enum status digest_reply(struct reply_reader *reader, struct span bytes)
{
    struct run *run = CONTAINER_OF(reader, struct run, reader);
    reply_scan_body(&run->framer, bytes, &run->replay->digest);
    return cancel_check_run(&run->limit.check);
}

static enum status send_query(struct basex_client *client, void *context)
{
    struct run *run = context;
    const struct exec_params *params = run->replay->params;
    const struct reply_style *style = run->replay->style;
    struct buffer text = {0};
    (run->context == CONTEXT_IN_EVAL ? append_in_eval : append_with_declarations)(&text, run);
    const struct basex_query query = {.text = buffer_span(&text),
                                      .bindings = params->bindings,
                                      .binding_count = params->binding_count,
                                      .database =
                                          run->context == CONTEXT_OPENED ? run->database : SPAN(""),
                                      .path = params->context_path,
                                      .opcode = style->opcode,
                                      .output = style->output,
                                      .stopwatch = &run->replay->stopwatch};
    client->timeout = SILENCE_TIMEOUT;
    run->framer = reply_framer(query.opcode);
    run->replay->digest = (struct reply_digest){0};
    enum status status = buffer_status(&text);
    if (status == OK)
        status = basex_client_query(client, &query, &run->reader);
    /* An error has left the database open. */
    client->broken |= status != OK && run->context == CONTEXT_OPENED;
    buffer_free(&text);
    return status;
}

/* A closed connection ends a query only when that next writes. Until then it keeps its locks. Only
 * an admin may stop it. Returns false if it may still be running. */
static bool stop_query(const struct basex_access *access, const struct run *run)
{
    struct time_limit limit = time_limit_of(STOP_TIMEOUT, NULL);
    const struct progress job = {.client = &limit.check};
    struct basex_client *client;
    if (basex_client_open(access, &job, &client) != OK)
        return false;
    bool is_old = run->replay->params->snapshot->dialect.basex < 10;
    struct buffer text = {0}, result = {0};
    buffer_printf(&text,
                  "let $jobs := %s:list-details() "
                  "let $ours := $jobs[tokenize(@reads, ',') = 'basex:%s'] "
                  "return ($ours/@id ! %s(.), exists($ours) or not($jobs/@reads = '(global)'))",
                  is_old ? "jobs" : "job", run->label, is_old ? "jobs:stop" : "job:remove");
    bool stopped = basex_client_ask(client, &text, &result) == OK &&
                   span_equal(buffer_span(&result), SPAN("true"));
    buffer_free(&result);
    basex_client_close(client);
    return stopped;
}

static enum status give_up(const struct basex_access *access, const struct run *run)
{
    struct replay *replay = run->replay;
    uint64_t start = clock_now();
    if (run->context == CONTEXT_IN_EVAL) {
        replay->store_time = replay->time_limit;
    } else if (stop_query(access, run)) {
        replay->store_time += clock_now() - start;
    } else {
        replay->store_time += USUAL_SERVER_TIMEOUT;
        return fail(ERR_CANCELLED, "the query was given up, and could not be stopped at BaseX");
    }
    return fail(ERR_CANCELLED, "the query was given up");
}

/* A query's own error has a code, and a fault in the server has Java's report. What is left is a
 * plain line, such as that the query was interrupted. */
static bool blames_query(const char *message)
{
    return (strpbrk(message, "[\n") || strstr(message, "java.")) &&
           !strstr(message, ":permission]") && !strstr(message, "[xquery:timeout]") &&
           !strstr(message, "[basex:option") && !strstr(message, "OutOfMemoryError");
}

enum status basex_replay(const struct basex_access *access, struct replay *replay)
{
    struct run run = {{digest_reply},
                      replay,
                      span_of(access->location.database),
                      context_form_of(access, replay),
                      .limit = time_limit_of(replay->time_limit, replay->params->cancel)};
    snprintf(run.label, sizeof run.label, "twigcache-%d-%" PRIu64, (int)getpid(), clock_calendar());
    const struct progress job = {.client = &run.limit.check};
    uint64_t start = clock_now();
    enum status status = basex_with_client(replay->pool, access, &job, send_query, &run);
    replay->store_time = clock_now() - start;
    if (status == ERR_CANCELLED && replay->stopwatch.started_at)
        return give_up(access, &run);
    if (status == ERR_QUERY && !blames_query(failure_message()))
        return fail(ERR_UPSTREAM, "BaseX did not run the query: %s", failure_message());
    return status;
}
