#include "client/library/local.h"

#include <pthread.h>

#include "base/clock.h"
#include "base/memory.h"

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

enum status local_begin(const struct twig *cache, size_t text_size)
{
    TRY(request_check_size(text_size));
    return process_check(cache->process);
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

struct local_reader {
    struct piece_reader base;
    unsigned process;
    struct arena arena; /* holds the request */
    struct result *result;
};

static enum status next_piece(struct piece_reader *self, struct result_piece *out)
{
    struct local_reader *reader = CONTAINER_OF(self, struct local_reader, base);
    TRY(process_check(reader->process));
    return failure_from_engine(result_next(reader->result, out), (struct text_position){0});
}

static bool is_ready(const struct piece_reader *self, enum piece_kind last)
{
    const struct local_reader *reader = CONTAINER_OF(self, const struct local_reader, base);
    return last != PIECE_PAUSE && result_item_is_ready(reader->result);
}

static void close_reader(struct piece_reader *self)
{
    struct local_reader *reader = CONTAINER_OF(self, struct local_reader, base);
    if (reader->process != forks)
        return;
    result_close(reader->result);
    arena_free(&reader->arena);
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
    uint64_t age;
    reader->base.verdict = verdict == VERDICT_HIT    ? TWIG_HIT
                           : verdict == VERDICT_MISS ? TWIG_MISS
                                                     : TWIG_PASS;
    reader->base.stale_seconds = result_is_stale(reader->result, &age) ? (long)(age / SECOND) : -1;
    reader->base.width = (long)result_layout(reader->result).width;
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
