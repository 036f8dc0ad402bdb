/* The items of a scan that have not been delivered yet, in document order, with their serialized
 * bytes. Nested items share their bytes, which are released when the last of them is dropped. */
#pragma once

#include <sys/queue.h>

#include "planner/stream/stream_matcher.h"
#include "views/scan/scanner.h"

#define fail_at_limit() fail(ERR_CANCELLED, "the scan has reached its limit")

/* The bytes of an outermost item and of the items inside it. */
struct fragment {
    struct buffer text;
    size_t items; /* that use it */
};

struct pending_item {
    struct candidate candidate;
    TAILQ_ENTRY(pending_item) link;
    enum node_kind kind;
    size_t depth; /* for the scanner's use */
    struct xml_location location;
    bool matches;  /* false while undecided */
    bool is_open;  /* its end has not been read yet */
    bool is_begun; /* a piece of it has been delivered */

    struct buffer head; /* its first bytes, if they are not in the fragment */
    struct fragment *fragment;
    size_t start, end; /* of its undelivered bytes in the fragment */
};

struct backlog {
    const struct scan_options *options;
    uint64_t taken;
    TAILQ_HEAD(, pending_item) items, spare_items;
    size_t open_count;
    size_t size;               /* in bytes: the items, their heads and the finished fragments */
    struct fragment *fragment; /* the one being written; NULL if no item is open */
    struct fragment *spare_fragment;
};

void backlog_init(struct backlog *backlog, const struct scan_options *options);
void backlog_free(struct backlog *backlog);

/* Appends an undecided item, with no bytes yet. */
MUST_USE enum status backlog_add(struct backlog *backlog, enum node_kind kind,
                                 struct pending_item **out);
void backlog_drop(struct backlog *backlog, struct pending_item *item);

/* Takes over the buffer. An attribute, a comment or an instruction is all head. An element has one
 * if its start tag must declare the namespaces that it inherits. */
void backlog_set_head(struct backlog *backlog, struct pending_item *item, struct buffer head);

/* What is written to backlog_text() between these two calls belongs to the item. */
MUST_USE enum status backlog_open(struct backlog *backlog, struct pending_item *item);
MUST_USE enum status backlog_close(struct backlog *backlog, struct pending_item *item);

/* Where to write, or NULL if no item is open. */
static inline struct buffer *backlog_text(const struct backlog *backlog)
{
    return backlog->fragment ? &backlog->fragment->text : NULL;
}

/* Delivers items from the front, up to the first undecided one or the scan's limit. */
MUST_USE enum status backlog_deliver(struct backlog *backlog);
/* For SCAN_LOCATIONS: delivers one item at once, with its locations and no bytes. */
MUST_USE enum status backlog_report(struct backlog *backlog, struct pending_item *item,
                                    struct xml_location decided);
