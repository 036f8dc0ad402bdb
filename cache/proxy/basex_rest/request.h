/* Classifies a REST request: whether BaseX will take it for a read, a query or perhaps a write, and
 * what a query's reply depends on. What is not certain counts against the cache. */
#pragma once

#include "base/http/message.h"
#include "planner/syntax/syntax.h"

enum { LONGEST_QUERY_BODY = 256 * 1024 };

/* Zeroed, it is ready for use. */
struct rest_request {
    enum {
        REST_UNKNOWN, /* it may write */
        REST_READ,    /* no query and no write */
        REST_QUERY,   /* it writes only if `text` does */
    } kind;
    /* The fields below are all that the reply to this query depends on. If not, only `text` is
     * valid. */
    bool plain;
    /* A URL parameter has an encoded name, or no "=". From version 11 on, BaseX does not decode
     * names and skips what has no value, so the fields below do not hold there. */
    bool has_loose_parameter;
    struct buffer text;
    struct buffer resource;     /* decoded; the next three point into it */
    struct span database, path; /* the context; either may be empty */
    struct span written;        /* the one database that a PUT or DELETE changes, or empty */
    unsigned preconditions;     /* that the path needs; see cache/backend/basex/precondition.h */
    struct buffer binds;        /* as in cache/backend/basex/binds.h */
    struct output_parameters output;
    struct buffer scratch;
};

/* Whether the target is at or below `root`, the path of the REST API. */
bool rest_is_target(struct span target, const char *root);
/* The request's body counts only if it is complete, and within LONGEST_QUERY_BODY: whether a longer
 * one is complete depends on how its bytes arrive. */
void rest_request_classify(struct rest_request *request, const struct http_message *message,
                           const char *root);
void rest_request_free(struct rest_request *request);
