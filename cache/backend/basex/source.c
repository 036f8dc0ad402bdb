#include "cache/backend/basex/source.h"

#include "base/clock.h"
#include "base/memory.h"
#include "cache/backend/basex/items.h"
#include "cache/backend/basex/precondition.h"
#include "cache/backend/basex/pull.h"
#include "cache/backend/basex/token.h"

#define EVALUATION_TIMEOUT (600 * SECOND)

struct basex_source {
    struct source_reader source;
    struct basex_access access;
};

static enum status source_token(struct source_reader *source, struct buffer *token)
{
    const struct basex_source *self = CONTAINER_OF(source, struct basex_source, source);
    struct basex_client *client;
    TRY(basex_client_open(&self->access, NULL, &client));
    enum status status = token_fetch(client, span_of(self->access.location.database), token);
    basex_client_close(client);
    return status;
}

static enum status source_pull(struct source_reader *source, struct document_sink *sink,
                               struct buffer *token)
{
    const struct basex_source *self = CONTAINER_OF(source, struct basex_source, source);
    return basex_pull(&self->access, sink, token);
}

static void source_close(struct source_reader *source)
{
    free(CONTAINER_OF(source, struct basex_source, source));
}

enum status basex_source_open(const char *url, const char *password, const char *ca_file,
                              struct source_reader **out)
{
    struct basex_location location;
    TRY(basex_parse_database(url, &location));
    struct basex_source *self = NEW(struct basex_source);
    if (!self)
        return ERR_MEMORY;
    self->source =
        (struct source_reader){.token = source_token, .pull = source_pull, .close = source_close};
    self->access = (struct basex_access){location, password, ca_file};
    *out = &self->source;
    return OK;
}

struct item_reader {
    struct reply_reader reader;
    const struct basex_evaluation *evaluation;
    struct reply_scanner scanner;
    struct item_facts facts;
    struct buffer text;
};

static enum status hand_over(struct item_reader *self)
{
    TRY(buffer_status(&self->text));
    result_unescape(&self->text);
    const struct basex_item item = {self->facts.type, self->facts.kind, buffer_span(&self->text)};
    TRY(self->evaluation->take(self->evaluation->context, &item));
    buffer_clear(&self->text);
    return OK;
}

static enum status read_items(struct reply_reader *reader, struct span bytes)
{
    struct item_reader *self = CONTAINER_OF(reader, struct item_reader, reader);
    while (bytes.size) {
        struct reply_piece piece = reply_next(&self->scanner, &bytes);
        if (piece.part == REPLY_TYPE && piece.bytes.size)
            self->facts = item_facts_of(piece.bytes.data[0]);
        if (piece.part != REPLY_RESULT)
            continue;
        buffer_append(&self->text, piece.bytes);
        if (piece.complete)
            TRY(hand_over(self));
    }
    return OK;
}

/* The refusals of this query have codes, which those of opening a database lack. */
static enum status check_database(struct basex_client *client, struct span database)
{
    struct buffer text = {0};
    append_dates(&text, database);
    return status_of_refusal(basex_client_ask(client, &text, NULL), database);
}

static enum status run(struct basex_client *client, const struct basex_evaluation *evaluation)
{
    struct span database = span_of(client->access->location.database);
    TRY(check_database(client, database));
    const struct basex_query query = {.text = evaluation->query,
                                      .database = database,
                                      .path = evaluation->path,
                                      .bindings = evaluation->bindings,
                                      .binding_count = evaluation->binding_count,
                                      .opcode = OP_RESULTS,
                                      .indent = evaluation->indent,
                                      .usual_indent = evaluation->usual_indent,
                                      .stopwatch = evaluation->stopwatch};
    struct item_reader items = {
        .reader = {read_items}, .evaluation = evaluation, .scanner = reply_scanner(OP_RESULTS)};
    enum status status = basex_client_query(client, &query, &items.reader);
    buffer_free(&items.text);
    return status;
}

enum status basex_evaluate(struct source_reader *source, const struct basex_evaluation *evaluation)
{
    const struct basex_source *self = CONTAINER_OF(source, struct basex_source, source);
    struct basex_client *client;
    const struct progress job = {.client = evaluation->cancel};
    TRY(basex_client_open(&self->access, &job, &client));
    client->timeout = EVALUATION_TIMEOUT;
    enum status status = run(client, evaluation);
    basex_client_close(client);
    return status;
}

static enum status note_proven(void *proven, const struct basex_item *item)
{
    *(bool *)proven = item->text.size > 0;
    return OK;
}

enum status basex_prove(struct source_reader *source, unsigned preconditions, uint32_t major,
                        bool *proven)
{
    const struct basex_source *self = CONTAINER_OF(source, struct basex_source, source);
    struct span database = span_of(self->access.location.database);
    struct buffer text = {0};
    /* These two options change what a URI means. */
    buffer_append(&text, SPAN("if (db:option('defaultdb') or not(db:option('withdb'))) then () "
                              "else "));
    append_proven_dates(&text, database, database, preconditions, major);
    *proven = false;
    enum status status = buffer_status(&text);
    if (status == OK)
        status = basex_evaluate(source, &(struct basex_evaluation){.query = buffer_span(&text),
                                                                   .take = note_proven,
                                                                   .context = proven});
    buffer_free(&text);
    return status == ERR_QUERY ? OK : status;
}
