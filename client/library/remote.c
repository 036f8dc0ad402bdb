/* The transport to a server, over libcurl. A reply is read only as fast as the caller asks. */
#include <curl/curl.h>

#include "base/http/fetch.h"
#include "base/http/url.h"
#include "base/memory.h"
#include "client/library/library.h"

enum { CONNECT_SECONDS = 10, POLL_MILLISECONDS = 1000 };

struct remote {
    struct twig twig;
    char *url, *token;
    struct curl_slist *headers;
    _Atomic(CURLM *) idle; /* it keeps the last connection open */
};

struct transfer {
    struct reply reply;
    struct remote *remote;
    CURLM *multi;
    CURL *easy;
    struct buffer *out;
    char error[CURL_ERROR_SIZE];
};

static size_t on_bytes(char *data, size_t size, size_t count, void *context)
{
    struct transfer *transfer = context;
    buffer_append(transfer->out, (struct span){data, size * count});
    return transfer->out->failed ? 0 : size * count;
}

static enum status outcome_of(struct transfer *transfer)
{
    int left;
    const CURLMsg *message = curl_multi_info_read(transfer->multi, &left);
    CURLcode code = message ? message->data.result : CURLE_RECV_ERROR;
    if (code == CURLE_OK)
        return OK;
    return fail(ERR_UPSTREAM, "no answer from the twigcache server at %s: %s",
                transfer->remote->url,
                *transfer->error ? transfer->error : curl_easy_strerror(code));
}

static enum status read_transfer(struct reply *self, struct buffer *out, bool *done)
{
    struct transfer *transfer = CONTAINER_OF(self, struct transfer, reply);
    size_t before = out->size;
    transfer->out = out;
    int running = 1;
    CURLMcode code = fetch_perform(transfer->multi, &running);
    while (code == CURLM_OK && running && out->size == before) {
        code = curl_multi_poll(transfer->multi, NULL, 0, POLL_MILLISECONDS, NULL);
        if (code == CURLM_OK)
            code = fetch_perform(transfer->multi, &running);
    }
    TRY(buffer_status(out));
    if (code != CURLM_OK)
        return fail(ERR_IO, "libcurl: %s", curl_multi_strerror(code));

    long status = 0;
    curl_easy_getinfo(transfer->easy, CURLINFO_RESPONSE_CODE, &status);
    self->status = (unsigned)status;
    *done = !running;
    return running ? OK : outcome_of(transfer);
}

static void close_transfer(struct reply *self)
{
    struct transfer *transfer = CONTAINER_OF(self, struct transfer, reply);
    if (transfer->multi && transfer->easy)
        curl_multi_remove_handle(transfer->multi, transfer->easy);
    curl_easy_cleanup(transfer->easy);
    curl_multi_cleanup(atomic_exchange(&transfer->remote->idle, transfer->multi));
    free(transfer);
}

static bool configure(struct transfer *transfer, const char *url, const struct api_request *request)
{
    CURL *easy = transfer->easy;
    if (!fetch_confine(easy, NULL))
        return false;
    if (strcmp(request->method, "POST") == 0 &&
        (curl_easy_setopt(easy, CURLOPT_POSTFIELDSIZE, (long)request->body.size) ||
         curl_easy_setopt(easy, CURLOPT_COPYPOSTFIELDS,
                          request->body.size ? request->body.data : "")))
        return false;
    return !curl_easy_setopt(easy, CURLOPT_URL, url) &&
           !curl_easy_setopt(easy, CURLOPT_PATH_AS_IS, 1L) &&
           !curl_easy_setopt(easy, CURLOPT_CUSTOMREQUEST, request->method) &&
           !curl_easy_setopt(easy, CURLOPT_HTTPHEADER, transfer->remote->headers) &&
           !curl_easy_setopt(easy, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_SECONDS) &&
           !curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, transfer->error) &&
           !curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, on_bytes) &&
           !curl_easy_setopt(easy, CURLOPT_WRITEDATA, transfer) &&
           !curl_multi_add_handle(transfer->multi, easy);
}

static enum status send_request(struct twig *self, const struct api_request *request,
                                struct reply **out)
{
    struct remote *remote = CONTAINER_OF(self, struct remote, twig);
    struct transfer *transfer = NEW(struct transfer);
    if (!transfer)
        return ERR_MEMORY;
    CURLM *idle = atomic_exchange(&remote->idle, NULL);
    *transfer = (struct transfer){.reply = {.read = read_transfer, .close = close_transfer},
                                  .remote = remote,
                                  .multi = idle ? idle : curl_multi_init(),
                                  .easy = curl_easy_init()};
    char *url = memory_format("%s%s", remote->url, request->target);
    bool ready = url && transfer->multi && transfer->easy && configure(transfer, url, request);
    free(url);
    if (!ready) {
        close_transfer(&transfer->reply);
        return fail_memory();
    }
    *out = &transfer->reply;
    return OK;
}

static void close_remote(struct twig *self)
{
    struct remote *remote = CONTAINER_OF(self, struct remote, twig);
    curl_multi_cleanup(remote->idle);
    curl_slist_free_all(remote->headers);
    free(remote->url);
    free(remote->token);
    free(remote);
    curl_global_cleanup();
}

static bool add_header(struct remote *remote, const char *line)
{
    struct curl_slist *longer = line ? curl_slist_append(remote->headers, line) : NULL;
    if (longer)
        remote->headers = longer;
    return longer;
}

enum status remote_open(const char *url, const char *token, struct twig **out)
{
    if (strpbrk(token, "\r\n"))
        return fail(ERR_INVALID, "the token has a line break in it");
    struct remote *remote = NEW(struct remote);
    if (!remote || curl_global_init(CURL_GLOBAL_DEFAULT)) {
        free(remote);
        return fail_memory();
    }
    struct span base = span_of(url);
    while (span_ends_with(base, SPAN("/")))
        base.size--;
    remote->url = memory_string(base);
    remote->token = memory_string(span_of(token));
    remote->twig = (struct twig){.url = remote->url, .send = send_request, .close = close_remote};

    char *authorization = memory_format("Authorization: Bearer %s", token);
    bool ready = remote->url && remote->token && add_header(remote, authorization) &&
                 add_header(remote, "Content-Type: application/json");
    free(authorization);
    if (!ready) {
        close_remote(&remote->twig);
        return fail_memory();
    }
    *out = &remote->twig;
    return OK;
}

/* A browser sends a fragment to nobody, so the token stays out of logs. */
static enum status make_page_link(struct twig *cache, char **link)
{
    if (!cache->url)
        return fail(ERR_NOT_FOUND, "the status page needs a running server: see twigcache serve");
    /* A link with a token that the server refuses would be of no use. */
    TRY(request_report(cache, (struct route){.method = "GET", .before = "/v1/stats"}, NULL, NULL));
    struct buffer text = {0};
    buffer_printf(&text, "%s/#token=", cache->url);
    url_encode_except(&text, span_of(CONTAINER_OF(cache, struct remote, twig)->token), "-_.~");
    if (!buffer_string(&text)) {
        buffer_free(&text);
        return fail_memory();
    }
    *link = text.data;
    return OK;
}

enum twig_status twig_page_link(struct twig *cache, char **link)
{
    *link = NULL;
    return public_status(make_page_link(cache, link));
}
