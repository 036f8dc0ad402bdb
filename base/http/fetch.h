/* HTTP requests that block, over libcurl. Only http and https are spoken, certificates are always
 * verified, and no proxy is used. A fetcher keeps its connections open from one request to the
 * next. One thread at a time may use it. */
#pragma once

#include <curl/curl.h>

#include "base/buffer.h"
#include "base/progress.h"

struct fetcher;

struct fetch_request {
    const char *method;         /* NULL for GET */
    const char *url;            /* with no user in it; messages quote it up to its '?' */
    const char *const *headers; /* "Name: value", up to a NULL; may be NULL */
    struct span body;           /* sent unless `data` is NULL */
    /* Basic authentication, unless `user` is NULL. A redirect to another scheme, host or port does
     * not get it. */
    const char *user, *password;
    const char *ca_file; /* trusted in place of the system's certificates; may be NULL */
    uint64_t timeout;    /* the longest silence, in connecting or after it; 0 for no limit */
    bool follow;         /* redirects, though never from https to http */
    bool compressed;     /* offer gzip, and undo it */
    const struct progress *progress; /* only watched for cancellation; may be NULL */
};

/* Takes the reply: head() once, then bytes()... A status other than OK ends the request, and
 * http_fetch() returns it. Any may be NULL. */
struct fetch_sink {
    enum status (*head)(struct fetch_sink *self, unsigned code);
    enum status (*bytes)(struct fetch_sink *self, struct span bytes);
    enum status (*idle)(struct fetch_sink *self); /* before each wait, of at most 100 ms */
};

MUST_USE enum status fetcher_open(struct fetcher **out);
/* Accepts NULL. */
void fetcher_close(struct fetcher *fetcher);

/* Succeeds if a whole reply came, whatever its code. A failure of the network, of TLS or of the
 * protocol is ERR_UPSTREAM, and so is a body that is shorter than its framing says. */
MUST_USE enum status http_fetch(struct fetcher *fetcher, const struct fetch_request *request,
                                struct fetch_sink *sink);

/* These describe the last reply, from head() until the next http_fetch(). */

unsigned fetched_code(const struct fetcher *fetcher);
/* The first header of this name, or NULL. It lasts until the next call. */
const char *fetched_header(const struct fetcher *fetcher, const char *name);
/* Where the redirects led. */
const char *fetched_url(const struct fetcher *fetcher);
/* Whether a body that is cut short would be noticed: it does not just end with the connection. */
bool fetched_is_framed(const struct fetcher *fetcher);

/* Holds any handle to the rules at the top. Returns false if libcurl refuses. */
bool fetch_confine(CURL *easy, const char *ca_file);

/* As curl_multi_perform(), but its thread for resolving a name blocks every signal. */
CURLMcode fetch_perform(CURLM *multi, int *running);
