/* What produces the output of a result, a part at a time. A cursor opens with its first part
 * made, so that what can go wrong early does so while there is another way to answer. */
#pragma once

#include "cache/engine/query/scan_job.h"

struct batch_mark {
    size_t offset;
    enum piece_kind kind;
    const char *type;
};

struct result_cursor {
    /* Fills the part again, after it has been emptied. It may leave it empty. */
    enum status (*produce)(struct result_cursor *self);
    void (*close)(struct result_cursor *self);

    struct buffer bytes;
    struct batch_mark *marks; /* where items and groups start in those */
    size_t mark_count, mark_capacity;
    bool last; /* no part follows */

    size_t offset, next_mark; /* how much of the part has been handed out */
};

/* These mark a start at the end of `out`, which is or will become the part's bytes. A failure is
 * left with that buffer. */
void cursor_mark_item(struct result_cursor *cursor, enum item_type type, enum node_kind kind,
                      struct buffer *out);
void cursor_mark_group(struct result_cursor *cursor, struct buffer *out);
/* These two append to the part's bytes, and leave a failure with those. */
void cursor_mark_pause(struct result_cursor *cursor, bool item_is_whole);
void cursor_write_count(struct result_cursor *cursor, uint64_t count);

MUST_USE enum status cursor_next(struct result_cursor *cursor, struct result_piece *out);
/* Accepts NULL. */
void cursor_close(struct result_cursor *cursor);

/* Answers from a view set, and fails as execution_open() does. Both must outlast the cursor. It
 * notes the views that it uses in `hit`, for as long as no further part is asked for. */
MUST_USE enum status pattern_cursor_open(const struct prepared_request *prepared,
                                         const struct view_set *view_set, struct outcome *hit,
                                         struct result_cursor **out);
/* Has the source's store evaluate an XPath. */
MUST_USE enum status store_cursor_open(struct source_entry *source,
                                       const struct query_request *request,
                                       struct result_cursor **out);

/* NULL if the request cannot be streamed. */
MUST_USE enum status prepared_request_rules(const struct prepared_request *prepared,
                                            struct rules **out);

/* What a scan job had found by the time of its first part, or of its failure. */
struct stream_findings {
    bool started, stale, hit_limit; /* see struct scan_job */
    struct view_set *fresh; /* the caller's, to answer from instead if it can; may be NULL */
};

/* Answers while the documents are read, and takes over the order's rules. It opens no cursor if
 * the source turns out to be unchanged. `cancel` may be NULL. */
MUST_USE enum status stream_cursor_open(struct scan_job_params params, struct cancel_check *cancel,
                                        struct stream_findings *findings,
                                        struct result_cursor **out);
/* How much of its time so far was the client's, and not the source's. */
uint64_t stream_cursor_idle_time(struct result_cursor *cursor);
