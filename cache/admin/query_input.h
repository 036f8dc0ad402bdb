/* What the routes /query and /explain are asked. */
#pragma once

#include "cache/admin/call.h"

/* The spans of the request point into its JSON and its arena. */
struct question_input {
    struct query_request request;
    struct binding *bindings;
    size_t capacity;
    json_t *json;
    struct arena arena;
};

/* Release the input even if this fails. */
MUST_USE enum status question_read(const struct api_call *call, struct question_input *input);
void question_release(struct question_input *input);
