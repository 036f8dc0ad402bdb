/* An HTTP/1.1 server on a libuv loop. Bodies stream both ways, and a connection has
 * one exchange at a time. It answers malformed and oversized heads itself, and drops a client that
 * makes no progress. Everything here belongs to the loop's thread. */
#pragma once

#include <uv.h>

#include "base/http/message.h"

/* The handler's from begin() until it calls http_finish() or http_abort(), or is told lost(). */
struct http_exchange {
    void *context; /* the server's */
    void *data;    /* the handler's own; starts as NULL */
    const char *method, *target;
    uint64_t length; /* of the request's body */
};

/* The response may start at any point. If it ends before the request has, so does the connection.
 */
struct http_handler {
    void (*begin)(struct http_exchange *exchange);
    void (*body)(struct http_exchange *exchange, struct span bytes);
    void (*end)(struct http_exchange *exchange);
    /* Some of the response has left, and there is room for more. */
    void (*drained)(struct http_exchange *exchange);
    /* The connection is gone. Never called from within one of the functions below. */
    void (*lost)(struct http_exchange *exchange);
};

struct http_server {
    const struct http_handler *handler;
    void *context;
    size_t max_connections;

    /* Private. */
    uv_tcp_t listener;
    struct http_connection *connections;
    size_t connection_count;
    uv_tcp_t surplus; /* a connection that is being turned away */
    bool turning_away, backlog, stopping;
    char input[64 * 1024];
};

/* Takes over a listening socket. Even after a failure, the loop must run until it has nothing left
 * to do before the server's memory is released. */
MUST_USE enum status http_server_start(struct http_server *server, uv_loop_t *loop, int socket);
/* Stops accepting. Each connection closes when its exchange has ended. */
void http_server_stop(struct http_server *server);
/* Closes every connection now. */
void http_server_disconnect(struct http_server *server);

/* The request's last header of this name, or NULL. */
const char *http_header(const struct http_exchange *exchange, const char *name);

/* After end(): from now on, a client that closes its side is lost(), though nothing is written. */
void http_watch(struct http_exchange *exchange);

/* `headers` are whole lines, without those that frame the body or manage the connection. */
void http_respond(struct http_exchange *exchange, unsigned status, struct span headers,
                  uint64_t length);
/* Copies the bytes. */
void http_write(struct http_exchange *exchange, struct span bytes);
/* If so, wait for drained() before writing more. */
bool http_is_congested(const struct http_exchange *exchange);
void http_finish(struct http_exchange *exchange);
/* Ends the response so that the client can tell that it is incomplete. */
void http_abort(struct http_exchange *exchange);
