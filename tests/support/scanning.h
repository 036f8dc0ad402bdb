/* Runs the stream matcher on text. A query that starts with "path " is a pattern, one that
 * starts with GRAMMAR is a grammar after that, and any other is an XPath. */
#pragma once

#include "planner/stream/translate.h"
#include "tests/support/random.h"
#include "views/scan/scanner.h"

#define GRAMMAR "grammar "

struct scan {
    struct rules *rules;
    struct scanner *scanner;
    struct xml_reader *reader;
    struct buffer out; /* each item and a newline, or each column and a space */
    size_t pieces;
};

/* Not for a grammar. */
struct query *compile_text(const char *text);
enum status translate_text(const char *text, struct rules **out);

enum status open_scan(struct scan *scan, const char *text, struct scan_options options);
enum status begin_document(struct scan *scan);
enum status end_document(struct scan *scan);
/* With no random numbers, in one piece. */
enum status scan_document(struct scan *scan, struct span xml, struct random *random);
void close_scan(struct scan *scan);

/* In the document, `^` stands before each node that matches, and a digit after the event that
 * decides so many of them. Each tag, and each byte of text, is fed on its own. */
void expect_decisions(const char *text, const char *marked);
