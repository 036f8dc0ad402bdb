/* A cursor makes the output of a result, a batch at a time. There is one kind for each way to
 * answer. It opens with its first batch made, so that an early failure leaves time to try another
 * way. What it is opened with must outlast it. */
#pragma once

#include "cache/engine/query/accounting.h"
#include "cache/engine/query/prepared_request.h"
#include "cache/engine/query/scan_job.h"

struct batch_mark {
    size_t offset;
    enum piece_kind kind;
    const char *type;
};

/* Each kind is a structure on the heap that starts with this one. */
struct result_cursor {
    /* Makes the next batch, after the last has been emptied. It may leave it empty. */
    enum status (*fill)(struct result_cursor *self);
    void (*release)(struct result_cursor *self); /* what else it holds; may be NULL */

    struct buffer bytes;
    struct batch_mark *marks; /* where items and groups start in those */
    size_t mark_count, mark_capacity;
    bool last; /* no batch follows */

    size_t offset, next_mark; /* how much of the batch has been handed out */
};

/* An item's type in one byte. That of a node is its kind. */
uint8_t type_code_of(const struct item_facts *item);
/* Marks the start of an item at the end of `out`, which is or will become the batch's bytes. A
 * failure is left with that buffer. */
void cursor_mark_item(struct result_cursor *cursor, uint8_t type_code, struct buffer *out);
/* These two work on the batch's bytes. The first marks a group, a pause or a stall. */
void cursor_mark(struct result_cursor *cursor, enum piece_kind kind);
void cursor_write_count(struct result_cursor *cursor, uint64_t count);

MUST_USE enum status cursor_next(struct result_cursor *cursor, struct result_piece *out);
/* Accepts NULL. */
void cursor_close(struct result_cursor *cursor);

/* These two answer from a view set, and fail as execution_open() does. They note the views that
 * they use in `outcome`, which holds until the next batch. The first may also set its reason. */
MUST_USE enum status xpath_cursor_open(const struct prepared_request *prepared,
                                       struct view_set *view_set, bool temporary,
                                       struct outcome *outcome, struct result_cursor **out);
MUST_USE enum status pattern_cursor_open(const struct prepared_request *prepared,
                                         const struct view_set *view_set, struct outcome *outcome,
                                         struct result_cursor **out);
/* Has the source's store evaluate an XPath. `digest` may be NULL, and takes the items as lines. */
MUST_USE enum status store_cursor_open(const struct prepared_request *prepared,
                                       struct reply_digest *digest, struct result_cursor **out);

/* The stream matcher's rules for the request, or NULL if it cannot be streamed. */
MUST_USE enum status stream_rules_for(const struct prepared_request *prepared, struct rules **out);

/* What a scan job had found by the time of its first batch, or of its failure. */
struct stream_findings {
    bool started, stale, overflowed; /* see struct scan_job */
    struct view_set *fresh; /* the caller's, to answer from instead if it can; may be NULL */
};

/* Answers while the documents are read, and takes over the rules. It opens no cursor if the source
 * turns out to be unchanged. `cancel` may be NULL. */
MUST_USE enum status stream_cursor_open(struct scan_job_params params, struct cancel_check *cancel,
                                        struct stream_findings *findings,
                                        struct result_cursor **out);
/* How much of its time so far was spent waiting for the client, and not for the source. */
uint64_t stream_cursor_idle_time(struct result_cursor *cursor);
