#include "cache/admin/listener.h"

#include <openssl/crypto.h>
#include <strings.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"
#include "cache/admin/api.h"
#include "cache/fleet/fleet.h"
#include "cache/net/http_server.h"

#define BEARER "Bearer "
/* A client that closes its side looks like one that has gone. It gets this long for its answer. */
#define HALF_CLOSED_TIME SECOND
/* Results are other people's XML, which a browser must not run. */
#define INERT_POLICY "default-src 'none'; frame-ancestors 'none'; sandbox"

struct admin {
    struct engine *engine;
    char *token;
    pthread_t thread;
    uv_loop_t loop;
    uv_async_t stop;
    uv_timer_t deadline;
    _Atomic uint64_t timeout;
    struct http_server server;
};

/* One request. Its thread hands the loop the reply a part at a time. */
struct job {
    struct admin *admin;
    struct http_exchange *exchange; /* NULL once that is over */
    char *target;
    struct api_request request;
    struct cancel_check cancel;
    struct buffer body;
    pthread_t thread;
    uint64_t started;
    uv_async_t wakeup;
    bool running, responded;

    pthread_mutex_t lock;
    pthread_cond_t taken;
    unsigned status; /* 0 until the head is known */
    uint64_t length;
    struct buffer headers, part;
    bool complete;  /* no part follows this one */
    bool finished;  /* the thread has nothing more to say */
    bool waiting;   /* the thread has taken long, so the client's leaving matters */
    bool abandoned; /* nobody listens */
};

static void add_safety_headers(struct api_reply *reply)
{
    buffer_printf(&reply->headers,
                  "Cache-Control: no-store\r\n"
                  "X-Content-Type-Options: nosniff\r\n"
                  "Cross-Origin-Opener-Policy: same-origin\r\n"
                  "Cross-Origin-Resource-Policy: same-origin\r\n"
                  "Content-Security-Policy: %s\r\n",
                  reply->policy ? reply->policy : INERT_POLICY);
}

static void send_reply(struct http_exchange *exchange, struct api_reply *reply, enum status made)
{
    add_safety_headers(reply);
    if (made == OK && !reply->headers.failed) {
        http_respond(exchange, reply->status, buffer_span(&reply->headers), reply->body.size);
        http_write(exchange, buffer_span(&reply->body));
    } else {
        http_respond(exchange, 503, SPAN(""), 0);
    }
    http_finish(exchange);
    api_close(reply);
}

static void free_job(struct job *job)
{
    if (!job)
        return;
    free(job->target);
    buffer_free(&job->body);
    buffer_free(&job->headers);
    buffer_free(&job->part);
    free(job);
}

/* For a request that has no thread. */
static void refuse(struct http_exchange *exchange, unsigned http_status, enum status status)
{
    struct api_reply reply = {0};
    if (http_status == 401)
        buffer_append(&reply.headers, SPAN("WWW-Authenticate: Bearer realm=\"twigcache\"\r\n"));
    free_job(exchange->data);
    send_reply(exchange, &reply, api_refuse(&reply, http_status, status));
}

static void refuse_large_body(struct http_exchange *exchange)
{
    refuse(exchange, 413, fail(ERR_LIMIT, "the request is larger than %d bytes", API_MAX_BODY));
}

/* Swaps `part` for the empty one, once the loop has taken the last. Returns whether to go on. */
static bool hand_over(struct job *job, struct api_reply *reply, struct buffer *part, bool done)
{
    pthread_mutex_lock(&job->lock);
    while (job->part.size > 0 && !job->abandoned)
        pthread_cond_wait(&job->taken, &job->lock);
    if (!job->status) {
        job->status = reply->status;
        job->length = done ? part->size : HTTP_UNKNOWN_LENGTH;
        job->headers = reply->headers;
        reply->headers = (struct buffer){0};
    }
    struct buffer empty = job->part;
    job->part = *part;
    *part = empty;
    job->complete = done;
    bool wanted = !job->abandoned;
    pthread_mutex_unlock(&job->lock);
    uv_async_send(&job->wakeup);
    return wanted && !done;
}

static bool is_gone(struct cancel_check *cancel)
{
    struct job *job = CONTAINER_OF(cancel, struct job, cancel);
    if (clock_now() - job->started < HALF_CLOSED_TIME)
        return false;
    pthread_mutex_lock(&job->lock);
    if (!job->waiting)
        uv_async_send(&job->wakeup);
    job->waiting = true;
    bool gone = job->abandoned;
    pthread_mutex_unlock(&job->lock);
    return gone;
}

static enum status produce(struct job *job, struct api_reply *reply, struct buffer *part)
{
    TRY(api_handle(job->admin->engine, &job->request, reply));
    add_safety_headers(reply);
    TRY(buffer_status(&reply->headers));
    bool done;
    do
        TRY(api_read(reply, part, &done));
    while (hand_over(job, reply, part, done));
    return OK;
}

static void *work(void *argument)
{
    struct job *job = argument;
    struct api_reply reply;
    struct buffer part = {0};
    enum status status = produce(job, &reply, &part);
    if (status != OK && status != ERR_CANCELLED)
        log_line(LOG_WARNING, "a reply of the admin API broke off: %s", failure_message());
    api_close(&reply);
    buffer_free(&part);

    pthread_mutex_lock(&job->lock);
    job->finished = true;
    pthread_mutex_unlock(&job->lock);
    uv_async_send(&job->wakeup);
    return NULL;
}

static void on_job_closed(uv_handle_t *handle)
{
    free_job(handle->data);
}

/* The caller holds the job's lock. */
static void pass_on(struct job *job)
{
    struct http_exchange *exchange = job->exchange;
    if (job->waiting)
        http_watch(exchange);
    if (!job->responded && (job->status || job->finished)) {
        http_respond(exchange, job->status ? job->status : 503, buffer_span(&job->headers),
                     job->length);
        job->responded = true;
    }
    if (!job->responded || http_is_congested(exchange))
        return;
    http_write(exchange, buffer_span(&job->part));
    buffer_clear(&job->part);
    pthread_cond_signal(&job->taken);
    if (job->complete)
        http_finish(exchange);
    else if (job->finished)
        http_abort(exchange);
    if (job->complete || job->finished)
        job->exchange = NULL;
}

static void advance(struct job *job)
{
    pthread_mutex_lock(&job->lock);
    if (job->exchange)
        pass_on(job);
    job->abandoned = !job->exchange;
    if (job->abandoned)
        pthread_cond_signal(&job->taken);
    bool over = job->abandoned && job->finished;
    pthread_mutex_unlock(&job->lock);
    if (over) {
        pthread_join(job->thread, NULL);
        uv_close((uv_handle_t *)&job->wakeup, on_job_closed);
    }
}

static void on_wakeup(uv_async_t *wakeup)
{
    advance(wakeup->data);
}

static bool has_token(const struct http_exchange *exchange, const char *token)
{
    const char *header = http_header(exchange, "Authorization");
    if (!header || strncasecmp(header, BEARER, strlen(BEARER)) != 0)
        return false;
    struct span given = span_trim(span_of(header + strlen(BEARER)));
    return given.size == strlen(token) && CRYPTO_memcmp(given.data, token, given.size) == 0;
}

static bool is_from_peer(const struct http_exchange *exchange, const struct fleet *fleet)
{
    return fleet && span_starts_with(span_of(exchange->target), SPAN(FLEET_ROUTE)) &&
           has_token(exchange, fleet_peer_key(fleet));
}

static void on_begin(struct http_exchange *exchange)
{
    struct admin *admin = exchange->context;
    if (api_is_open(exchange->target) && exchange->length == 0)
        return;
    if (!has_token(exchange, admin->token) &&
        !is_from_peer(exchange, admin->engine->fleet)) {
        refuse(exchange, 401,
               fail(ERR_DENIED, "the admin token is missing or wrong: it is in the file 'token' in "
                                "the server's cache folder"));
        return;
    }
    if (exchange->length != HTTP_UNKNOWN_LENGTH && exchange->length > API_MAX_BODY) {
        refuse_large_body(exchange);
        return;
    }
    struct job *job = exchange->data = NEW(struct job);
    if (job)
        *job = (struct job){.admin = admin,
                            .exchange = exchange,
                            .target = memory_string(span_of(exchange->target)),
                            .cancel = {is_gone},
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .taken = PTHREAD_COND_INITIALIZER};
    if (!job || !job->target)
        refuse(exchange, 503, ERR_MEMORY);
}

static void on_body(struct http_exchange *exchange, struct span bytes)
{
    struct job *job = exchange->data;
    if (job->body.size + bytes.size > API_MAX_BODY) {
        refuse_large_body(exchange);
        return;
    }
    buffer_append(&job->body, bytes);
    if (job->body.failed)
        refuse(exchange, 503, fail_memory());
}

static void on_end(struct http_exchange *exchange)
{
    struct admin *admin = exchange->context;
    struct job *job = exchange->data;
    if (!job) { /* a route that is open to all, which does not block */
        struct api_request request = {.method = exchange->method, .target = exchange->target};
        struct api_reply reply;
        send_reply(exchange, &reply, api_handle(admin->engine, &request, &reply));
        return;
    }

    const char *accept = http_header(exchange, "Accept");
    job->request = (struct api_request){
        .method = exchange->method,
        .target = job->target,
        .body = buffer_span(&job->body),
        .cancel = &job->cancel,
        .prefers_json = accept && span_starts_with(span_of(accept), SPAN("application/json"))};
    uv_async_init(&admin->loop, &job->wakeup, on_wakeup); /* the loop has what this needs already */
    job->wakeup.data = job;
    job->started = clock_now();
    enum status status = thread_start(&job->thread, work, job);
    job->running = status == OK;
    if (!job->running) {
        exchange->data = NULL;
        refuse(exchange, 503, status);
        uv_close((uv_handle_t *)&job->wakeup, on_job_closed);
    }
}

static void on_drained(struct http_exchange *exchange)
{
    struct job *job = exchange->data;
    if (job && job->running)
        advance(job);
}

static void on_lost(struct http_exchange *exchange)
{
    struct job *job = exchange->data;
    if (job && job->running) {
        job->exchange = NULL;
        advance(job);
    } else {
        free_job(job);
    }
}

static const struct http_handler handler = {on_begin, on_body, on_end, on_drained, on_lost};

static void on_deadline(uv_timer_t *timer)
{
    struct admin *admin = timer->data;
    engine_cancel(admin->engine);
    http_server_disconnect(&admin->server);
}

static void on_stop(uv_async_t *stop)
{
    struct admin *admin = stop->data;
    http_server_stop(&admin->server);
    uv_unref((uv_handle_t *)stop);
    uv_timer_start(&admin->deadline, on_deadline, admin->timeout / MILLISECOND, 0);
}

static void *run(void *admin)
{
    uv_run(&((struct admin *)admin)->loop, UV_RUN_DEFAULT);
    return NULL;
}

static void close_handle(uv_handle_t *handle, void *unused)
{
    (void)unused;
    if (!uv_is_closing(handle))
        uv_close(handle, NULL);
}

static void destroy(struct admin *admin)
{
    uv_walk(&admin->loop, close_handle, NULL);
    run(admin);
    uv_loop_close(&admin->loop);
    free(admin->token);
    free(admin);
}

static enum status start(struct admin *admin, struct address *address, const char *token)
{
    admin->token = memory_string(span_of(token));
    if (!admin->token)
        return ERR_MEMORY;
    uv_async_init(&admin->loop, &admin->stop, on_stop);
    uv_timer_init(&admin->loop, &admin->deadline);
    uv_unref((uv_handle_t *)&admin->deadline);
    admin->stop.data = admin->deadline.data = admin->server.context = admin;
    admin->server.handler = &handler;
    admin->server.max_connections = ADMIN_MAX_CONNECTIONS;

    int socket;
    TRY(address_listen(address, &socket));
    TRY(http_server_start(&admin->server, &admin->loop, socket));
    return thread_start(&admin->thread, run, admin);
}

enum status admin_start(struct engine *engine, struct address *address, const char *token,
                        struct admin **out)
{
    struct admin *admin = NEW(struct admin);
    if (!admin)
        return ERR_MEMORY;
    admin->engine = engine;
    int error = uv_loop_init(&admin->loop);
    if (error) {
        free(admin);
        return fail(ERR_IO, "cannot start an event loop: %s", uv_strerror(error));
    }
    enum status status = start(admin, address, token);
    if (status != OK)
        destroy(admin);
    else
        *out = admin;
    return status;
}

void admin_stop(struct admin *admin, uint64_t timeout)
{
    admin->timeout = timeout;
    uv_async_send(&admin->stop);
}

void admin_close(struct admin *admin)
{
    pthread_join(admin->thread, NULL);
    destroy(admin);
}
