#include "client/library/local.h"

#include <pthread.h>
#include <stdio.h>

#include "base/clock.h"
#include "base/memory.h"
#include "client/library/remote.h"

static unsigned forks; /* between the first process and this one */

static void count_fork(void)
{
    forks++;
}

static void register_fork_handler(void)
{
    pthread_atfork(NULL, NULL, count_fork);
}

unsigned process_current(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, register_fork_handler);
    return forks;
}

enum status process_check(unsigned owner)
{
    if (owner != forks)
        return fail(ERR_INVALID, "the handle is from before fork(): open the cache again");
    return OK;
}

enum status local_begin(const struct twig *cache, json_t *body)
{
    struct buffer text = {0};
    enum status status = remote_write_body(body, &text);
    buffer_free(&text);
    return status == OK ? process_check(cache->process) : status;
}

enum status local_finish(enum status status, struct local_reply *reply, char **report)
{
    TRY(failure_from_engine(status, reply->refused));
    struct buffer text = {0};
    if (report) {
        status = json_write(reply->report, &text);
        buffer_push(&text, '\n');
    }
    json_decref(reply->report);
    return report_finish(status, &text, report);
}

/* A streamed miss may stall in the middle of an item, and only the piece after the item's first
 * tells whether it does. So such a result is read one piece ahead, unless that needs a larger copy
 * than this. */
enum { MAX_LOOKAHEAD_COPY = 64 * 1024 };

struct local_reader {
    struct piece_reader base;
    unsigned process;
    struct arena arena; /* holds the request */
    struct result *result;
    bool may_stall;

    bool is_ahead;
    struct buffer copy; /* the bytes of the piece before `ahead` */
    struct result_piece ahead;
    enum status ahead_status;
    char ahead_message[FAILURE_MESSAGE_SIZE];
};

static enum status take_piece(struct local_reader *reader, struct result_piece *out)
{
    if (!reader->is_ahead)
        return result_next(reader->result, out);
    reader->is_ahead = false;
    *out = reader->ahead;
    return reader->ahead_status == OK ? OK
                                      : fail(reader->ahead_status, "%s", reader->ahead_message);
}

static enum status look_ahead(struct local_reader *reader, struct result_piece *current)
{
    buffer_clear(&reader->copy);
    buffer_append(&reader->copy, current->bytes);
    current->bytes = buffer_span(&reader->copy);
    reader->is_ahead = true;
    reader->ahead_status = result_next(reader->result, &reader->ahead);
    if (reader->ahead_status != OK)
        snprintf(reader->ahead_message, sizeof reader->ahead_message, "%s", failure_message());
    return buffer_status(&reader->copy);
}

static enum status next_piece(struct piece_reader *self, struct result_piece *out)
{
    struct local_reader *reader = CONTAINER_OF(self, struct local_reader, base);
    TRY(process_check(reader->process));
    enum status status = take_piece(reader, out);
    if (status != OK)
        return failure_from_engine(status, (struct text_position){0});
    if (reader->may_stall && out->kind == PIECE_ITEM && out->bytes.size <= MAX_LOOKAHEAD_COPY)
        return look_ahead(reader, out);
    return OK;
}

static bool is_ready(const struct piece_reader *self, enum piece_kind last)
{
    (void)last;
    const struct local_reader *reader = CONTAINER_OF(self, const struct local_reader, base);
    return !reader->may_stall || (reader->is_ahead && (reader->ahead_status != OK ||
                                                       piece_ends_item(reader->ahead.kind)));
}

static void close_reader(struct piece_reader *self)
{
    struct local_reader *reader = CONTAINER_OF(self, struct local_reader, base);
    if (reader->process != forks)
        return;
    result_close(reader->result);
    arena_free(&reader->arena);
    buffer_free(&reader->copy);
    free(reader);
}

static enum status start(struct local_reader *reader, const struct twig_query *query)
{
    struct query_request request;
    struct local_reply reply = {0};
    TRY(library_query_copy(query, &reader->arena, &request));
    TRY(local_finish(engine_query(query->cache->engine, &request, &reply.refused, &reader->result),
                     &reply, NULL));
    enum verdict verdict = reason_verdict(result_reason(reader->result));
    struct result_layout layout = result_layout(reader->result);
    uint64_t age;
    reader->base.verdict = verdict == VERDICT_HIT    ? TWIG_HIT
                           : verdict == VERDICT_MISS ? TWIG_MISS
                                                     : TWIG_PASS;
    reader->base.stale_seconds = result_is_stale(reader->result, &age) ? (long)(age / SECOND) : -1;
    reader->base.width = (long)layout.width;
    reader->may_stall = verdict != VERDICT_HIT && !layout_has_tuples(layout);
    return OK;
}

enum status local_execute(const struct twig_query *query, struct piece_reader **out)
{
    struct local_reader *reader = NEW(struct local_reader);
    if (!reader)
        return ERR_MEMORY;
    reader->base = (struct piece_reader){next_piece, is_ready, .close = close_reader};
    reader->process = query->cache->process;
    reader->arena = ARENA(SIZE_MAX);
    *out = &reader->base;
    return start(reader, query);
}
