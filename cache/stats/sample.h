/* A sample: the text of a query with its bindings and its context, as bytes that can be kept. It
 * identifies a request, and lets the engine run that again later. */
#pragma once

#include "base/buffer.h"
#include "planner/execute.h"

/* The miss log keeps no longer one. */
enum { LONGEST_SAMPLE = 4096 };

/* After a failure the buffer is empty. */
void sample_append(struct buffer *out, const struct exec_params *params);

struct sample {
    struct span text, context_path;
    struct binding *bindings;
    size_t binding_count;
};

/* Takes what sample_append() wrote, and points into it. */
MUST_USE enum status sample_read(struct span bytes, struct arena *arena, struct sample *out);
