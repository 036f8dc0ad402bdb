#include "cache/admin/listener.h"

#include <openssl/crypto.h>
#include <semaphore.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"
#include "cache/admin/api.h"
#include "cache/net/http_server.h"

#define HEAD_TIMEOUT (30 * SECOND)
#define PROGRESS_TIMEOUT (60 * SECOND)
/* A client that closes its side looks like one that has gone. It gets this long for its answer. */
#define HALF_CLOSED_TIME SECOND
/* Results are other people's XML, which a browser must not run. */
#define INERT_POLICY "default-src 'none'; frame-ancestors 'none'; sandbox"

enum { MOST_CONNECTIONS = 256 };

struct admin {
    struct listener listener;
    struct engine *engine;
    char api_key[];
};

struct admin_connection {
    struct http_connection http;
    struct admin_job *job; /* while one is making the response */
};

enum batch_state { BATCH_NONE, BATCH_MORE, BATCH_LAST, BATCH_FAILED };

/* A request with its thread, which gives the I/O thread the reply a batch at a time. It outlives
 * its connection if the client leaves, so it has its own copy of the request. */
struct admin_job {
    struct engine *engine;
    struct admin_connection *client; /* for the I/O thread alone; NULL once it is detached */
    struct api_request request;
    struct buffer body;
    struct cancel_check cancel;
    pthread_t thread;
    uint64_t started;
    uv_async_t wakeup;
    atomic_bool slow;     /* HALF_CLOSED_TIME has passed */
    atomic_bool detached; /* no more batches are wanted */
    atomic_bool finished; /* the thread can be joined */

    /* The job's thread fills these and then sets `state`. The I/O thread takes the batch, clears
     * `state`, and posts `room`. */
    unsigned status;
    struct buffer headers, batch;
    _Atomic enum batch_state state;
    sem_t room;
    char target[];
};

static struct admin_connection *client_of(struct http_connection *http)
{
    return CONTAINER_OF(http, struct admin_connection, http);
}

static struct admin *admin_of(const struct io_thread *thread)
{
    return CONTAINER_OF(thread->listener, struct admin, listener);
}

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

static void send_head(struct http_connection *http, unsigned status, struct span headers,
                      uint64_t length)
{
    struct buffer *out = http_respond_status(http, status, span_of(http_phrase(status)));
    buffer_append(out, headers);
    /* HEAD gets all the headers that GET would. */
    const llhttp_t *parser = &http->request.parser;
    if (length == HTTP_UNKNOWN_LENGTH && parser->method == HTTP_HEAD && parser->http_minor > 0)
        buffer_append(out, SPAN("Transfer-Encoding: chunked\r\n"));
    http_respond_length(http, length);
}

static void send_status(struct http_connection *http, unsigned status)
{
    send_head(http, status, SPAN(""), 0);
    http_respond_end(http, true);
}

/* For a reply that needs no job. `made` tells whether making it succeeded. */
static void send_reply(struct http_connection *http, struct api_reply *reply, enum status made)
{
    add_safety_headers(reply);
    if (made == OK && !reply->headers.failed) {
        send_head(http, reply->status, buffer_span(&reply->headers), reply->body.size);
        http_respond_body(http, buffer_span(&reply->body));
        http_respond_end(http, true);
    } else {
        send_status(http, 503);
    }
    api_close(reply);
}

static void refuse(struct http_connection *http, unsigned http_status, enum status status)
{
    struct api_reply reply = {0};
    http->keep_alive = false;
    if (http_status == 401)
        buffer_append(&reply.headers, SPAN("WWW-Authenticate: Bearer realm=\"twigcache\"\r\n"));
    send_reply(http, &reply, api_refuse(&reply, http_status, status));
}

static void refuse_large_body(struct http_connection *http)
{
    refuse(http, 413, fail(ERR_LIMIT, "the request is larger than %d bytes", API_MAX_BODY));
}

/* The job's thread. */

/* Waits until the last batch has been taken, and swaps `batch` for that empty buffer. */
static void put_batch(struct admin_job *job, struct buffer *batch, enum batch_state state)
{
    while (sem_wait(&job->room))
        continue;
    struct buffer empty = job->batch;
    job->batch = *batch;
    *batch = empty;
    job->state = state;
    uv_async_send(&job->wakeup);
}

static bool is_cancelled(struct cancel_check *cancel)
{
    struct admin_job *job = CONTAINER_OF(cancel, struct admin_job, cancel);
    if (!job->slow && clock_now() - job->started >= HALF_CLOSED_TIME) {
        job->slow = true;
        uv_async_send(&job->wakeup);
    }
    return job->slow && job->detached;
}

static enum status produce(struct admin_job *job, struct api_reply *reply, struct buffer *batch)
{
    TRY(api_handle(job->engine, &job->request, reply));
    add_safety_headers(reply);
    TRY(buffer_status(&reply->headers));
    job->status = reply->status;
    job->headers = reply->headers;
    reply->headers = (struct buffer){0};
    bool done;
    do {
        TRY(api_read(reply, batch, &done));
        put_batch(job, batch, done ? BATCH_LAST : BATCH_MORE);
    } while (!done && !job->detached);
    return OK;
}

static void *run_job(void *argument)
{
    struct admin_job *job = argument;
    struct api_reply reply;
    struct buffer batch = {0};
    enum status status = produce(job, &reply, &batch);
    if (status != OK && status != ERR_CANCELLED)
        log_line(LOG_WARNING, "a reply of the admin API broke off: %s", failure_message());
    api_close(&reply);
    if (status != OK)
        put_batch(job, &batch, BATCH_FAILED);
    buffer_free(&batch);
    job->finished = true;
    uv_async_send(&job->wakeup);
    return NULL;
}

/* The I/O thread. */

static void free_job(uv_handle_t *wakeup)
{
    struct admin_job *job = wakeup->data;
    buffer_free(&job->body);
    buffer_free(&job->headers);
    buffer_free(&job->batch);
    sem_destroy(&job->room);
    free(job);
}

static void on_wakeup(uv_async_t *wakeup)
{
    struct admin_job *job = wakeup->data;
    if (job->client) {
        connection_wake(&job->client->http.connection);
    } else if (job->finished) {
        pthread_join(job->thread, NULL);
        uv_close((uv_handle_t *)wakeup, free_job);
    }
}

/* Leaves the job to on_wakeup(), which frees it once its thread has finished. */
static void detach_job(struct connection *connection)
{
    struct admin_job *job = CONTAINER_OF(connection, struct admin_connection, http.connection)->job;
    if (!job)
        return;
    job->client->job = NULL;
    job->client = NULL;
    job->detached = true;
    sem_post(&job->room);
    uv_async_send(&job->wakeup);
}

static enum status start_job(struct http_connection *http)
{
    struct http_message *request = &http->request;
    struct span accept;
    http_find(request, "Accept", &accept);
    struct admin_job *job = memory_zeroed(1, sizeof *job + request->target.size + 1);
    if (!job)
        return ERR_MEMORY;
    *job = (struct admin_job){
        .engine = admin_of(http->connection.thread)->engine,
        .client = client_of(http),
        .request = {.method = llhttp_method_name(request->parser.method),
                    .target = job->target,
                    .body = buffer_span(&request->body),
                    .prefers_json = span_starts_with(accept, SPAN("application/json")),
                    .cancel = &job->cancel},
        .body = request->body,
        .cancel = {is_cancelled},
        .started = clock_now(),
        .wakeup.data = job};
    sem_init(&job->room, 0, 1);
    request->body = (struct buffer){0};
    memcpy(job->target, request->target.data, request->target.size + 1);
    /* This cannot fail on a loop that has had an async handle before. */
    uv_async_init(&http->connection.thread->loop, &job->wakeup, on_wakeup);
    enum status status = thread_start(&job->thread, run_job, job);
    if (status == OK)
        client_of(http)->job = job;
    else
        uv_close((uv_handle_t *)&job->wakeup, free_job);
    return status;
}

static void send_batch(struct http_connection *http, struct admin_job *job, enum batch_state state)
{
    if (state == BATCH_FAILED && !http->status)
        send_head(http, 503, SPAN(""), 0);
    if (!http->status)
        send_head(http, job->status, buffer_span(&job->headers),
                  state == BATCH_LAST ? job->batch.size : HTTP_UNKNOWN_LENGTH);
    if (state != BATCH_FAILED)
        http_respond_body(http, buffer_span(&job->batch));
    buffer_clear(&job->batch);
    job->state = BATCH_NONE;
    sem_post(&job->room);
    if (state != BATCH_MORE) {
        detach_job(&http->connection);
        http_respond_end(http, state == BATCH_LAST);
    }
}

static bool step_job(struct http_connection *http, struct admin_job *job)
{
    const struct channel *channel = &http->connection.client;
    enum batch_state state = channel_is_congested(channel) ? BATCH_NONE : job->state;
    if (state != BATCH_NONE)
        send_batch(http, job, state);
    else if (job->slow && channel->ended && !channel_unread(channel).size)
        connection_close(&http->connection);
    return state != BATCH_NONE;
}

static bool has_key(const struct http_message *request, const char *key)
{
    struct span value;
    http_find(request, "Authorization", &value);
    bool is_bearer = span_is_word(span_take_until(&value, ' '), "Bearer");
    value = span_trim(value);
    return is_bearer && value.size == strlen(key) &&
           CRYPTO_memcmp(value.data, key, value.size) == 0;
}

static bool is_authorized(const struct admin *admin, const struct http_message *request)
{
    const struct fleet *fleet = admin->engine->fleet;
    return has_key(request, admin->api_key) ||
           (fleet && span_starts_with(request->target, SPAN(FLEET_ROUTE)) &&
            has_key(request, fleet_peer_key(fleet)));
}

static void begin(struct http_connection *http)
{
    struct admin *admin = admin_of(http->connection.thread);
    struct http_message *request = &http->request;
    /* The API wants a string. In the head, only a space follows the target. */
    char *target = (char *)request->target.data;
    target[request->target.size] = '\0';
    http->keep_alive &= request->parser.http_minor > 0;
    http->awaits_continue = http_lists(request, "Expect", SPAN("100-continue"));

    if (!http_is_standard_method(span_of(request->method))) {
        http->keep_alive = false;
        send_status(http, 501);
    } else if (api_is_open(target) && request->complete) {
        struct api_request open = {.method = request->method, .target = target};
        struct api_reply reply;
        http_respond_continue(http);
        send_reply(http, &reply, api_handle(admin->engine, &open, &reply));
    } else if (!is_authorized(admin, request)) {
        refuse(http, 401,
               fail(ERR_DENIED, "the admin token is missing or wrong: it is in the file 'token' in "
                                "the server's cache folder"));
    } else if (request->length != HTTP_UNKNOWN_LENGTH && request->length > API_MAX_BODY) {
        refuse_large_body(http);
    } else {
        http_respond_continue(http);
    }
}

static bool step(struct http_connection *http)
{
    if (client_of(http)->job)
        return step_job(http, client_of(http)->job);
    if (http->request.body.size > API_MAX_BODY) {
        refuse_large_body(http);
        return true;
    }
    if (!http->request.complete)
        return http_server_read_body(http);
    enum status status = start_job(http);
    if (status != OK)
        refuse(http, 503, status);
    return true;
}

/* A job may take as long as it needs. */
static uint64_t step_timeout(struct http_connection *http)
{
    return client_of(http)->job ? 0 : PROGRESS_TIMEOUT;
}

static void open_client(struct connection *connection)
{
    static const struct http_service service = {.head_timeout = HEAD_TIMEOUT,
                                                .progress_timeout = PROGRESS_TIMEOUT,
                                                .begin = begin,
                                                .step = step,
                                                .timeout = step_timeout,
                                                .refuse = send_status};
    http_server_open(CONTAINER_OF(connection, struct http_connection, connection), &service);
}

static void cancel_jobs(struct io_thread *thread)
{
    engine_cancel(admin_of(thread)->engine);
}

static const struct protocol protocol = {
    .connection_size = sizeof(struct admin_connection),
    .thread_size = sizeof(struct io_thread),
    .open = open_client,
    .advance = http_server_advance,
    .close = detach_job,
    .release = http_server_release,
    .cancel_thread = cancel_jobs,
    .busy_reply = "HTTP/1.1 503 Service Unavailable\r\nContent-Length: 0\r\n"
                  "Retry-After: 1\r\nConnection: close\r\n\r\n"};

enum status admin_start(struct engine *engine, struct address *address, const char *api_key,
                        struct admin **out)
{
    size_t key_size = strlen(api_key) + 1;
    struct admin *admin = memory_zeroed(1, sizeof *admin + key_size);
    if (!admin)
        return ERR_MEMORY;
    admin->listener = (struct listener){
        .protocol = &protocol, .address = *address, .max_connections = MOST_CONNECTIONS};
    admin->engine = engine;
    memcpy(admin->api_key, api_key, key_size);
    enum status status = listener_start(&admin->listener, 1);
    *address = admin->listener.address;
    if (status == OK)
        *out = admin;
    else
        free(admin);
    return status;
}

void admin_stop(struct admin *admin, uint64_t timeout)
{
    listener_stop(&admin->listener, timeout);
}

void admin_close(struct admin *admin)
{
    listener_join(&admin->listener);
    free(admin);
}
