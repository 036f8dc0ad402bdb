/* Queries from the admin API and the library. Every call may block. */
#pragma once

#include "base/json.h"
#include "cache/engine/handle.h"

/* Where a text was refused. */
struct text_position {
    bool known;
    size_t index;  /* among the texts of the call */
    size_t offset; /* in bytes */
};

enum language { LANGUAGE_XPATH, LANGUAGE_PATTERN, LANGUAGE_KEYWORDS };

struct query_request {
    const char *source;
    enum language language;
    struct span text; /* an XPath or a partial pattern */
    const struct span *keywords;
    size_t keyword_count;

    const struct binding *bindings; /* of an XPath; they must outlast the result */
    size_t binding_count;
    bool meaningful; /* of a pattern: its answers are grouped and filtered as for keywords */
    struct limit_clause limit_clause; /* of a pattern or keywords, across all groups */
    struct cancel_check *cancel;      /* may be NULL; it must outlast the result */
};

/* A fault in an XPath is reported as a pass. One in a pattern or a keyword is a failure. */
MUST_USE enum status engine_explain(struct engine *engine, const struct query_request *request,
                                    struct text_position *refused, json_t **report);

/* The items of one query, serialized. One thread at a time may use it. */
struct result;

MUST_USE enum status engine_query(struct engine *engine, const struct query_request *request,
                                  struct text_position *refused, struct result **out);
enum reason result_reason(const struct result *result);
/* Whether it is a hit on views that an outage keeps from being checked, and their age then. */
bool result_is_stale(const struct result *result, uint64_t *age);

struct result_layout {
    size_t width; /* so many items in a row are one tuple */
    bool grouped; /* a group's XPath comes before its tuples, of which it has at least one */
    bool counted; /* the only item is the number of tuples */
};

struct result_layout result_layout(const struct result *result);

static inline bool layout_has_tuples(struct result_layout layout)
{
    return layout.width > 1 || layout.grouped;
}

enum piece_kind {
    PIECE_ITEM,  /* an item starts */
    PIECE_GROUP, /* a group's XPath starts */
    PIECE_MORE,  /* more of either */
    PIECE_PAUSE, /* the item is whole, and the next call may wait for the source */
    PIECE_STALL, /* the next call may wait, and nothing is said of the item */
    PIECE_END,
};

struct result_piece {
    enum piece_kind kind;
    const char *type;  /* of an item that starts, such as "element" or "xs:integer" */
    struct span bytes; /* valid until the next call */
};

MUST_USE enum status result_next(struct result *result, struct result_piece *out);
/* After a piece that starts an item: whether all of it can be had with no wait for the source. */
bool result_item_is_ready(const struct result *result);
/* Accepts NULL. */
void result_close(struct result *result);
