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

struct run {
    struct reply_reader reader;
    struct replay *replay;
    struct span database;
    struct reply_framer framer;
    char label[64]; /* a comment that tells this query from the server's other jobs */
    struct stopwatch stopwatch;
};

struct reply_style basex_usual_style(const struct query *query, struct dialect dialect,
                                     unsigned opcode)
{
    enum indent indent = opcode == OP_FULL ? INDENT_UNSAID : query->xpath->output.indent;
    return (struct reply_style){.opcode = opcode ? opcode : OP_EXECUTE,
                                .indent = indent == INDENT_UNSAID ? dialect.basex < 10
                                                                  : indent == INDENT_YES,
                                .major = dialect.basex};
}

static bool starts_variable(const struct exec_params *params, size_t nth)
{
    return nth == 0 || !span_equal(params->bindings[nth].name, params->bindings[nth - 1].name);
}

/* This locks all databases. The names of bound variables are NCNames. */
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
    buffer_append(out, SPAN(" })"));
}

/* Opening the database would make other sessions fail to drop it, so the query is given its
 * documents as a context. Before version 11, a declaration can give only one. */
static void append_with_context(struct buffer *out, const struct run *run)
{
    const struct exec_params *params = run->replay->params;
    uint32_t major = params->snapshot->dialect.basex;
    bool is_single = snapshot_measure(params->snapshot).documents == 1;
    if (!is_single && major < 11) {
        append_in_eval(out, run);
        return;
    }
    struct span text = params->query->xpath->text;
    size_t at = prolog_setup_size(text);
    buffer_append(out, (struct span){text.data, at});
    buffer_printf(out, " declare context %s := ", is_single ? "item" : "value");
    basex_append_documents(out, run->database, major);
    buffer_push(out, ';');
    buffer_append(out, span_after(text, at));
}

static enum status digest_reply(struct reply_reader *reader, struct span bytes)
{
    struct run *run = CONTAINER_OF(reader, struct run, reader);
    reply_scan_body(&run->framer, bytes, &run->replay->digest);
    return cancel_check_run(run->replay->params->cancel);
}

static enum status send_query(struct basex_client *client, void *context)
{
    struct run *run = context;
    const struct exec_params *params = run->replay->params;
    const struct reply_style *style = run->replay->style;
    bool needs_context = query_uses(params->query, DOCUMENTS_OPEN);
    /* Over REST the database stays open only for the query, which locks it anyway. */
    bool opens = needs_context && client->access->location.scheme != SCHEME_BASEX;
    struct buffer text = {0};
    buffer_append(&text, span_of(run->label));
    if (needs_context && !opens)
        append_with_context(&text, run);
    else
        buffer_append(&text, params->query->xpath->text);
    const struct basex_query query = {.text = buffer_span(&text),
                                      .bindings = params->bindings,
                                      .binding_count = params->binding_count,
                                      .database = opens ? run->database : SPAN(""),
                                      .path = params->context_path,
                                      .opcode = style->opcode,
                                      .indent = style->indent,
                                      .stopwatch = &run->stopwatch};
    client->timeout = SILENCE_TIMEOUT;
    run->framer = reply_framer(query.opcode);
    run->replay->digest = (struct reply_digest){0};
    enum status status = buffer_status(&text);
    if (status == OK)
        status = basex_client_query(client, &query, &run->reader);
    buffer_free(&text);
    return status;
}

/* A closed connection ends a query only when that next writes. Until then it keeps its locks. Only
 * an admin may stop it. */
static enum status stop_query(const struct basex_access *access, const struct run *run)
{
    struct time_limit limit = time_limit_of(STOP_TIMEOUT, NULL);
    const struct progress job = {.client = &limit.check};
    struct basex_client *client;
    TRY(basex_client_open(access, &job, &client));
    bool is_old = run->replay->params->snapshot->dialect.basex < 10;
    struct buffer text = {0};
    buffer_printf(&text, "%s:list-details()[starts-with(., '%s')]/@id ! %s(.)",
                  is_old ? "jobs" : "job", run->label, is_old ? "jobs:stop" : "job:remove");
    enum status status = basex_client_ask(client, &text, NULL);
    basex_client_close(client);
    return status;
}

/* A query's own error has a code, and a fault in the server has Java's report. What is left is a
 * plain line, such as that the query was interrupted. */
static bool blames_query(const char *message)
{
    return (strpbrk(message, "[\n") || strstr(message, "java.")) &&
           !strstr(message, "[basex:permission]") && !strstr(message, "OutOfMemoryError");
}

enum status basex_replay(const struct basex_access *access, struct replay *replay)
{
    struct run run = {{digest_reply}, replay, .database = span_of(access->location.database)};
    snprintf(run.label, sizeof run.label, "(: twigcache %d.%" PRIu64 " :)", (int)getpid(),
             clock_calendar());
    const struct progress job = {.client = replay->params->cancel};
    uint64_t start = clock_now();
    enum status status = basex_with_client(replay->pool, access, &job, send_query, &run);
    bool runs_on =
        status == ERR_CANCELLED && run.stopwatch.started_at && stop_query(access, &run) != OK;
    replay->store_time = runs_on ? USUAL_SERVER_TIMEOUT : clock_now() - start;
    if (status == ERR_CANCELLED)
        return fail(status, runs_on ? "the query was given up, and could not be stopped at BaseX"
                                    : "the query was given up");
    if (status == ERR_QUERY && !blames_query(failure_message()))
        return fail(ERR_UPSTREAM, "BaseX did not run the query: %s", failure_message());
    return status;
}
