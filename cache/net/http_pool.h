/* Outgoing HTTP/1.1 on an event loop, with libcurl. A pool keeps connections to one origin, talks
 * to no other, and verifies TLS. Everything here belongs to the loop's thread.
 *
 * A transfer is one request with its response. Like a channel, it stops reading while
 * TRANSFER_WINDOW bytes of the body have not been taken. */
#pragma once

#include <curl/curl.h>
#include <uv.h>

#include "base/http/message.h"

enum { TRANSFER_WINDOW = 256 * 1024 };

struct http_pool;

/* `origin` is scheme://host:port. `ca_file` may be NULL. Both must outlast the pool. */
MUST_USE enum status http_pool_open(uv_loop_t *loop, const char *origin, const char *ca_file,
                                    struct http_pool **out);
/* After its transfers have ended. The loop must run once more, and that frees it. Accepts NULL. */
void http_pool_close(struct http_pool *pool);

struct http_transfer_request {
    const char *method, *target;
    struct span headers; /* each "Name: value" and a terminator; none that frames the body */
    /* The body to send, which may still be growing. What is sent is removed. NULL for none. */
    struct http_message *upload;
    bool repeatable; /* it may be sent again if a pooled connection turns out to be closed */
    /* Called on progress, perhaps from within libcurl, so it must only schedule work. */
    void (*notify)(void *context);
    void *context;
};

/* Zeroed, it is unused. */
struct http_transfer {
    enum { TRANSFER_UNUSED, TRANSFER_RUNNING, TRANSFER_DONE, TRANSFER_FAILED } state;
    bool has_head;                /* `response` has the final head; take from its body freely */
    struct http_message response; /* with no transfer coding */
    bool wants_upload;            /* the origin is ready for more of the body than there is */
    bool timed_out;
    char error[CURL_ERROR_SIZE];

    struct http_pool *pool;
    struct http_transfer_request request;
    CURL *easy;
    struct curl_slist *headers;
    bool sent, full;
};

/* A failure shows in `state`. A NULL target fails as out of memory. It copies the strings. */
void http_transfer_begin(struct http_transfer *transfer, struct http_pool *pool,
                         const struct http_transfer_request *request);
/* For after adding to the upload or taking from the response. */
void http_transfer_resume(struct http_transfer *transfer);
/* At any point. It can begin again afterwards. */
void http_transfer_end(struct http_transfer *transfer);
