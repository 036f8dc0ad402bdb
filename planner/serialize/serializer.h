/* Writes items by an output method, for replies and for serialize(). Under a BaseX dialect the
 * bytes are that server's, and every error is ERR_UNSURE. Otherwise the methods xml, text and json
 * are those of the standard, and the default method is that of BaseX 10.
 *
 *     serializer_open, serializer_begin, serializer_write*, serializer_end, serializer_close */
#pragma once

#include "planner/eval/evaluate.h"
#include "planner/serialize/whitespace.h"

/* Of what is serialized in memory. */
enum { LONGEST_SERIALIZATION = 1 << 30 };

/* BaseX's versions differ in their errors, which a query can catch. */
#define fail_serializing(dialect, code, ...) \
    fail((dialect).basex ? ERR_UNSURE : ERR_QUERY, "[" code "] " __VA_ARGS__)
#define fail_too_long() fail(ERR_LIMIT, "the serialized result is over 1 GiB")

struct serializer {
    struct evaluation *evaluation; /* whose nodes these are, and whose work this is */
    struct dialect dialect;
    enum output_method method;
    enum output_encoding encoding;
    bool indents, has_separator;
    struct buffer separator; /* as it is written */

    bool declares; /* the XML declaration is still to come */
    bool has_item;
    bool after_atomic; /* see write_atomic() in markup_method.c */
    struct indentation indentation;
    size_t level;   /* of indentation in maps and arrays */
    size_t depth;   /* of recursion */
    size_t counted; /* how much of the output has been counted as work */
    struct buffer scratch;
};

/* Close it even if this fails. */
MUST_USE enum status serializer_open(struct serializer *serializer, struct evaluation *evaluation,
                                     const struct output_parameters *parameters);
void serializer_close(struct serializer *serializer);

/* These two append what comes before the first item and after the last. */
void serializer_begin(struct serializer *serializer, struct buffer *out);
void serializer_end(const struct serializer *serializer, struct buffer *out);
/* With the separator before it. Under the default method an atomic item costs no work, so one that
 * has been written once can be written again without fail. */
MUST_USE enum status serializer_write(struct serializer *serializer, const struct item *item,
                                      struct buffer *out);
/* Has the next item written as if it were the first. */
void serializer_restart(struct serializer *serializer);
/* Whether a node is only its indented markup, after the separator. The caller may then write that
 * itself, and set `has_item`. */
bool serializer_copies_nodes(const struct serializer *serializer);
