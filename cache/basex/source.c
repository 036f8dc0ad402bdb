#include "cache/basex/source.h"

#include "base/clock.h"
#include "base/memory.h"
#include "cache/basex/items.h"
#include "cache/basex/pull.h"
#include "cache/basex/token.h"

#define EVALUATION_PATIENCE (600 * SECOND)

struct basex_source {
    struct source source;
    struct basex_location location;
    char *password;
};

static enum status source_token(struct source *source, struct buffer *token)
{
    const struct basex_source *self = CONTAINER_OF(source, struct basex_source, source);
    struct basex_client *client;
    TRY(basex_client_open(&self->location, self->password, NULL, &client));
    enum status status = token_fetch(client, span_of(self->location.database), token);
    basex_client_close(client);
    return status;
}

static enum status source_pull(struct source *source, struct document_sink *sink,
                               struct buffer *token)
{
    const struct basex_source *self = CONTAINER_OF(source, struct basex_source, source);
    return basex_pull(&self->location, self->password, sink, token);
}

static void source_close(struct source *source)
{
    struct basex_source *self = CONTAINER_OF(source, struct basex_source, source);
    free(self->password);
    free(self);
}

enum status basex_source_open(const char *url, const char *password, struct source **out)
{
    struct basex_location location;
    TRY(basex_parse_database(url, &location));
    struct basex_source *self = NEW(struct basex_source);
    if (!self)
        return ERR_MEMORY;
    self->source =
        (struct source){.token = source_token, .pull = source_pull, .close = source_close};
    self->location = location;
    self->password = password ? memory_string(span_of(password)) : NULL;
    if (password && !self->password) {
        free(self);
        return ERR_MEMORY;
    }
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

/* The token query goes first because its refusals have codes, which those of OPEN lack. */
static enum status open_database(struct basex_client *client, struct span database)
{
    struct buffer command = {0};
    buffer_append(&command, SPAN("XQUERY "));
    append_dates(&command, database);
    TRY(status_of_refusal(basex_client_command(client, &command, NULL), database));

    /* In XML syntax, no name can end the command. A literal is a valid attribute value too. */
    buffer_append(&command, SPAN("<open name="));
    append_literal(&command, database);
    buffer_append(&command, SPAN("/>"));
    return status_of_refusal(basex_client_command(client, &command, NULL), database);
}

static enum status run(struct basex_client *client, const struct basex_evaluation *evaluation)
{
    const struct basex_query query = {.text = evaluation->query,
                                      .bindings = evaluation->bindings,
                                      .binding_count = evaluation->binding_count,
                                      .opcode = OP_RESULTS,
                                      .indent = evaluation->indent,
                                      .usual_indent = evaluation->usual_indent};
    struct item_reader items = {
        .reader = {read_items}, .evaluation = evaluation, .scanner = reply_scanner(OP_RESULTS)};
    enum status status = basex_client_query(client, &query, &items.reader);
    buffer_free(&items.text);
    return status;
}

enum status basex_evaluate(const char *url, const char *password,
                           const struct basex_evaluation *evaluation)
{
    struct basex_location location;
    struct basex_client *client;
    TRY(basex_parse_database(url, &location));
    TRY(basex_client_open(&location, password, NULL, &client));
    basex_client_set_patience(client, EVALUATION_PATIENCE);
    enum status status = open_database(client, span_of(location.database));
    if (status == OK)
        status = run(client, evaluation);
    /* The server closes the database after our socket too, but only some time later. */
    if (status == OK)
        status = basex_client_call(client, OP_COMMAND, &SPAN("CLOSE"), 1, NULL);
    basex_client_close(client);
    return status;
}
