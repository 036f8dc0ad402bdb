/* One request as a route sees it, and helpers for reading its JSON fields. */
#pragma once

#include "cache/admin/api.h"

struct api_call {
    struct engine *engine;
    const struct api_request *request;
    const char *name; /* what the '*' in the route's path matched */
    json_t *input;    /* the body, or the URL's parameters in the same form */
    struct text_position refused;
    json_t *report; /* the reply, unless the route has made one itself */
    struct api_reply *reply;
};

/* A missing field is NULL, unless it is `required`. */
MUST_USE enum status api_field_text(const json_t *object, const char *name, bool required,
                                    const char **out);
/* A missing field is false. */
MUST_USE enum status api_field_flag(const json_t *object, const char *name, bool *out);
/* Refuses a misspelt field rather than ignore it. `known` ends with NULL. */
MUST_USE enum status api_check_fields(const json_t *object, const char *const *known);
/* The JSON of a failure, with the current failure_message(). `refused` may be NULL. */
json_t *api_describe_failure(enum status status, const struct text_position *refused);

/* query_routes.c */
MUST_USE enum status api_query(struct api_call *call);
MUST_USE enum status api_explain(struct api_call *call);
MUST_USE enum status api_stream_read(struct api_stream *stream, struct buffer *out, bool *done);
/* Accepts NULL. */
void api_stream_close(struct api_stream *stream);
