/* The blocking HTTP client, over libcurl. It speaks only http and https, always verifies
 * certificates, and uses no proxy. A fetcher makes one request at a time, and keeps its connections
 * open for the next. One thread at a time may use it. */
#pragma once

#include <curl/curl.h>

#include "base/buffer.h"
#include "base/progress.h"

struct fetcher;

struct fetch_request {
    const char *method;         /* NULL for GET */
    const char *url;            /* messages quote it up to its '?' */
    const char *const *headers; /* "Name: value", up to a NULL; may be NULL */
    struct span body;           /* sent unless `data` is NULL */
    /* Basic authentication, unless `user` is NULL. A redirect to another scheme, host or port does
     * not get it. */
    const char *user, *password;
    const char *ca_file;      /* trusted in place of the system's certificates; may be NULL */
    uint64_t timeout;         /* the longest silence, in connecting or after it; 0 for no limit */
    unsigned connect_seconds; /* the limit for connecting; 0 for libcurl's own */
    bool follow;              /* redirects, though never from https to http */
    bool compressed;          /* offer gzip, and decompress the reply */
    bool verbatim; /* keep "." and ".." in the URL's path, and do not refuse a user in it */
    const struct progress *progress; /* only watched for cancellation; may be NULL */
};

/* Receives the reply: head() once, then bytes() for each piece of the body. A status other than OK
 * ends the request, and becomes its result. Any of these may be NULL. */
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

/* http_fetch() in steps, for a caller that reads the reply on demand. The sink, and the request's
 * URL and body, must last until fetch_end(). */

/* Does not wait. Call fetch_end() afterwards, even if it fails. */
MUST_USE enum status fetch_begin(struct fetcher *fetcher, const struct fetch_request *request,
                                 struct fetch_sink *sink);
/* Waits until the sink has got more of the body, or the reply is complete. */
MUST_USE enum status fetch_read(struct fetcher *fetcher, bool *done);
/* Abandons the reply if it is not complete. */
void fetch_end(struct fetcher *fetcher);

/* These describe the last reply, from head() until the next request. */

unsigned fetched_code(const struct fetcher *fetcher);
/* The first header of this name, or NULL. It lasts until the next call. */
const char *fetched_header(const struct fetcher *fetcher, const char *name);
/* Where the redirects led. */
const char *fetched_url(const struct fetcher *fetcher);
/* Whether the body has a length or chunks, so that we would notice if it were cut short. */
bool fetched_is_framed(const struct fetcher *fetcher);
/* Why the request failed, without its URL. NULL if it did not, or if the sink or memory did. */
const char *fetched_error(const struct fetcher *fetcher);

/* Applies the rules at the top of this file to any libcurl handle. False if libcurl refuses. */
bool fetch_confine(CURL *easy, const char *ca_file);
