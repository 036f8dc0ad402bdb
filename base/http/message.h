/* Reads one HTTP/1 request or response with llhttp, from bytes as they arrive.
 *
 * It is stricter than llhttp. Whatever two parsers might frame differently is refused: a bare CR or
 * LF, a folded line, two lengths, a length beside a transfer coding, any coding but chunked. */
#pragma once

#include <llhttp.h>

#include "base/buffer.h"

enum { HTTP_MAX_HEAD = 64 * 1024, HTTP_MAX_FIELDS = 128 };

#define HTTP_UNKNOWN_LENGTH UINT64_MAX

struct http_field {
    struct span name, value;
};

struct http_message {
    llhttp_t parser;
    bool has_head, complete;
    struct buffer head; /* as received; the spans point into it */
    size_t line_start;
    /* Of a request. It may be any word; llhttp sees PUT in place of one that is not standard. */
    const char *method;
    struct span target; /* of a request; of a response, its reason phrase */
    struct http_field *fields;
    size_t field_count, field_capacity;
    uint64_t length; /* what Content-Length says, or HTTP_UNKNOWN_LENGTH */
    bool chunked, keep_alive;
    struct buffer body;  /* decoded; the caller may consume it at any time */
    const char *checked; /* line ends between chunks are checked up to here */
    char expected;       /* the CR or LF that must come next, or 0 */
};

/* Comes before each message. The first time, the structure must be zeroed. */
void http_message_start(struct http_message *message, llhttp_type_t type);
void http_message_free(struct http_message *message);

/* Each consumes its part of the message from the front of `bytes`. They return 0, or the HTTP
 * status with which to refuse the message. */
unsigned http_read_head(struct http_message *message, struct span *bytes);
unsigned http_read_body(struct http_message *message, struct span *bytes);

/* Returns how many fields have this name, and the last one's value, or an empty one. */
size_t http_find(const struct http_message *message, const char *name, struct span *value);
/* Whether the word is in the comma-separated list that the fields of this name make up. */
bool http_lists(const struct http_message *message, const char *name, struct span word);
/* Whether a proxy must not forward the field: it is for one hop only, or frames the body. */
bool http_is_hop_by_hop(const struct http_message *message, struct span name);
/* Whether it is one of RFC 9110, or PATCH. */
bool http_is_standard_method(struct span method);
/* The reason phrase, for the statuses that we send ourselves. */
const char *http_phrase(unsigned status);
