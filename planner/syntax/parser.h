/* The parser's internals, which the parsers of partial patterns and grammars use too. It descends
 * recursively, and builds the normal form of syntax.h as it goes.
 *
 * A query that it accepts is taken to be read-only, and may never reach the store. So it must
 * refuse whatever some version of BaseX rejects or reads in another way. */
#pragma once

#include "planner/syntax/lexer.h"
#include "planner/syntax/syntax.h"

#define FN_NAMESPACE "http://www.w3.org/2005/xpath-functions"
#define XS_NAMESPACE "http://www.w3.org/2001/XMLSchema"
#define DB_NAMESPACE "http://basex.org/modules/db"
#define OUTPUT_NAMESPACE "http://www.w3.org/2010/xslt-xquery-serialization"

/* A namespace prefix or a variable. Each kind has its list, with the latest declaration first. */
struct declared_name {
    struct span name;
    struct span uri; /* of a prefix */
    uint32_t slot;   /* of a variable */
    const struct declared_name *older;
};

struct parser_focus {
    bool own; /* set in a predicate or after a slash; elsewhere the focus is the documents */
    bool uses_position; /* position() or last() has been called on it */
    unsigned types;
};

struct parser {
    struct lexer lexer;
    struct arena *arena;
    struct xpath *xpath;
    const struct declared_name *prefixes, *variables; /* those in scope */
    size_t prefix_count;
    struct span element_namespace;
    unsigned *variable_types; /* by slot */
    size_t variable_capacity, type_capacity, database_capacity;
    struct parser_focus focus;
    unsigned nesting;
};

/* tree.c. An expression is complete before it becomes an operand. */
MUST_USE enum status expr_new(struct parser *parser, enum expr_kind kind, struct expr **out);
MUST_USE enum status expr_add(struct parser *parser, struct expr *expr, struct expr *operand);
/* Replaces `*expr` by a new expression that has it as its first operand. */
MUST_USE enum status expr_wrap(struct parser *parser, enum expr_kind kind, struct expr **expr);
MUST_USE enum status expr_wrap_in_call(struct parser *parser, enum function function,
                                       struct expr **expr);
MUST_USE enum status expr_documents(struct parser *parser, struct documents documents,
                                    struct expr **out);
/* What `.` stands for here. */
MUST_USE enum status expr_context(struct parser *parser, struct expr **out);
MUST_USE enum status expr_step(struct parser *parser, enum axis axis, struct node_test test,
                               struct expr **out);
/* Replaces `*path`, which may be any expression, by `*path/next`. */
MUST_USE enum status expr_add_to_path(struct parser *parser, struct expr **path, struct expr *next);
MUST_USE enum status expr_add_step(struct parser *parser, struct expr **path, enum axis axis,
                                   struct node_test test);
MUST_USE enum status expr_add_predicate(struct parser *parser, struct expr *step,
                                        struct expr *predicate);

/* prolog.c */
MUST_USE enum status parse_prolog(struct parser *parser);
/* The name's URI, which is `fallback` if it has no prefix. */
MUST_USE enum status parser_resolve_name(struct parser *parser, const struct written_name *name,
                                         struct span fallback, struct span *uri);
MUST_USE enum status parse_variable_name(struct parser *parser, struct span *out);
const struct declared_name *parser_find_name(const struct declared_name *list, struct span name);
MUST_USE enum status parser_declare_variable(struct parser *parser, struct span name,
                                             unsigned types, uint32_t *slot);

/* parser.c */
/* As xpath_parse(), but `parse_body` reads what follows the declarations. */
MUST_USE enum status parse_text(struct arena *arena, struct span text,
                                enum status (*parse_body)(struct parser *parser, void *context),
                                void *context, struct xpath **out, size_t *error_offset);
MUST_USE enum status parse_sequence(struct parser *parser, struct expr **out);
MUST_USE enum status parse_single(struct parser *parser, struct expr **out);
MUST_USE enum status parse_operand_of(struct parser *parser, struct expr *expr);

/* path.c */
/* The test's kinds must be set. */
MUST_USE enum status parser_set_name_test(struct parser *parser, const struct written_name *name,
                                          struct node_test *test);
/* A step with no axis written, and its predicates. The cursor is past `name`. */
MUST_USE enum status parse_abbreviated_step(struct parser *parser, const struct written_name *name,
                                            struct expr **out);
MUST_USE enum status parse_path(struct parser *parser, struct expr **out);

/* call.c. The cursor is past the opening parenthesis. */
MUST_USE enum status parse_call(struct parser *parser, const struct written_name *name,
                                struct expr **out);
