#include "cache/net/http_pool.h"

#include <stdio.h>

#include "base/http/fetch.h"
#include "base/memory.h"

/* A connection is dropped before a server would close it as idle. Jetty does after 30 seconds. */
enum { CONNECT_SECONDS = 10, IDLE_SECONDS = 20, MOST_IDLE_CONNECTIONS = 64 };

struct http_pool {
    uv_timer_t timer;
    CURLM *multi;
    const char *origin, *ca_file;
};

struct socket_watch {
    uv_poll_t poll;
    struct http_pool *pool;
    curl_socket_t socket;
};

static void notify(const struct http_transfer *transfer)
{
    transfer->request.notify(transfer->request.context);
}

static void set_result(struct http_transfer *transfer, CURLcode code)
{
    transfer->state = code == CURLE_OK && transfer->has_head ? TRANSFER_DONE : TRANSFER_FAILED;
    transfer->timed_out = code == CURLE_OPERATION_TIMEDOUT;
    /* The first two codes come from on_sending(), and from on_head() or on_body(). */
    const char *why = code == CURLE_ABORTED_BY_CALLBACK ? "it closed the connection with no reply"
                      : code == CURLE_WRITE_ERROR || code == CURLE_OK ? "its reply is malformed"
                      : *transfer->error                              ? NULL
                                                                      : curl_easy_strerror(code);
    if (why && transfer->state == TRANSFER_FAILED)
        snprintf(transfer->error, sizeof transfer->error, "%s", why);
    notify(transfer);
}

static void run_curl(struct http_pool *pool, curl_socket_t socket, int events)
{
    int left;
    curl_multi_socket_action(pool->multi, socket, events, &left);
    for (const CURLMsg *message; (message = curl_multi_info_read(pool->multi, &left));) {
        char *transfer = NULL;
        curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &transfer);
        set_result((void *)transfer, message->data.result);
    }
}

static void on_ready(uv_poll_t *poll, int error, int events)
{
    struct socket_watch *watch = CONTAINER_OF(poll, struct socket_watch, poll);
    /* libuv reports a reset as an error, yet a reply may have come before it. */
    if (error)
        events = UV_READABLE | UV_WRITABLE;
    run_curl(watch->pool, watch->socket,
             (events & UV_READABLE ? CURL_CSELECT_IN : 0) |
                 (events & UV_WRITABLE ? CURL_CSELECT_OUT : 0));
}

static void on_watch_closed(uv_handle_t *handle)
{
    free(CONTAINER_OF(handle, struct socket_watch, poll));
}

/* Returning an error would fail every transfer of the pool. So if the socket cannot be watched, its
 * transfer just stalls until its owner times out. */
static int on_socket(CURL *easy, curl_socket_t socket, int wanted, void *context, void *assigned)
{
    (void)easy;
    struct http_pool *pool = context;
    struct socket_watch *watch = assigned;
    if (wanted == CURL_POLL_REMOVE) {
        if (watch)
            uv_close((uv_handle_t *)&watch->poll, on_watch_closed);
        return 0;
    }
    if (!watch) {
        watch = NEW(struct socket_watch);
        if (!watch || uv_poll_init_socket(pool->timer.loop, &watch->poll, socket)) {
            free(watch);
            return 0;
        }
        watch->pool = pool;
        watch->socket = socket;
        curl_multi_assign(pool->multi, socket, watch);
    }
    uv_poll_start(&watch->poll,
                  (wanted & CURL_POLL_IN ? UV_READABLE : 0) |
                      (wanted & CURL_POLL_OUT ? UV_WRITABLE : 0),
                  on_ready);
    return 0;
}

static void on_time(uv_timer_t *timer)
{
    run_curl(CONTAINER_OF(timer, struct http_pool, timer), CURL_SOCKET_TIMEOUT, 0);
}

static int on_timer_changed(CURLM *multi, long milliseconds, void *context)
{
    (void)multi;
    struct http_pool *pool = context;
    if (milliseconds < 0)
        uv_timer_stop(&pool->timer);
    else
        uv_timer_start(&pool->timer, on_time, (uint64_t)milliseconds, 0);
    return 0;
}

enum status http_pool_open(uv_loop_t *loop, const char *origin, const char *ca_file,
                           struct http_pool **out)
{
    struct http_pool *pool = NEW(struct http_pool);
    if (!pool || curl_global_init(CURL_GLOBAL_DEFAULT)) {
        free(pool);
        return fail_memory();
    }
    uv_timer_init(loop, &pool->timer);
    uv_unref((uv_handle_t *)&pool->timer);
    pool->ca_file = ca_file;
    pool->origin = origin;
    if (!(pool->multi = curl_multi_init())) {
        http_pool_close(pool);
        return fail_memory();
    }
    curl_multi_setopt(pool->multi, CURLMOPT_SOCKETFUNCTION, on_socket);
    curl_multi_setopt(pool->multi, CURLMOPT_SOCKETDATA, pool);
    curl_multi_setopt(pool->multi, CURLMOPT_TIMERFUNCTION, on_timer_changed);
    curl_multi_setopt(pool->multi, CURLMOPT_TIMERDATA, pool);
    curl_multi_setopt(pool->multi, CURLMOPT_MAXCONNECTS, (long)MOST_IDLE_CONNECTIONS);
    *out = pool;
    return OK;
}

static void on_pool_closed(uv_handle_t *handle)
{
    free(CONTAINER_OF(handle, struct http_pool, timer));
}

void http_pool_close(struct http_pool *pool)
{
    if (!pool)
        return;
    curl_multi_cleanup(pool->multi);
    curl_global_cleanup();
    uv_close((uv_handle_t *)&pool->timer, on_pool_closed);
}

/* libcurl repeats any request whose pooled connection closes before a reply, even a write. */
static int on_sending(void *context, char *address, char *own_address, int port, int own_port)
{
    (void)address, (void)own_address, (void)port, (void)own_port;
    struct http_transfer *transfer = context;
    bool refused = transfer->sent && !transfer->request.repeatable;
    transfer->sent = true;
    return refused ? CURL_PREREQFUNC_ABORT : CURL_PREREQFUNC_OK;
}

static size_t on_upload(char *room, size_t size, size_t count, void *context)
{
    struct http_transfer *transfer = context;
    struct http_message *upload = transfer->request.upload;
    size = size * count < upload->body.size ? size * count : upload->body.size;
    if (size)
        memcpy(room, upload->body.data, size);
    buffer_consume(&upload->body, size);
    transfer->wants_upload = !size && !upload->complete;
    notify(transfer);
    return transfer->wants_upload ? CURL_READFUNC_PAUSE : size;
}

static size_t on_head(char *data, size_t size, size_t count, void *context)
{
    struct http_transfer *transfer = context;
    struct http_message *response = &transfer->response;
    struct span line = {data, size * count};
    if (transfer->has_head) /* a trailer */
        return size * count;
    if (http_read_head(response, &line))
        return 0;
    if (response->has_head && response->parser.status_code < 200)
        http_message_start(response, HTTP_RESPONSE);
    transfer->has_head = response->has_head;
    if (transfer->has_head)
        notify(transfer);
    return size * count;
}

static size_t on_body(char *data, size_t size, size_t count, void *context)
{
    struct http_transfer *transfer = context;
    struct buffer *body = &transfer->response.body;
    transfer->full = body->size >= TRANSFER_WINDOW;
    if (transfer->full)
        return CURL_WRITEFUNC_PAUSE;
    buffer_append(body, (struct span){data, size * count});
    notify(transfer);
    return body->failed ? 0 : size * count;
}

static bool add_header(struct http_transfer *transfer, const char *line)
{
    struct curl_slist *longer = curl_slist_append(transfer->headers, line);
    if (longer)
        transfer->headers = longer;
    return longer;
}

/* A name with no value keeps libcurl from adding that header by itself. */
static bool list_headers(struct http_transfer *transfer)
{
    for (struct span rest = transfer->request.headers; rest.size;)
        if (!add_header(transfer, span_take_until(&rest, '\0').data))
            return false;
    return add_header(transfer, "Accept:") && add_header(transfer, "Content-Type:") &&
           add_header(transfer, "Expect:");
}

#define SET(option, value) (curl_easy_setopt(transfer->easy, CURLOPT_##option, value) == CURLE_OK)

static bool set_body(struct http_transfer *transfer)
{
    const struct http_message *upload = transfer->request.upload;
    if (!upload)
        return strcmp(transfer->request.method, "HEAD") != 0 || SET(NOBODY, 1L);
    if (upload->complete)
        return SET(POSTFIELDSIZE_LARGE, (curl_off_t)upload->body.size) &&
               SET(POSTFIELDS, upload->body.size ? upload->body.data : "");
    transfer->request.repeatable = false;
    return SET(UPLOAD, 1L) && SET(READFUNCTION, on_upload) && SET(READDATA, transfer) &&
           SET(INFILESIZE_LARGE, upload->chunked ? (curl_off_t)-1 : (curl_off_t)upload->length);
}

static bool set_options(struct http_transfer *transfer)
{
    return fetch_confine(transfer->easy, transfer->pool->ca_file) &&
           SET(URL, transfer->pool->origin) && SET(REQUEST_TARGET, transfer->request.target) &&
           set_body(transfer) && SET(CUSTOMREQUEST, transfer->request.method) &&
           SET(HTTPHEADER, transfer->headers) && SET(HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1) &&
           SET(HTTP_CONTENT_DECODING, 0L) && SET(CONNECTTIMEOUT, (long)CONNECT_SECONDS) &&
           SET(MAXAGE_CONN, (long)IDLE_SECONDS) && SET(ERRORBUFFER, transfer->error) &&
           SET(PRIVATE, transfer) && SET(PREREQFUNCTION, on_sending) && SET(PREREQDATA, transfer) &&
           SET(HEADERFUNCTION, on_head) && SET(HEADERDATA, transfer) &&
           SET(WRITEFUNCTION, on_body) && SET(WRITEDATA, transfer);
}

void http_transfer_begin(struct http_transfer *transfer, struct http_pool *pool,
                         const struct http_transfer_request *request)
{
    transfer->state = TRANSFER_RUNNING;
    transfer->pool = pool;
    transfer->request = *request;
    http_message_start(&transfer->response, HTTP_RESPONSE);
    if (!request->target || !(transfer->easy = curl_easy_init()) || !list_headers(transfer) ||
        !set_options(transfer) || curl_multi_add_handle(pool->multi, transfer->easy) != CURLM_OK)
        set_result(transfer, CURLE_OUT_OF_MEMORY);
}

void http_transfer_resume(struct http_transfer *transfer)
{
    const struct http_message *upload = transfer->request.upload;
    bool can_send = transfer->wants_upload && (upload->body.size || upload->complete);
    bool can_receive = transfer->full && transfer->response.body.size < TRANSFER_WINDOW;
    if (transfer->state != TRANSFER_RUNNING || !(can_send || can_receive))
        return;
    transfer->wants_upload &= !can_send;
    transfer->full &= !can_receive;
    CURLcode code = curl_easy_pause(transfer->easy, (transfer->wants_upload ? CURLPAUSE_SEND : 0) |
                                                        (transfer->full ? CURLPAUSE_RECV : 0));
    if (code != CURLE_OK)
        set_result(transfer, code);
}

void http_transfer_end(struct http_transfer *transfer)
{
    if (transfer->state == TRANSFER_UNUSED)
        return;
    if (transfer->easy)
        curl_multi_remove_handle(transfer->pool->multi, transfer->easy);
    curl_easy_cleanup(transfer->easy);
    curl_slist_free_all(transfer->headers);
    http_message_free(&transfer->response);
    *transfer = (struct http_transfer){0};
}
