#include "base/http/fetch.h"

#include <strings.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/thread.h"

enum { MOST_REDIRECTS = 10, POLL_MILLISECONDS = 100 };

struct fetcher {
    CURLM *multi; /* it has the open connections */
    CURL *easy;
    char error[CURL_ERROR_SIZE];

    /* Of the request under way. */
    struct fetch_sink *sink;
    bool head_told;
    bool secure, downgraded; /* one of its hops was over https; a later one would not be */
    enum status stopped;     /* by the sink */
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

static enum status tell_head(struct fetcher *fetcher)
{
    if (fetcher->head_told || !fetcher->sink->head)
        return OK;
    fetcher->head_told = true;
    return fetcher->sink->head(fetcher->sink, fetched_code(fetcher));
}

static size_t on_bytes(char *data, size_t size, size_t count, void *context)
{
    struct fetcher *fetcher = context;
    if (fetcher->stopped == OK)
        fetcher->stopped = tell_head(fetcher);
    if (fetcher->stopped == OK && fetcher->sink->bytes)
        fetcher->stopped = fetcher->sink->bytes(fetcher->sink, (struct span){data, size * count});
    /* The time that the sink took is not the host's silence. */
    fetcher->heard_at = clock_now();
    return fetcher->stopped == OK ? size * count : 0;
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

static bool set_message(struct fetcher *fetcher, const struct fetch_request *request,
                        struct curl_slist *headers)
{
    if (request->body.data && !(SET(POSTFIELDSIZE_LARGE, (curl_off_t)request->body.size) &&
                                SET(POSTFIELDS, request->body.data)))
        return false;
    if (request->user && !(SET(USERNAME, request->user) &&
                           SET(PASSWORD, request->password ? request->password : "")))
        return false;
    bool is_head = request->method && strcmp(request->method, "HEAD") == 0;
    return SET(URL, request->url) && (!is_head || SET(NOBODY, 1L)) &&
           SET(CUSTOMREQUEST, request->method) && SET(HTTPHEADER, headers) &&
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

/* Before each hop is sent. libcurl's own limit on schemes cannot tighten on the way. */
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
           SET(DISALLOW_USERNAME_IN_URL, 1L) && SET(ERRORBUFFER, fetcher->error) &&
           SET(WRITEFUNCTION, on_bytes) && SET(WRITEDATA, fetcher);
}

static enum status fail_to_fetch(enum status status, const char *url, const char *why)
{
    return fail(status, "cannot fetch %.*s: %s", (int)strcspn(url, "?"), url, why);
}

static enum status outcome_of(struct fetcher *fetcher, const char *url)
{
    int left;
    const CURLMsg *message = curl_multi_info_read(fetcher->multi, &left);
    CURLcode code = message ? message->data.result : CURLE_RECV_ERROR;
    if (code == CURLE_OK)
        return tell_head(fetcher);
    if (code == CURLE_OUT_OF_MEMORY)
        return fail_memory();
    long redirects = 0;
    curl_easy_getinfo(fetcher->easy, CURLINFO_REDIRECT_COUNT, &redirects);
    if (fetcher->downgraded || (code == CURLE_UNSUPPORTED_PROTOCOL && redirects > 0))
        return fail_to_fetch(ERR_UPSTREAM, url, "it redirects to a less secure or unknown scheme");
    return fail_to_fetch(ERR_UPSTREAM, url,
                         *fetcher->error ? fetcher->error : curl_easy_strerror(code));
}

CURLMcode fetch_perform(CURLM *multi, int *running)
{
    sigset_t signals = signals_block();
    CURLMcode code = curl_multi_perform(multi, running);
    signals_restore(&signals);
    return code;
}

static enum status transfer(struct fetcher *fetcher, const struct fetch_request *request)
{
    for (;;) {
        if (request->progress && progress_is_cancelled(request->progress))
            return fail_to_fetch(ERR_CANCELLED, request->url, "it was cancelled");
        int running = 0, ready = 0;
        CURLMcode code = fetch_perform(fetcher->multi, &running);
        TRY(fetcher->stopped);
        if (code == CURLM_OK && !running)
            return outcome_of(fetcher, request->url);
        if (fetcher->sink->idle)
            TRY(fetcher->sink->idle(fetcher->sink));
        if (code == CURLM_OK)
            code = curl_multi_poll(fetcher->multi, NULL, 0, POLL_MILLISECONDS, &ready);
        if (code != CURLM_OK)
            return fail_to_fetch(ERR_IO, request->url, curl_multi_strerror(code));
        if (ready)
            fetcher->heard_at = clock_now();
        else if (request->timeout && clock_now() - fetcher->heard_at > request->timeout)
            return fail_to_fetch(ERR_UPSTREAM, request->url, "it timed out");
    }
}

enum status http_fetch(struct fetcher *fetcher, const struct fetch_request *request,
                       struct fetch_sink *sink)
{
    curl_easy_reset(fetcher->easy);
    fetcher->error[0] = '\0';
    fetcher->sink = sink;
    fetcher->head_told = fetcher->secure = fetcher->downgraded = false;
    fetcher->stopped = OK;
    fetcher->heard_at = clock_now();

    struct curl_slist *headers = NULL;
    enum status status = list_headers(request->headers, &headers);
    if (status == OK &&
        !(set_message(fetcher, request, headers) && set_transport(fetcher, request) &&
          curl_multi_add_handle(fetcher->multi, fetcher->easy) == CURLM_OK))
        status = fail_to_fetch(ERR_IO, request->url, "libcurl refuses the request");
    if (status == OK) {
        status = transfer(fetcher, request);
        curl_multi_remove_handle(fetcher->multi, fetcher->easy);
    }
    curl_slist_free_all(headers);
    return status;
}
