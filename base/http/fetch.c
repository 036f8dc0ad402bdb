#include "base/http/fetch.h"

#include <strings.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/thread.h"

enum { MOST_REDIRECTS = 10, POLL_MILLISECONDS = 100 };

struct fetcher {
    CURLM *multi; /* owns the open connections */
    CURL *easy;
    char error_buffer[CURL_ERROR_SIZE];

    /* Of the current request. */
    struct fetch_request request;
    struct curl_slist *headers;
    struct fetch_sink *sink;
    enum status sink_status;
    const char *error;
    bool started, head_delivered, bytes_delivered;
    bool secure, downgraded; /* a hop was over https; a later one would not be */
    uint64_t heard_at;
};

enum status fetcher_open(struct fetcher **out)
{
    struct fetcher *fetcher = NEW(struct fetcher);
    if (!fetcher || curl_global_init(CURL_GLOBAL_DEFAULT)) {
        free(fetcher);
        return fail_memory();
    }
    fetcher->multi = curl_multi_init();
    fetcher->easy = curl_easy_init();
    if (!fetcher->multi || !fetcher->easy) {
        fetcher_close(fetcher);
        return fail_memory();
    }
    *out = fetcher;
    return OK;
}

void fetcher_close(struct fetcher *fetcher)
{
    if (!fetcher)
        return;
    curl_easy_cleanup(fetcher->easy);
    curl_multi_cleanup(fetcher->multi);
    free(fetcher);
    curl_global_cleanup();
}

unsigned fetched_code(const struct fetcher *fetcher)
{
    long code = 0;
    curl_easy_getinfo(fetcher->easy, CURLINFO_RESPONSE_CODE, &code);
    return (unsigned)code;
}

const char *fetched_header(const struct fetcher *fetcher, const char *name)
{
    struct curl_header *header;
    return curl_easy_header(fetcher->easy, name, 0, CURLH_HEADER, -1, &header) ? NULL
                                                                               : header->value;
}

const char *fetched_url(const struct fetcher *fetcher)
{
    const char *url = NULL;
    curl_easy_getinfo(fetcher->easy, CURLINFO_EFFECTIVE_URL, &url);
    return url ? url : "";
}

bool fetched_is_framed(const struct fetcher *fetcher)
{
    long version = 0;
    curl_easy_getinfo(fetcher->easy, CURLINFO_HTTP_VERSION, &version);
    return version >= CURL_HTTP_VERSION_2_0 || fetched_header(fetcher, "Content-Length") ||
           fetched_header(fetcher, "Transfer-Encoding");
}

const char *fetched_error(const struct fetcher *fetcher)
{
    return fetcher->error;
}

static enum status deliver_head(struct fetcher *fetcher)
{
    if (fetcher->head_delivered || !fetcher->sink->head)
        return OK;
    fetcher->head_delivered = true;
    return fetcher->sink->head(fetcher->sink, fetched_code(fetcher));
}

static size_t on_bytes(char *data, size_t size, size_t count, void *context)
{
    struct fetcher *fetcher = context;
    if (fetcher->sink_status == OK)
        fetcher->sink_status = deliver_head(fetcher);
    if (fetcher->sink_status == OK && fetcher->sink->bytes)
        fetcher->sink_status =
            fetcher->sink->bytes(fetcher->sink, (struct span){data, size * count});
    fetcher->bytes_delivered = true;
    /* Time spent in the sink does not count against the timeout. */
    fetcher->heard_at = clock_now();
    return fetcher->sink_status == OK ? size * count : 0;
}

static enum status list_headers(const char *const *lines, struct curl_slist **list)
{
    for (; lines && *lines; lines++) {
        if (strpbrk(*lines, "\r\n"))
            return fail(ERR_INVALID, "an HTTP header has a line break in it");
        struct curl_slist *longer = curl_slist_append(*list, *lines);
        if (!longer)
            return fail_memory();
        *list = longer;
    }
    return OK;
}

#define SET(option, value) (curl_easy_setopt(fetcher->easy, CURLOPT_##option, value) == CURLE_OK)

static bool set_message(struct fetcher *fetcher, const struct fetch_request *request)
{
    if (request->body.data && !(SET(POSTFIELDSIZE_LARGE, (curl_off_t)request->body.size) &&
                                SET(POSTFIELDS, request->body.data)))
        return false;
    if (request->user && !(SET(USERNAME, request->user) &&
                           SET(PASSWORD, request->password ? request->password : "")))
        return false;
    bool is_head = request->method && strcmp(request->method, "HEAD") == 0;
    return SET(URL, request->url) && (!is_head || SET(NOBODY, 1L)) &&
           SET(CUSTOMREQUEST, request->method) && SET(HTTPHEADER, fetcher->headers) &&
           SET(USERAGENT, "twigcache/" TWIGCACHE_VERSION) &&
           SET(ACCEPT_ENCODING, request->compressed ? "gzip" : NULL);
}

bool fetch_confine(CURL *easy, const char *ca_file)
{
    if (ca_file && (curl_easy_setopt(easy, CURLOPT_CAINFO, ca_file) ||
                    curl_easy_setopt(easy, CURLOPT_CAPATH, NULL)))
        return false;
    return !curl_easy_setopt(easy, CURLOPT_PROTOCOLS_STR, "http,https") &&
           !curl_easy_setopt(easy, CURLOPT_PROXY, "") &&
           !curl_easy_setopt(easy, CURLOPT_TCP_KEEPALIVE, 1L) &&
           !curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
}

static bool is_https(const char *url)
{
    return strncasecmp(url, "https:", 6) == 0;
}

/* Runs before each hop, to refuse http -> https -> http. libcurl's list of allowed schemes cannot
 * do that, as it is fixed for the whole request. */
static int on_sending(void *context, char *peer, char *local, int peer_port, int local_port)
{
    (void)peer, (void)local, (void)peer_port, (void)local_port;
    struct fetcher *fetcher = context;
    bool secure = is_https(fetched_url(fetcher));
    fetcher->downgraded = fetcher->secure && !secure;
    fetcher->secure = secure;
    return fetcher->downgraded ? CURL_PREREQFUNC_ABORT : CURL_PREREQFUNC_OK;
}

static bool set_transport(struct fetcher *fetcher, const struct fetch_request *request)
{
    return fetch_confine(fetcher->easy, request->ca_file) &&
           SET(REDIR_PROTOCOLS_STR, is_https(request->url) ? "https" : "http,https") &&
           SET(PREREQFUNCTION, on_sending) && SET(PREREQDATA, fetcher) &&
           SET(FOLLOWLOCATION, (long)request->follow) && SET(MAXREDIRS, (long)MOST_REDIRECTS) &&
           SET(DISALLOW_USERNAME_IN_URL, (long)!request->verbatim) &&
           SET(PATH_AS_IS, (long)request->verbatim) &&
           SET(CONNECTTIMEOUT, (long)request->connect_seconds) &&
           SET(ERRORBUFFER, fetcher->error_buffer) && SET(WRITEFUNCTION, on_bytes) &&
           SET(WRITEDATA, fetcher);
}

static enum status fail_to_fetch(struct fetcher *fetcher, enum status status, const char *why)
{
    const char *url = fetcher->request.url;
    fetcher->error = why;
    return fail(status, "cannot fetch %.*s: %s", (int)strcspn(url, "?"), url, why);
}

static enum status outcome_of(struct fetcher *fetcher)
{
    int left;
    const CURLMsg *message = curl_multi_info_read(fetcher->multi, &left);
    CURLcode code = message ? message->data.result : CURLE_RECV_ERROR;
    if (code == CURLE_OK)
        return deliver_head(fetcher);
    if (code == CURLE_OUT_OF_MEMORY)
        return fail_memory();
    long redirects = 0;
    curl_easy_getinfo(fetcher->easy, CURLINFO_REDIRECT_COUNT, &redirects);
    if (fetcher->downgraded || (code == CURLE_UNSUPPORTED_PROTOCOL && redirects > 0))
        return fail_to_fetch(fetcher, ERR_UPSTREAM,
                             "it redirects to a less secure or unknown scheme");
    return fail_to_fetch(fetcher, ERR_UPSTREAM,
                         *fetcher->error_buffer ? fetcher->error_buffer : curl_easy_strerror(code));
}

enum status fetch_begin(struct fetcher *fetcher, const struct fetch_request *request,
                        struct fetch_sink *sink)
{
    curl_easy_reset(fetcher->easy);
    *fetcher = (struct fetcher){.multi = fetcher->multi,
                                .easy = fetcher->easy,
                                .request = *request,
                                .sink = sink,
                                .heard_at = clock_now()};
    TRY(list_headers(request->headers, &fetcher->headers));
    if (!set_message(fetcher, request) || !set_transport(fetcher, request) ||
        curl_multi_add_handle(fetcher->multi, fetcher->easy) != CURLM_OK)
        return fail_to_fetch(fetcher, ERR_IO, "libcurl refuses the request");
    return OK;
}

static enum status wait_for_host(struct fetcher *fetcher)
{
    if (fetcher->sink->idle)
        TRY(fetcher->sink->idle(fetcher->sink));
    int ready = 0;
    CURLMcode code = curl_multi_poll(fetcher->multi, NULL, 0, POLL_MILLISECONDS, &ready);
    if (code != CURLM_OK)
        return fail_to_fetch(fetcher, ERR_IO, curl_multi_strerror(code));
    if (ready)
        fetcher->heard_at = clock_now();
    else if (fetcher->request.timeout && clock_now() - fetcher->heard_at > fetcher->request.timeout)
        return fail_to_fetch(fetcher, ERR_UPSTREAM, "it timed out");
    return OK;
}

enum status fetch_read(struct fetcher *fetcher, bool *done)
{
    const struct progress *progress = fetcher->request.progress;
    for (fetcher->bytes_delivered = false; !fetcher->bytes_delivered; fetcher->started = true) {
        if (fetcher->started)
            TRY(wait_for_host(fetcher));
        if (progress && progress_is_cancelled(progress))
            return fail_to_fetch(fetcher, ERR_CANCELLED, "it was cancelled");
        int running = 0;
        sigset_t signals = signals_block(); /* libcurl may start a thread to resolve a name */
        CURLMcode code = curl_multi_perform(fetcher->multi, &running);
        signals_restore(&signals);
        TRY(fetcher->sink_status);
        if (code != CURLM_OK)
            return fail_to_fetch(fetcher, ERR_IO, curl_multi_strerror(code));
        *done = !running;
        if (*done)
            return outcome_of(fetcher);
    }
    return OK;
}

void fetch_end(struct fetcher *fetcher)
{
    curl_multi_remove_handle(fetcher->multi, fetcher->easy);
    curl_slist_free_all(fetcher->headers);
    fetcher->headers = NULL;
}

enum status http_fetch(struct fetcher *fetcher, const struct fetch_request *request,
                       struct fetch_sink *sink)
{
    enum status status = fetch_begin(fetcher, request, sink);
    for (bool done = false; status == OK && !done;)
        status = fetch_read(fetcher, &done);
    fetch_end(fetcher);
    return status;
}
