/* The server's side of HTTP/1.1 on a connection, for the admin API and the REST proxy. It reads
 * requests, frames responses, keeps the connection alive or closes it gracefully, and drops a
 * client that makes no progress. A `struct http_service` decides what to answer.
 *
 * A connection has one request at a time, so responses keep their order. Bodies stream both ways:
 * the service reads when it has room, and writes while the client's channel is not congested. */
#pragma once

#include "base/http/message.h"
#include "cache/net/connection.h"

/* HEAD -> SERVING -> FLUSHING -> HEAD, or LINGERING if the connection is to close. */
enum http_stage {
    HTTP_STAGE_HEAD,      /* reading a request's head */
    HTTP_STAGE_SERVING,   /* the service has the request, until http_respond_end() */
    HTTP_STAGE_FLUSHING,  /* the response is waiting for the client to read it */
    HTTP_STAGE_LINGERING, /* discarding input: to close with any unread could lose the response */
};

struct http_connection {
    struct connection connection;
    const struct http_service *service;
    enum http_stage stage;
    struct http_message request;
    bool keep_alive;      /* the service may clear it before it responds */
    bool awaits_continue; /* the service sets it, if it honours the request's Expect */
    unsigned status;      /* 0 until the response has begun */
    bool chunked, bodiless;
};

struct http_service {
    uint64_t head_timeout;     /* for the whole of a head, with the idle time before it */
    uint64_t progress_timeout; /* for any progress of the client in a body or a response */
    /* A request's head has come. */
    void (*begin)(struct http_connection *http);
    /* Works on the request, and returns whether it made progress. */
    bool (*step)(struct http_connection *http);
    /* After a step with no progress, if the client has read all: how long to wait. 0 for ever. */
    uint64_t (*timeout)(struct http_connection *http);
    /* The request cannot be read. It must end the response, which may have begun. */
    void (*refuse)(struct http_connection *http, unsigned status);
};

/* For the protocol's open(), advance() and release(). */
void http_server_open(struct http_connection *http, const struct http_service *service);
void http_server_advance(struct connection *connection);
void http_server_release(struct connection *connection);

/* Appends what has come to the request's body, or calls refuse(). Returns false if nothing has. */
bool http_server_read_body(struct http_connection *http);
/* Lets a client that waits for 100 Continue send its body. */
void http_respond_continue(struct http_connection *http);

/* A response is these four in order, with any number of the third. It may start at any time, but if
 * the request has not been read to its end by the second, the connection closes afterwards. */

/* Returns where to append header lines, other than those for framing and for the connection. */
struct buffer *http_respond_status(struct http_connection *http, unsigned status,
                                   struct span phrase);
/* Ends the head. The body's length may be HTTP_UNKNOWN_LENGTH. */
void http_respond_length(struct http_connection *http, uint64_t length);
void http_respond_body(struct http_connection *http, struct span bytes);
/* If the response is not `whole`, the connection closes without the end of the body. */
void http_respond_end(struct http_connection *http, bool whole);
