/* What produces the output of a result, a part at a time. A producer opens with its first part
 * made, so that what can go wrong early does so while there is another way to answer. */
#pragma once

#include "cache/engine/internal.h"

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

MUST_USE enum status producer_next(struct producer *producer, struct result_piece *out);
/* Accepts NULL. */
void producer_close(struct producer *producer);

/* Answers from an edition, and fails as answer_open() does. Both must outlast the producer. It
 * notes the views that it uses in `hit`, for as long as no further part is asked for. */
MUST_USE enum status local_producer_open(const struct inquiry *inquiry,
                                         const struct edition *edition, struct outcome *hit,
                                         struct producer **out);
/* Has the holding's store evaluate an XPath. */
MUST_USE enum status store_producer_open(struct holding *holding,
                                         const struct query_request *request,
                                         struct producer **out);
