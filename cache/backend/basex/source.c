/* BaseX as a back end. A refused login or right is ERR_DENIED, a missing database ERR_NOT_FOUND,
 * and a server that is unreachable, too slow or out of protocol ERR_UPSTREAM. */
#include "base/memory.h"
#include "cache/backend/backend.h"
#include "cache/backend/basex/items.h"
#include "cache/backend/basex/precondition.h"
#include "cache/backend/basex/prolog.h"
#include "cache/backend/basex/pull.h"
#include "cache/backend/basex/replay.h"
#include "cache/backend/basex/token.h"

#define EVALUATION_TIMEOUT (600 * SECOND)

struct basex_source {
    struct source_reader source;
    struct basex_access access;
    struct client_pool *pool, own_pool;
};

static enum status ask_for_token(struct basex_client *client, void *token)
{
    return token_fetch(client, span_of(client->access->location.database), token);
}

static enum status fetch_token(struct source_reader *source, struct buffer *token)
{
    const struct basex_source *self = CONTAINER_OF(source, struct basex_source, source);
    return basex_with_client(self->pool, &self->access, NULL, ask_for_token, token);
}

static enum status pull(struct source_reader *source, struct document_sink *sink,
                        struct buffer *token)
{
    const struct basex_source *self = CONTAINER_OF(source, struct basex_source, source);
    return basex_pull(self->pool, &self->access, sink, token);
}

static void close_source(struct source_reader *source)
{
    struct basex_source *self = CONTAINER_OF(source, struct basex_source, source);
    client_pool_free(&self->own_pool);
    free(self);
}

static enum status open_source(const struct source_params *params, struct source_reader **out)
{
    struct basex_location location;
    TRY(basex_parse_database(params->location, &location));
    struct basex_source *self = NEW(struct basex_source);
    if (!self)
        return ERR_MEMORY;
    self->source =
        (struct source_reader){.token = fetch_token, .pull = pull, .close = close_source};
    self->access = (struct basex_access){location, params->password, params->options.ca_file};
    self->own_pool = CLIENT_POOL;
    self->pool = params->pool ? params->pool : &self->own_pool;
    *out = &self->source;
    return OK;
}

struct item_reader {
    struct reply_reader reader;
    const struct store_query *evaluation;
    struct reply_framer framer;
    struct item_facts facts;
    struct buffer text;
};

static enum status hand_over(struct item_reader *self)
{
    TRY(buffer_status(&self->text));
    result_unescape(&self->text);
    const struct store_item item = {self->facts, buffer_span(&self->text)};
    TRY(self->evaluation->take(self->evaluation->context, &item));
    buffer_clear(&self->text);
    return OK;
}

static enum status read_items(struct reply_reader *reader, struct span bytes)
{
    struct item_reader *self = CONTAINER_OF(reader, struct item_reader, reader);
    while (bytes.size) {
        struct reply_piece piece = reply_next(&self->framer, &bytes);
        if (piece.field == REPLY_TYPE && piece.bytes.size)
            self->facts = item_facts_of(piece.bytes.data[0]);
        if (piece.field != REPLY_RESULT)
            continue;
        buffer_append(&self->text, piece.bytes);
        if (piece.complete)
            TRY(hand_over(self));
    }
    return OK;
}

/* Fails if the database cannot be read. A query's refusal has a code, and OPEN's has none. */
static enum status check_database(struct basex_client *client, struct span database)
{
    struct buffer text = {0};
    basex_append_dates(&text, database);
    return basex_refusal_status(basex_client_ask(client, &text, NULL), database);
}

static enum status run(struct basex_client *client, const struct store_query *evaluation)
{
    struct span database = span_of(client->access->location.database);
    TRY(check_database(client, database));
    const struct basex_query query = {.text = evaluation->text,
                                      .database = database,
                                      .bindings = evaluation->bindings,
                                      .binding_count = evaluation->binding_count,
                                      .opcode = OP_RESULTS};
    struct item_reader items = {
        .reader = {read_items}, .evaluation = evaluation, .framer = reply_framer(OP_RESULTS)};
    enum status status = basex_client_query(client, &query, &items.reader);
    buffer_free(&items.text);
    return status;
}

static enum status evaluate(struct source_reader *source, const struct store_query *evaluation)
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

static enum status replay(struct source_reader *source, struct replay *query)
{
    return basex_replay(&CONTAINER_OF(source, struct basex_source, source)->access, query);
}

static enum status note_result(void *hold, const struct store_item *item)
{
    *(bool *)hold = item->text.size > 0;
    return OK;
}

static enum status confirm(struct source_reader *source, unsigned preconditions,
                           struct dialect dialect, bool *hold)
{
    const struct basex_source *self = CONTAINER_OF(source, struct basex_source, source);
    struct span database = span_of(self->access.location.database);
    struct buffer text = {0};
    /* These two options change what a URI means. */
    buffer_append(&text, SPAN("if (db:option('defaultdb') or not(db:option('withdb'))) then () "
                              "else "));
    precondition_append_check(&text, database, database, preconditions, dialect.basex);
    *hold = false;
    enum status status = buffer_status(&text);
    if (status == OK)
        status =
            evaluate(source, &(struct store_query){
                                 .text = buffer_span(&text), .take = note_result, .context = hold});
    buffer_free(&text);
    return status == ERR_QUERY ? OK : status;
}

/* Version 10 has both names for the function that opens a database. */
static enum status admit(const struct query *query, struct span database, struct span open,
                         struct dialect dialect, unsigned *preconditions)
{
    uint32_t major = dialect.basex;
    const char *missing = query_uses(query, DOCUMENTS_DB_GET) && major < 10    ? "db:get"
                          : query_uses(query, DOCUMENTS_DB_OPEN) && major > 10 ? "db:open"
                                                                               : NULL;
    if (missing)
        return fail(ERR_QUERY, "[XPST0017] BaseX %u has no function %s", major, missing);
    *preconditions = basex_preconditions(query, database, open, major);
    return OK;
}

static enum status check_server_url(const char *url)
{
    struct basex_location location;
    return basex_parse_server(url, &location);
}

static enum status database_name(const char *url, char **out)
{
    struct basex_location location;
    TRY(basex_parse_database(url, &location));
    *out = memory_string(span_of(location.database));
    return *out ? OK : ERR_MEMORY;
}

static struct span version_text(struct span token)
{
    return span_take_until(&token, ' ');
}

/* Over REST, items are told apart by output options of our own. */
static bool joins_items(const char *location, struct span query)
{
    return location && !basex_is_url(location) &&
           prolog_sets_output((struct span){query.data, prolog_size(query)});
}

const struct backend basex_backend = {
    .is_store = true,
    .is_remote = true,
    .owns = basex_is_url,
    .open = open_source,
    .check_server_url = check_server_url,
    .is_database_name = basex_is_database_name,
    .database_location = basex_database_url,
    .database_name = database_name,
    .version = version_major,
    .version_text = version_text,
    .joins_items = joins_items,
    .admit = admit,
    .given_preconditions = PRECONDITION_OPEN, /* we open no database but the shared one */
    .confirm = confirm,
    .evaluate = evaluate,
    .usual_style = basex_usual_style,
    .rendering = items_rendering,
    .replay = replay,
};
