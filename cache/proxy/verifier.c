#include "cache/proxy/verifier.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"
#include "cache/backend/basex/token.h"
#include "cache/stats/sample.h"

#define QUERY_TIMEOUT (600 * SECOND)

enum { MOST_WAITING = 1024, MOST_WAITING_BYTES = 32 << 20 };

struct sampled_hit {
    struct sampled_hit *next;
    struct buffer params; /* the text, the context and the bindings point into it */
    struct arena arena;
    struct view_set *view_set;
    struct cached_reply *reply;
    struct span database, text;
    bool reads_open_database;
    struct basex_query query;
};

struct verifier {
    struct engine *engine;
    struct basex_access access;
    struct basex_client *client; /* while samples keep coming */
    struct throttled_log inconclusive;
    pthread_t thread;
    struct progress job; /* cancelled to stop it */

    pthread_mutex_t mutex; /* over the rest */
    pthread_cond_t changed;
    struct sampled_hit *first, **end;
    size_t count, size;
};

/* Takes a namespace declaration off the front, with the space before it. */
static struct span take_declaration(struct span *rest)
{
    struct span all = *rest;
    if (span_starts_with(all, SPAN(" xmlns=")) || span_starts_with(all, SPAN(" xmlns:"))) {
        span_take_until(rest, '"');
        span_take_until(rest, '"');
    }
    return (struct span){all.data, all.size - rest->size};
}

bool verifier_replies_agree(struct span ours, struct span theirs)
{
    if (ours.size != theirs.size)
        return false;
    for (size_t at = 0; at < ours.size;) {
        struct span rest = span_after(ours, at);
        while (take_declaration(&rest).size)
            continue;
        size_t size = ours.size - at - rest.size;
        if (size == 0 && ours.data[at] != theirs.data[at])
            return false;
        for (struct span run = {ours.data + at, size}; run.size;)
            if (!span_contains((struct span){theirs.data + at, size}, take_declaration(&run)))
                return false;
        at += size ? size : 1;
    }
    return true;
}

static void free_sample(struct sampled_hit *sample)
{
    view_set_release(sample->view_set);
    cached_reply_release(sample->reply);
    buffer_free(&sample->params);
    arena_free(&sample->arena);
    free(sample);
}

static size_t size_of(const struct sampled_hit *sample)
{
    return sample->params.size + sample->arena.size + sample->reply->body.size;
}

static enum status copy_params(struct sampled_hit *sample, const struct exec_params *params)
{
    struct sample copy;
    sample_append(&sample->params, params);
    TRY(buffer_status(&sample->params));
    TRY(sample_read(buffer_span(&sample->params), &sample->arena, &copy));
    sample->text = copy.text;
    sample->query.path = copy.context_path;
    sample->query.bindings = copy.bindings;
    sample->query.binding_count = copy.binding_count;
    sample->reads_open_database = query_uses(params->query, DOCUMENTS_OPEN);
    return arena_keep(&sample->arena, &sample->database);
}

void verifier_submit(struct verifier *verifier, const struct hit *hit,
                     const struct reply_style *style)
{
    struct sampled_hit *sample = NEW(struct sampled_hit);
    if (!sample)
        return;
    *sample = (struct sampled_hit){.arena = ARENA(SIZE_MAX),
                                   .view_set = view_set_retain(hit->request.view_set),
                                   .reply = cached_reply_retain(hit->reply),
                                   .database = style->database,
                                   .query = {.opcode = style->opcode, .indent = style->indent}};
    bool queued = copy_params(sample, &hit->request.params) == OK;
    pthread_mutex_lock(&verifier->mutex);
    queued &= verifier->count < MOST_WAITING && verifier->size < MOST_WAITING_BYTES;
    if (queued) {
        *verifier->end = sample;
        verifier->end = &sample->next;
        verifier->count++;
        verifier->size += size_of(sample);
        pthread_cond_signal(&verifier->changed);
    }
    pthread_mutex_unlock(&verifier->mutex);
    if (!queued)
        free_sample(sample);
}

static bool starts_variable(const struct basex_query *query, size_t nth)
{
    return nth == 0 || !span_equal(query->bindings[nth].name, query->bindings[nth - 1].name);
}

/* Opening the database would make other sessions fail to drop it, so the query gets its documents
 * as a context. The names of bound variables are NCNames. */
static void append_with_context(struct buffer *out, const struct sampled_hit *sample)
{
    const struct basex_query *query = &sample->query;
    for (size_t i = 0; i < query->binding_count; i++)
        if (starts_variable(query, i))
            buffer_printf(out, "declare variable $%.*s external;",
                          SPAN_ARG(query->bindings[i].name));
    buffer_append(out, SPAN("xquery:eval("));
    basex_append_literal(out, sample->text);
    buffer_append(out, SPAN(", map { '': "));
    basex_append_documents(out, sample->database, sample->view_set->snapshot->dialect.basex);
    for (size_t i = 0; i < query->binding_count; i++) {
        struct span name = query->bindings[i].name;
        if (starts_variable(query, i))
            buffer_printf(out, ", '%.*s': $%.*s", SPAN_ARG(name), SPAN_ARG(name));
    }
    buffer_append(out, SPAN(" })"));
}

/* Keeps the store's reply only as far as it can equal ours. */
struct collector {
    struct reply_reader reader;
    struct buffer bytes;
    size_t limit;
};

static enum status collect(struct reply_reader *reader, struct span bytes)
{
    struct collector *collector = CONTAINER_OF(reader, struct collector, reader);
    if (collector->bytes.size <= collector->limit)
        buffer_append(&collector->bytes, bytes);
    return buffer_status(&collector->bytes);
}

static enum status compare(struct basex_client *client, struct sampled_hit *sample, bool *agree)
{
    enum { ENDING_SIZE = 2 };
    struct span ours = sample->reply->body;
    struct collector theirs = {.reader = {collect}, .limit = ours.size + ENDING_SIZE};
    struct buffer text = {0};
    /* Over REST it can be opened: there it stays open only for the query, which locks it anyway. */
    if (sample->reads_open_database && client->access->location.scheme != SCHEME_BASEX)
        sample->query.database = sample->database;
    if (sample->reads_open_database && !sample->query.database.size)
        append_with_context(&text, sample);
    else
        buffer_append(&text, sample->text);
    sample->query.text = buffer_span(&text);
    enum status status = buffer_status(&text);
    if (status == OK)
        status = basex_client_query(client, &sample->query, &theirs.reader);
    *agree = status == OK &&
             verifier_replies_agree(
                 ours, (struct span){theirs.bytes.data, theirs.bytes.size - ENDING_SIZE});
    buffer_free(&text);
    buffer_free(&theirs.bytes);
    return status;
}

static enum status verify(struct verifier *verifier, struct sampled_hit *sample)
{
    if (!verifier->client) {
        struct basex_client *client;
        TRY(basex_client_open(&verifier->access, &verifier->job, &client));
        client->timeout = QUERY_TIMEOUT;
        verifier->client = client;
    }
    bool agree;
    TRY(compare(verifier->client, sample, &agree));
    if (!agree) {
        struct buffer token = {0};
        enum status status = token_fetch(verifier->client, sample->database, &token);
        bool written = !span_equal(buffer_span(&token), sample->view_set->snapshot->token);
        buffer_free(&token);
        if (status != OK || written)
            return status;
        log_line(LOG_ERROR, "a hit on '%.*s' differs from the store's reply: %.*s",
                 SPAN_ARG(sample->database), SPAN_ARG(sample->text));
        registry_invalidate(verifier->engine, sample->database, sample->view_set,
                            "a hit differed from the store's reply");
    }
    verifier->engine->counters.differences += !agree;
    verifier->engine->counters.verified++;
    return OK;
}

static void disconnect(struct verifier *verifier)
{
    basex_client_close(verifier->client);
    verifier->client = NULL;
}

/* NULL once it is stopping and none are left. */
static struct sampled_hit *next_sample(struct verifier *verifier)
{
    pthread_mutex_lock(&verifier->mutex);
    if (!verifier->first)
        disconnect(verifier);
    while (!verifier->first && !verifier->job.cancelled)
        pthread_cond_wait(&verifier->changed, &verifier->mutex);
    struct sampled_hit *sample = verifier->first;
    if (sample) {
        if (!(verifier->first = sample->next))
            verifier->end = &verifier->first;
        verifier->count--;
        verifier->size -= size_of(sample);
    }
    pthread_mutex_unlock(&verifier->mutex);
    return sample;
}

static void *run(void *argument)
{
    struct verifier *verifier = argument;
    for (struct sampled_hit *sample; (sample = next_sample(verifier)); free_sample(sample)) {
        if (verifier->job.cancelled || verify(verifier, sample) == OK)
            continue;
        if (!verifier->job.cancelled)
            throttled_log_warn(&verifier->inconclusive, "cannot verify a hit", failure_message());
        disconnect(verifier);
    }
    return NULL;
}

enum status verifier_start(struct engine *engine, const struct basex_location *location,
                           struct verifier **out)
{
    struct verifier *verifier = NEW(struct verifier);
    if (!verifier)
        return ERR_MEMORY;
    *verifier =
        (struct verifier){.engine = engine,
                          .access = {*location, engine->options.password, engine->options.ca_file},
                          .mutex = PTHREAD_MUTEX_INITIALIZER,
                          .changed = PTHREAD_COND_INITIALIZER,
                          .end = &verifier->first};
    enum status status = thread_start(&verifier->thread, run, verifier);
    if (status == OK)
        *out = verifier;
    else
        free(verifier);
    return status;
}

void verifier_stop(struct verifier *verifier)
{
    if (!verifier)
        return;
    pthread_mutex_lock(&verifier->mutex);
    verifier->job.cancelled = true;
    pthread_cond_signal(&verifier->changed);
    pthread_mutex_unlock(&verifier->mutex);
    pthread_join(verifier->thread, NULL);
    free(verifier);
}
