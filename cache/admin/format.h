/* The formats in which a result streams out, as docs/openapi.yaml describes them. */
#pragma once

#include "cache/admin/call.h"

/* How far a result has been written, without the piece that a format is given. */
struct format_state {
    const struct result *result;
    struct result_layout layout;
    uint64_t groups;
    uint64_t items; /* since the last group began */
    bool paused;    /* since the last item, which the format has thus ended already */
};

struct result_format {
    const char *name, *content_type;
    void (*start)(const struct format_state *state, struct buffer *out); /* may be NULL */
    void (*group)(const struct format_state *state, struct buffer *out);
    void (*item)(const struct format_state *state, const char *type, struct buffer *out);
    /* More of the item, or of the group's XPath. */
    void (*bytes)(const struct format_state *state, struct span bytes, struct buffer *out);
    /* The item is whole, and the next one may take a while. Only single items come so. */
    void (*pause)(const struct format_state *state, struct buffer *out);
    void (*end)(const struct format_state *state, struct buffer *out);
    /* For a format that can say so itself. */
    enum status (*failure)(enum status status, struct buffer *out);
};

/* Fails with ERR_INVALID. */
MUST_USE enum status format_find(const char *name, const struct result_format **out);
