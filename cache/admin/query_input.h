/* Reads the JSON input of the routes /query and /explain into a request for the engine. */
#pragma once

#include "cache/admin/call.h"

/* The spans of the request point into its JSON and its arena. */
struct query_input {
    struct query_request request;
    struct binding *bindings;
    size_t capacity;
    json_t *json;
    struct arena arena;
};

/* Release the input even if this fails. */
MUST_USE enum status query_input_read(const struct api_call *call, struct query_input *input);
void query_input_release(struct query_input *input);
