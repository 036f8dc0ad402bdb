/* The items of a scan that have not been handed over yet, in document order, with their bytes.
 * Nested items share those, and a candidate's are let go as soon as it is dropped. */
#pragma once

#include <sys/queue.h>

#include "planner/stream/stream_matcher.h"
#include "views/scan/scanner.h"

#define fail_at_limit() fail(ERR_CANCELLED, "the scan has reached its limit")

/* What has been written while some item was open. */
struct fragment {
    struct buffer text;
    size_t items;
    size_t held; /* as counted by the backlog */
};

struct pending_item {
    struct candidate candidate;
    TAILQ_ENTRY(pending_item) link;
    enum node_kind kind;
    size_t depth; /* the caller's */
    struct xml_location location;
    bool matches, is_open, is_begun;

    struct buffer head; /* its first bytes, which it does not share; all of a small leaf */
    size_t head_held;   /* as counted by the backlog */
    struct fragment *fragment;
    size_t start, end; /* of what is left of it there */
};

struct backlog {
    const struct scan_options *options;
    uint64_t taken;
    TAILQ_HEAD(, pending_item) items, spare_items;
    size_t open_count;
    size_t held; /* the bytes of the items, but for the fragment that is being written */
    struct fragment *fragment; /* of the open items */
    struct fragment *spare_fragment;
};

void backlog_init(struct backlog *backlog, const struct scan_options *options);
void backlog_free(struct backlog *backlog);

/* An undecided item, after all others. It has only its head until it is opened. */
MUST_USE enum status backlog_add(struct backlog *backlog, enum node_kind kind,
                                 struct pending_item **out);
void backlog_drop(struct backlog *backlog, struct pending_item *item);

/* Call it once the head is written. */
void backlog_count_head(struct backlog *backlog, struct pending_item *item);

/* An item gets what is written between these two. */
MUST_USE enum status backlog_open(struct backlog *backlog, struct pending_item *item);
MUST_USE enum status backlog_close(struct backlog *backlog, struct pending_item *item);

/* Where to write, or NULL if no item is open. */
static inline struct buffer *backlog_text(const struct backlog *backlog)
{
    return backlog->fragment ? &backlog->fragment->text : NULL;
}

/* Hands over the first items, as far as they are decided. Both stop at the limit. */
MUST_USE enum status backlog_deliver(struct backlog *backlog);
/* Hands one over out of turn, with its locations for bytes. */
MUST_USE enum status backlog_report(struct backlog *backlog, struct pending_item *item,
                                    struct xml_location decided);
