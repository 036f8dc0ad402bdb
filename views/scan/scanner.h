/* Answers a query while its documents are being parsed, with no views. It serializes the matches as
 * a query on a file would. It holds only the open elements, and the items that must wait: to be
 * decided, for their end, or for an earlier item. One thread at a time may use it. */
#pragma once

#include "base/xml/reader.h"
#include "planner/stream/rules.h"

enum scan_output {
    SCAN_ITEMS,     /* in document order */
    SCAN_LOCATIONS, /* as they are decided, with no bytes */
    SCAN_COUNT,     /* take() is never called */
};

/* An item comes in one piece, unless it is large, known to match, and first in the backlog. */
struct scan_piece {
    enum node_kind kind;
    bool first, last;
    struct span bytes; /* valid during the call */
    /* For SCAN_LOCATIONS: where the node starts, and where the event that decided it starts. An
     * attribute has the location of its start tag. */
    struct xml_location location, decided;
};

struct scan_options {
    enum scan_output output;
    /* If `limited`, the scan ends at `limit` matches: the current call fails with ERR_CANCELLED. */
    bool limited;
    uint64_t limit;
    size_t max_backlog; /* in bytes, past which the scan fails with ERR_LIMIT; 0 for no limit */
    /* Called from within the handler. A status other than OK ends the scan. */
    enum status (*take)(void *context, const struct scan_piece *piece);
    void *context;
};

struct scanner;

/* The rules must outlast it. After any failure, only the last three functions may be called. */
MUST_USE enum status scanner_open(const struct rules *rules, const struct scan_options *options,
                                  struct scanner **out);
/* Give the handler a document's events, and then end it. Any number may follow each other. */
MUST_USE enum status scanner_begin_document(struct scanner *scanner, struct xml_handler **handler);
/* SCAN_LOCATIONS needs the document's reader from its first event until it has been ended. */
void scanner_locate_by(struct scanner *scanner, const struct xml_reader *reader);
MUST_USE enum status scanner_end_document(struct scanner *scanner);

/* The matches that have been taken or counted. */
uint64_t scanner_count(const struct scanner *scanner);
bool scanner_reached_limit(const struct scanner *scanner);
/* Accepts NULL. */
void scanner_close(struct scanner *scanner);
