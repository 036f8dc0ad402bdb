/* What an operator or a program asks of the engine. Every call is thread-safe, and may block for as
 * long as a pull takes. Reports are JSON as docs/cli.md describes it; the caller releases them. */
#pragma once

#include "base/json.h"
#include "cache/engine.h"
#include "views/catalog.h"

enum verdict reason_verdict(enum reason reason);
const char *reason_word(enum reason reason);
const char *verdict_word(enum reason reason);

/* Loads every view set now rather than on first use, and has each source checked. */
void engine_warm(struct engine *engine);
/* Ends the builds that are under way with ERR_CANCELLED, and any that follow. */
void engine_cancel(struct engine *engine);

/* Takes the options that may change while it runs. */
void engine_retune(struct engine *engine, const struct engine_options *options);
/* Adds, replaces and drops sources and views, until those that are declared are `wanted`'s. It logs
 * each source that fails, carries on, and then fails with ERR_BUSY. One thread at a time. */
MUST_USE enum status engine_conform(struct engine *engine, const struct catalog *wanted);

/* For cache/fleet. The fleet must outlast the engine. */
void engine_join(struct engine *engine, struct fleet *fleet);
/* As engine_saw_write(), for a write that another member has seen. It does not block. */
void engine_heard_of_write(struct engine *engine);
/* An object with a key for each view of the upstream's databases: the database, a slash, and the
 * definition. */
MUST_USE enum status engine_shared_views(struct engine *engine, json_t **keys);
/* Adds the views whose keys are true in `changes`, and drops those whose keys are false. It removes
 * the keys of those that it cannot add. */
MUST_USE enum status engine_amend_views(struct engine *engine, const char *database,
                                        json_t *changes);

/* Appends what snapshot_export() makes of a database's view set, or with an `origin`, data_export()
 * of that segment. */
MUST_USE enum status engine_export(struct engine *engine, const char *database,
                                   const uint64_t *origin, struct buffer *out);

/* What can be told without the source. Its location is an absolute path or a URL. */
MUST_USE enum status source_check(const struct catalog_source *source);
MUST_USE enum status view_name_check(const char *name);

MUST_USE enum status engine_add_source(struct engine *engine, const struct catalog_source *source,
                                       json_t **report);
/* With its views. */
MUST_USE enum status engine_drop_source(struct engine *engine, const char *name);

struct view_request {
    const char *xpath;
    const char *name; /* NULL to have one made up */
    bool structure_only;
};

/* Where a text was refused. */
struct text_position {
    bool known;
    size_t index;  /* among the texts of the call */
    size_t offset; /* in bytes */
};

/* All or nothing, in one pull. A view that is defined already is left as it is. */
MUST_USE enum status engine_add_views(struct engine *engine, const char *source,
                                      const struct view_request *requests, size_t count,
                                      struct text_position *refused, json_t **report);
MUST_USE enum status engine_drop_view(struct engine *engine, const char *name);
/* Pulls the source, changed or not. NULL stands for every source that has views. */
MUST_USE enum status engine_refresh(struct engine *engine, const char *source, json_t **report);

/* These three never wait for a source. The first appends Prometheus's text format. */
MUST_USE enum status engine_metrics(struct engine *engine, struct buffer *out);
MUST_USE enum status engine_stats(struct engine *engine, json_t **report);
MUST_USE enum status engine_suggest(struct engine *engine, json_t **report);
/* These check each source's token, to tell its state. */
MUST_USE enum status engine_list_sources(struct engine *engine, json_t **report);
MUST_USE enum status engine_list_views(struct engine *engine, json_t **report);
MUST_USE enum status engine_show_view(struct engine *engine, const char *name, json_t **report);

enum language { LANGUAGE_XPATH, LANGUAGE_PATTERN, LANGUAGE_KEYWORDS };

struct query_request {
    const char *source;
    enum language language;
    struct span text; /* an XPath or a partial pattern */
    const struct span *keywords;
    size_t keyword_count;

    const struct binding *bindings; /* of an XPath; they must outlast the result */
    size_t binding_count;
    bool meaningful; /* of a pattern: its answers are grouped and sifted as for keywords */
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
/* Accepts NULL. */
void result_close(struct result *result);
