/* The formats in which a result streams out, as docs/openapi.yaml describes them. */
#pragma once

#include "cache/admin/call.h"

/* What has been written so far. It does not yet count the piece that a callback is given. */
struct format_state {
    const struct result *result;
    struct result_layout layout;
    uint64_t groups;
    uint64_t items; /* since the last group began */
    bool paused;    /* a pause has ended the last item already */
};

struct result_format {
    const char *name, *content_type;
    void (*start)(const struct format_state *state, struct buffer *out); /* may be NULL */
    /* For an item, a group, a pause or the end. Tuples and groups have no pauses. */
    void (*begin)(const struct format_state *state, const struct result_piece *piece,
                  struct buffer *out);
    /* More of the item, or of the group's XPath. */
    void (*bytes)(const struct format_state *state, struct span bytes, struct buffer *out);
    /* Writes a failure into the output. NULL if the format has no way to. */
    enum status (*failure)(enum status status, struct buffer *out);
};

/* Fails with ERR_INVALID. */
MUST_USE enum status format_find(const char *name, const struct result_format **out);
