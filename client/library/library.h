/* What the files of the library share.
 *
 * A handle either has an engine in this process, and calls it (local.c), or sends requests to the
 * admin API of a server (remote.c). A public call checks its arguments first and only then goes one
 * way or the other, so that both give the same results and the same errors. */
#pragma once

#include "cache/engine/manage/manage.h"
#include "cache/server/folder.h"
#include "client/twigcache.h"

struct twig {
    struct remote *remote; /* NULL in process */

    /* Only in process. */
    struct engine *engine;
    struct folder folder;
    unsigned process; /* that opened it; see process_current() */
};

/* ---- error.c ---- */

/* Every public call that can fail ends with this. It fills in twig_error(). */
enum twig_status public_status(enum status status);
/* The same, and a failure sets `*report` to NULL. `report` itself may be NULL. */
enum twig_status public_report_status(enum status status, char **report);

/* Takes over the text. If `status` is OK and `report` is not NULL, it becomes `*report`. */
MUST_USE enum status report_finish(enum status status, struct buffer *text, char **report);

/* Gives this thread's failure a position, which public_status() publishes. */
void failure_set_position(struct text_position position);
/* Makes a server's failure, which the JSON describes, this thread's. */
MUST_USE enum status failure_from_server(struct span json);
/* Gives a failure of the engine the form that it would have from a server. Accepts OK. */
MUST_USE enum status failure_from_engine(enum status status, struct text_position position);

/* Fails with ERR_INVALID if the text is NULL or not UTF-8. `what` names it in the message. */
MUST_USE enum status argument_check(const char *text, const char *what);
/* The same for the name of a source or a view, which must not be empty either. */
MUST_USE enum status argument_check_name(const char *name);
/* Fails with ERR_INVALID if a flag is not among the `known`. */
MUST_USE enum status argument_check_flags(unsigned flags, unsigned known);
/* Fails with ERR_LIMIT if it is more than a server accepts. The limit holds in process too. */
MUST_USE enum status request_check_size(size_t size);

/* ---- query.c ---- */

struct twig_query {
    struct twig *cache;           /* NULL if it is for a scan */
    struct query_request request; /* without bindings; its texts are in the arena */
    struct arena arena;
    struct query_variable *variables; /* in the order in which they were first bound */
    size_t variable_count, variable_capacity;

    /* Only for a scan. */
    bool is_grammar, locations;
};

/* The request with its bindings. All of it is in `arena`, so that it can outlive the query. */
MUST_USE enum status library_query_copy(const struct twig_query *query, struct arena *arena,
                                        struct query_request *out);

/* Where a result gets its pieces from: the engine, or a server's frames. */
struct piece_reader {
    /* As result_next(), but the piece's type too lasts only until the next call. */
    enum status (*next)(struct piece_reader *self, struct result_piece *out);
    /* Whether the next item can be read to its end without a wait. `last` is what next() gave. */
    bool (*is_ready)(const struct piece_reader *self, enum piece_kind last);
    void (*close)(struct piece_reader *self);

    /* Final once the first item has started. */
    enum twig_verdict verdict;
    long stale_seconds, width;
};

/* Whether the item or the group's XPath before such a piece is whole. */
static inline bool piece_ends_item(enum piece_kind kind)
{
    return kind != PIECE_MORE && kind != PIECE_STALL;
}

/* Executes the query. If it fails with `*out` set, close that. */
MUST_USE enum status library_query_execute(const struct twig_query *query,
                                           struct piece_reader **out);
