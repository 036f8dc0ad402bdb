/* A request of the admin API or the library, in any of the languages, compiled for its source. */
#pragma once

#include "cache/engine/query/query.h"
#include "cache/engine/query/query_cache.h"
#include "cache/engine/registry/registry.h"

struct prepared_request {
    struct source_entry *source;
    struct query_request request; /* for keywords, its text is their pattern */
    struct result_layout layout;
    const struct query *query; /* NULL if it does not compile */
    struct query *needs;       /* only if meaningful answers are searched for; see search_needs() */
    enum reason reason;        /* why it is a pass, if opening it failed */
    struct text_position refused;

    /* What `query` and the text belong to. */
    struct cached_query *xpath;
    struct query *pattern;
    struct buffer text;
};

/* A failure makes the request a pass. Close it even then. */
MUST_USE enum status prepared_request_open(struct source_entry *source,
                                           const struct query_request *request,
                                           struct prepared_request *out);
void prepared_request_close(struct prepared_request *prepared);

/* Whether the source's store could answer it instead. */
bool prepared_request_has_store(const struct prepared_request *prepared);
/* The query that says what to read from the documents, and what views to learn. */
const struct query *prepared_request_needs(const struct prepared_request *prepared);
struct output_parameters prepared_request_output(const struct prepared_request *prepared);
/* The view set may be NULL. */
struct exec_params prepared_request_params(const struct prepared_request *prepared,
                                           const struct view_set *view_set);
