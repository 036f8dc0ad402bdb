#include "client/library/remote.h"

#include "base/http/url.h"
#include "base/memory.h"

#define UNRESERVED "-_.~"

enum { CONNECT_SECONDS = 10, LARGEST_REPORT = 1 << 30 };

enum status remote_open(const char *url, const char *api_key, struct remote **out)
{
    if (strpbrk(api_key, "\r\n"))
        return fail(ERR_INVALID, "the token has a line break in it");
    struct remote *remote = NEW(struct remote);
    if (!remote)
        return ERR_MEMORY;
    struct span base = span_of(url);
    while (span_ends_with(base, SPAN("/")))
        base.size--;
    remote->url = memory_string(base);
    remote->api_key = memory_string(span_of(api_key));
    remote->authorization = memory_format("Authorization: Bearer %s", api_key);

    /* The first fetcher sets libcurl up, which should not wait until several threads send. */
    struct fetcher *fetcher;
    if (!remote->url || !remote->api_key || !remote->authorization ||
        fetcher_open(&fetcher) != OK) {
        remote_close(remote);
        return ERR_MEMORY;
    }
    remote->idle = fetcher;
    *out = remote;
    return OK;
}

void remote_close(struct remote *remote)
{
    if (!remote)
        return;
    fetcher_close(remote->idle);
    free(remote->url);
    free(remote->api_key);
    free(remote->authorization);
    free(remote);
}

static enum status on_bytes(struct fetch_sink *sink, struct span bytes)
{
    struct buffer *received = &CONTAINER_OF(sink, struct remote_reply, sink)->received;
    buffer_append(received, bytes);
    return buffer_status(received);
}

static enum status begin_request(struct remote_reply *reply, struct remote_route route)
{
    struct remote *remote = reply->remote;
    buffer_printf(&reply->url, "%s%s", remote->url, route.prefix);
    if (route.name) {
        url_encode_except(&reply->url, span_of(route.name), UNRESERVED);
        buffer_append(&reply->url, span_of(route.suffix));
    }
    if (!buffer_string(&reply->url))
        return fail_memory();
    if (!(reply->fetcher = atomic_exchange(&remote->idle, NULL)))
        TRY(fetcher_open(&reply->fetcher));
    const char *headers[] = {remote->authorization, "Content-Type: application/json", NULL};
    struct fetch_request request = {.method = route.method,
                                    .url = reply->url.data,
                                    .headers = headers,
                                    .connect_seconds = CONNECT_SECONDS,
                                    .verbatim = true};
    if (strcmp(route.method, "POST") == 0)
        request.body = reply->request_body.size ? buffer_span(&reply->request_body) : SPAN("");
    return fetch_begin(reply->fetcher, &request, &reply->sink);
}

enum status remote_reply_read(struct remote_reply *reply)
{
    enum status status = fetch_read(reply->fetcher, &reply->complete);
    if (status == ERR_IO)
        return fail(status, "libcurl: %s", fetched_error(reply->fetcher));
    if (status == ERR_UPSTREAM)
        return fail(status, "no answer from the twigcache server at %s: %s", reply->remote->url,
                    fetched_error(reply->fetcher));
    return status;
}

static enum status read_to_end(struct remote_reply *reply)
{
    while (!reply->complete) {
        if (reply->received.size > LARGEST_REPORT)
            return fail(ERR_LIMIT, "the server's reply does not end");
        TRY(remote_reply_read(reply));
    }
    return OK;
}

enum status remote_send(struct remote *remote, struct remote_route route, json_t *body,
                        struct remote_reply *reply)
{
    *reply = (struct remote_reply){.remote = remote, .sink = {.bytes = on_bytes}};
    enum status status = body ? json_write(body, &reply->request_body) : OK;
    json_decref(body);
    TRY(status);
    TRY(request_check_size(reply->request_body.size));
    TRY(begin_request(reply, route));
    TRY(remote_reply_read(reply));
    unsigned code = fetched_code(reply->fetcher);
    if (code == 200)
        return OK;
    TRY(read_to_end(reply));
    if (code == 503 && reply->received.size == 0)
        return fail(ERR_BUSY, "the server has too many connections, or too little memory");
    return failure_from_server(buffer_span(&reply->received));
}

void remote_reply_close(struct remote_reply *reply)
{
    if (reply->fetcher) {
        fetch_end(reply->fetcher);
        fetcher_close(atomic_exchange(&reply->remote->idle, reply->fetcher));
    }
    buffer_free(&reply->received);
    buffer_free(&reply->url);
    buffer_free(&reply->request_body);
}

enum status remote_call(struct remote *remote, struct remote_route route, json_t *body,
                        char **report)
{
    struct remote_reply reply;
    enum status status = remote_send(remote, route, body, &reply);
    if (status == OK)
        status = read_to_end(&reply);
    status = report_finish(status, &reply.received, report);
    remote_reply_close(&reply);
    return status;
}

/* The key is in the link's fragment, which a browser does not send, so it stays out of logs. */
static enum status make_page_link(struct remote *remote, char **link)
{
    if (!remote)
        return fail(ERR_NOT_FOUND, "the status page needs a running server: see twigcache serve");
    /* A link with a key that the server refuses would be of no use. */
    TRY(remote_call(remote, (struct remote_route){"GET", .prefix = "/v1/stats"}, NULL, NULL));
    struct buffer text = {0};
    buffer_printf(&text, "%s/#token=", remote->url);
    url_encode_except(&text, span_of(remote->api_key), UNRESERVED);
    return report_finish(OK, &text, link);
}

enum twig_status twig_page_link(struct twig *cache, char **link)
{
    return public_report_status(make_page_link(cache->remote, link), link);
}
