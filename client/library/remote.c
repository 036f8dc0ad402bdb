/* The transport to a server. A reply is read only as fast as the caller asks. */
#include "base/http/fetch.h"
#include "base/http/url.h"
#include "base/memory.h"
#include "client/library/library.h"

enum { CONNECT_SECONDS = 10 };

struct remote {
    struct twig twig;
    char *url, *token, *authorization;
    _Atomic(struct fetcher *) idle; /* it keeps the last connection open */
};

struct remote_reply {
    struct reply reply;
    struct fetch_sink sink;
    struct remote *remote;
    struct fetcher *fetcher;
    char *url, *request_body;
    struct buffer *out; /* of the read in progress */
};

static enum status on_bytes(struct fetch_sink *sink, struct span bytes)
{
    struct buffer *out = CONTAINER_OF(sink, struct remote_reply, sink)->out;
    buffer_append(out, bytes);
    return buffer_status(out);
}

static enum status read_reply(struct reply *self, struct buffer *out, bool *done)
{
    struct remote_reply *reply = CONTAINER_OF(self, struct remote_reply, reply);
    reply->out = out;
    enum status status = fetch_read(reply->fetcher, done);
    self->status = fetched_code(reply->fetcher);
    if (status == ERR_IO)
        return fail(status, "libcurl: %s", fetched_error(reply->fetcher));
    if (status == ERR_UPSTREAM)
        return fail(status, "no answer from the twigcache server at %s: %s", reply->remote->url,
                    fetched_error(reply->fetcher));
    return status;
}

static void close_reply(struct reply *self)
{
    struct remote_reply *reply = CONTAINER_OF(self, struct remote_reply, reply);
    if (reply->fetcher) {
        fetch_end(reply->fetcher);
        fetcher_close(atomic_exchange(&reply->remote->idle, reply->fetcher));
    }
    free(reply->url);
    free(reply->request_body);
    free(reply);
}

static enum status begin_request(struct remote_reply *reply, const struct api_request *request)
{
    const struct remote *remote = reply->remote;
    if (!reply->fetcher)
        TRY(fetcher_open(&reply->fetcher));
    if (!(reply->url = memory_format("%s%s", remote->url, request->target)))
        return ERR_MEMORY;
    if (strcmp(request->method, "POST") == 0 &&
        !(reply->request_body = memory_string(request->body)))
        return ERR_MEMORY;
    const char *headers[] = {remote->authorization, "Content-Type: application/json", NULL};
    const struct fetch_request fetch = {.method = request->method,
                                        .url = reply->url,
                                        .headers = headers,
                                        .body = {reply->request_body, request->body.size},
                                        .connect_seconds = CONNECT_SECONDS,
                                        .verbatim = true};
    return fetch_begin(reply->fetcher, &fetch, &reply->sink);
}

static enum status send_request(struct twig *self, const struct api_request *request,
                                struct reply **out)
{
    struct remote *remote = CONTAINER_OF(self, struct remote, twig);
    struct remote_reply *reply = NEW(struct remote_reply);
    if (!reply)
        return ERR_MEMORY;
    *reply = (struct remote_reply){.reply = {.read = read_reply, .close = close_reply},
                                   .sink = {.bytes = on_bytes},
                                   .remote = remote,
                                   .fetcher = atomic_exchange(&remote->idle, NULL)};
    enum status status = begin_request(reply, request);
    if (status == OK)
        *out = &reply->reply;
    else
        close_reply(&reply->reply);
    return status;
}

static void close_remote(struct twig *self)
{
    struct remote *remote = CONTAINER_OF(self, struct remote, twig);
    fetcher_close(remote->idle);
    free(remote->url);
    free(remote->token);
    free(remote->authorization);
    free(remote);
}

enum status remote_open(const char *url, const char *token, struct twig **out)
{
    if (strpbrk(token, "\r\n"))
        return fail(ERR_INVALID, "the token has a line break in it");
    struct remote *remote = NEW(struct remote);
    if (!remote)
        return ERR_MEMORY;
    struct span base = span_of(url);
    while (span_ends_with(base, SPAN("/")))
        base.size--;
    remote->url = memory_string(base);
    remote->token = memory_string(span_of(token));
    remote->authorization = memory_format("Authorization: Bearer %s", token);
    remote->twig = (struct twig){.url = remote->url, .send = send_request, .close = close_remote};

    /* The first fetcher sets libcurl up, which should not wait until several threads send. */
    struct fetcher *fetcher;
    if (!remote->url || !remote->token || !remote->authorization || fetcher_open(&fetcher) != OK) {
        close_remote(&remote->twig);
        return ERR_MEMORY;
    }
    remote->idle = fetcher;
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
