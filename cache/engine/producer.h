/* What produces the output of a result, a part at a time. A producer opens with its first part
 * made, so that what can go wrong early does so while there is another way to answer. */
#pragma once

#include "cache/engine/trawl.h"

struct part_mark {
    size_t offset;
    enum piece_kind kind;
    const char *type;
};

struct producer {
    /* Fills the part again, after it has been emptied. It may leave it empty. */
    enum status (*produce)(struct producer *self);
    void (*close)(struct producer *self);

    struct buffer bytes;
    struct part_mark *marks; /* where items and groups start in those */
    size_t mark_count, mark_capacity;
    bool last; /* no part follows */

    size_t offset, next_mark; /* how much of the part has been handed out */
};

/* These mark a start at the end of `out`, which is or will become the part's bytes. A failure is
 * left with that buffer. */
void producer_mark_item(struct producer *producer, enum item_type type, enum node_kind kind,
                        struct buffer *out);
void producer_mark_group(struct producer *producer, struct buffer *out);
/* These two append to the part's bytes, and leave a failure with those. */
void producer_mark_pause(struct producer *producer, bool item_is_whole);
void producer_write_count(struct producer *producer, uint64_t count);

MUST_USE enum status producer_next(struct producer *producer, struct result_piece *out);
/* Accepts NULL. */
void producer_close(struct producer *producer);

/* Answers from a view set, and fails as execution_open() does. Both must outlast the producer. It
 * notes the views that it uses in `hit`, for as long as no further part is asked for. */
MUST_USE enum status local_producer_open(const struct inquiry *inquiry,
                                         const struct view_set *view_set, struct outcome *hit,
                                         struct producer **out);
/* Has the holding's store evaluate an XPath. */
MUST_USE enum status store_producer_open(struct holding *holding,
                                         const struct query_request *request,
                                         struct producer **out);

/* NULL if the request cannot be streamed. */
MUST_USE enum status inquiry_rules(const struct inquiry *inquiry, struct rules **out);

/* What a trawl had found by the time of its first part, or of its failure. */
struct stream_findings {
    bool started, stale, outgrown; /* see struct trawl */
    struct view_set *fresh;        /* the caller's, to answer from instead if it can; may be NULL */
};

/* Answers while the documents are read, and takes over the order's rules. It opens no producer if
 * the source turns out to be unchanged. `cancel` may be NULL. */
MUST_USE enum status stream_producer_open(struct trawl_order order, struct cancel_check *cancel,
                                          struct stream_findings *findings, struct producer **out);
/* How much of its time so far was the client's, and not the source's. */
uint64_t stream_producer_idle_time(struct producer *producer);
