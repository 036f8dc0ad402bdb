/* The parser's internals, which the parsers of partial patterns and grammars use too. It descends
 * recursively, and builds the normal form of syntax.h as it goes.
 *
 * Only text outside the grammar stops it. A construct that we do not evaluate, or a static error,
 * becomes the tree's refusal, and parsing goes on. A query without a refusal may never reach the
 * store, so whatever some version of BaseX rejects or reads in another way must leave one, or be
 * marked as disputed. */
#pragma once

#include "planner/syntax/lexer.h"
#include "planner/syntax/namespaces.h"

/* A local variable in scope. The latest comes first. */
struct local_name {
    struct span uri, local;
    uint32_t slot; /* NO_VARIABLE for one that has no value here */
    const struct local_name *older;
};

/* A variable or a function of the prolog. It may be used before it is declared. */
struct global {
    struct written_name name;       /* where it was first met */
    struct user_function *function; /* NULL for a variable */
    uint32_t slot, index;
    bool declared;
    uint64_t uses[(XPATH_MAX_NAMES + 63) / 64]; /* by index: those that its declaration names */
    struct global *older;
};

struct variable_facts {
    size_t reads;
    bool is_string; /* its value is known to be `string` */
    struct span string;
    bool is_plain; /* the default of an external variable may read it */
};

struct parser_focus {
    bool own;    /* set in a predicate, or after `/` or `!`; elsewhere the focus is the documents */
    bool absent; /* in the body of a function */
    bool uses_position; /* position() or last() has been called on it */
    unsigned types;
};

struct parser {
    struct lexer lexer;
    struct arena *arena;
    struct xpath *xpath;
    struct parser_focus focus;
    unsigned nesting;

    /* What the prolog has set. */
    struct span function_namespace;
    bool preserves_space, empty_greatest, is_library;

    const struct namespace_scope *namespaces;
    size_t prefix_count;
    const struct local_name *locals;
    struct global *globals;
    struct global *declaring; /* the one whose value or body is being read */
    bool in_prolog;
    unsigned *variable_types;     /* by slot */
    struct variable_facts *facts; /* by slot */
    size_t variable_capacity, type_capacity, fact_capacity, function_capacity, database_capacity;

    /* Set while a start tag is read for its namespaces alone. All else is then thrown away. */
    bool skimming;
    const char *last_xmlns; /* in the text, or NULL */
};

static inline struct xml_name name_expanded(const struct written_name *name)
{
    return (struct xml_name){name->uri, name->local,
                             name->form == NAME_PREFIXED ? name->qualifier : SPAN("")};
}

static inline bool name_is(const struct written_name *name, struct span uri, struct span local)
{
    return span_equal(name->local, local) && span_equal(name->uri, uri);
}

/* parser.c */
/* Makes the thread's last failure the tree's refusal, unless that has one no later in the text. */
MUST_USE enum status parser_keep_refusal(struct parser *parser, const char *at, enum status status);
/* Both yield OK, so that parsing goes on. The second is for a static error, with its code. */
#define refuse_at(parser, at, ...) \
    parser_keep_refusal(parser, at, fail(ERR_UNSUPPORTED, __VA_ARGS__))
#define reject_at(parser, at, code, ...) \
    parser_keep_refusal(parser, at, fail(ERR_SYNTAX, "[" code "] " __VA_ARGS__))
/* Fails with the refusal, if there is one so far. */
MUST_USE enum status parser_check_evaluable(struct parser *parser);
/* As xpath_parse(), but `parse_body` reads what follows the declarations, of which none may be a
 * variable or a function. `language` is for that message. */
MUST_USE enum status parse_text(struct arena *arena, struct span text, const char *language,
                                enum status (*parse_body)(struct parser *parser, void *context),
                                void *context, struct xpath **out, size_t *error_offset);
/* Counts a level of nesting, which the caller takes back when it is done. */
MUST_USE enum status parser_enter(struct parser *parser);
MUST_USE enum status parse_sequence(struct parser *parser, struct expr **out);
MUST_USE enum status parse_single(struct parser *parser, struct expr **out);
MUST_USE enum status parse_operand_of(struct parser *parser, struct expr *expr);
/* From `{` up to `}`, on which the cursor stays, since what follows may be literal text. */
MUST_USE enum status parse_up_to_brace(struct parser *parser, struct expr **out);
MUST_USE enum status parse_enclosed(struct parser *parser, struct expr **out);
MUST_USE enum status parse_enclosed_operand_of(struct parser *parser, struct expr *expr);

/* tree.c. An expression is complete before it becomes an operand. */
MUST_USE enum status expr_new(struct parser *parser, enum expr_kind kind, struct expr **out);
MUST_USE enum status expr_add(struct parser *parser, struct expr *expr, struct expr *operand);
/* Replaces `*expr` by a new expression that has it as its first operand. */
MUST_USE enum status expr_wrap(struct parser *parser, enum expr_kind kind, struct expr **expr);
MUST_USE enum status expr_wrap_in_call(struct parser *parser, enum function function,
                                       struct expr **expr);
/* For a cast or a test of a type. Does nothing if `type` is NULL. */
MUST_USE enum status expr_wrap_in_type(struct parser *parser, enum function function,
                                       const struct sequence_type *type, struct expr **expr);
MUST_USE enum status expr_call(struct parser *parser, enum function function, struct expr **out);
MUST_USE enum status expr_string(struct parser *parser, struct span text, struct expr **out);
MUST_USE enum status expr_add_string(struct parser *parser, struct expr *expr, struct span text);
/* These three refuse the query. For a more exact message, refuse it first. */
MUST_USE enum status expr_unevaluated(struct parser *parser, enum construct construct,
                                      const char *at, struct expr **out);
MUST_USE enum status expr_wrap_unevaluated(struct parser *parser, enum construct construct,
                                           const char *at, struct expr **expr);
MUST_USE enum status expr_make_unevaluated(struct parser *parser, enum construct construct,
                                           const char *at, struct expr *expr);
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
MUST_USE enum status expr_add_root(struct parser *parser, struct expr **path, enum root root);
MUST_USE enum status expr_add_predicate(struct parser *parser, struct expr *step,
                                        struct expr *predicate);

static inline unsigned parser_types(const struct parser *parser, const struct expr *expr)
{
    return expr_types(expr, parser->focus.types, parser->variable_types);
}

/* names.c */
void parser_note_namespace(struct parser *parser, struct span uri);
MUST_USE enum status parser_bind_prefix(struct parser *parser, struct span prefix, struct span uri);
struct span parser_element_namespace(const struct parser *parser);
/* Sets the name's URI, which is `fallback` if it has no prefix. */
MUST_USE enum status parser_resolve_name(struct parser *parser, struct written_name *name,
                                         struct span fallback);
/* A name that is no wildcard, resolved. `expected` is for the message. */
MUST_USE enum status parse_name(struct parser *parser, const char *expected, struct span fallback,
                                struct written_name *out);
MUST_USE enum status parse_ncname(struct parser *parser, const char *expected, struct span *out);
MUST_USE enum status parse_uri(struct parser *parser, struct span *out);
/* The test's kinds must be set. */
MUST_USE enum status parser_set_name_test(struct parser *parser, const struct written_name *name,
                                          struct node_test *test);

/* variables.c */
MUST_USE enum status parse_variable_name(struct parser *parser, struct written_name *out);
MUST_USE enum status parse_variable(struct parser *parser, struct expr **out);
MUST_USE enum status expr_variable(struct parser *parser, uint32_t slot, struct expr **out);
/* Among the locals in scope that are newer than `end`. */
const struct local_name *parser_find_local(const struct parser *parser, struct span uri,
                                           struct span local, const struct local_name *end);
MUST_USE enum status parser_new_slot(struct parser *parser, const struct written_name *name,
                                     unsigned types, uint32_t *slot);
MUST_USE enum status parser_name_slot(struct parser *parser, const struct written_name *name,
                                      uint32_t slot);
/* A new slot, which is in scope under `name` unless that is NULL. */
MUST_USE enum status parser_declare_local(struct parser *parser, const struct written_name *name,
                                          unsigned types, uint32_t *slot);
/* Replaces `*value` by a clause that binds a new variable to it, or to each of its items. */
MUST_USE enum status expr_bind(struct parser *parser, enum expr_kind kind,
                               const struct written_name *name, struct expr **value);
/* Keeps what is known of the value that a variable always has. */
MUST_USE enum status parser_note_value(struct parser *parser, uint32_t slot,
                                       const struct expr *value);
/* What the string value of `expr` is known to start with, and whether that is all of it. */
MUST_USE enum status parser_known_string(struct parser *parser, const struct expr *expr,
                                         struct span *start, bool *whole);

/* globals.c */
#define NO_ARITY UINT32_MAX /* of a variable */
/* Finds a global that is used here. In the prolog it adds one that is yet to be declared; elsewhere
 * `*out` is then NULL. */
MUST_USE enum status parser_use_global(struct parser *parser, const struct written_name *name,
                                       uint32_t arity, struct global **out);
/* The cursor is past `variable` and `function`. */
MUST_USE enum status parse_variable_declaration(struct parser *parser);
MUST_USE enum status parse_function_declaration(struct parser *parser);
/* At the end of the prolog: all that was used must be declared, and no variable need itself. */
MUST_USE enum status parser_check_globals(struct parser *parser);

/* prolog.c */
MUST_USE enum status parse_prolog(struct parser *parser);
enum annotated { ANNOTATED_DECLARATION, ANNOTATED_INLINE_FUNCTION, ANNOTATED_TYPE };
MUST_USE enum status parse_annotations(struct parser *parser, enum annotated annotated);

/* types.c */
bool is_kind_test(const struct written_name *name);
/* The cursor is on the parenthesis after `name`. `*exact` is cleared if the type says less than the
 * test, which is then refused. */
MUST_USE enum status parse_kind_test(struct parser *parser, const struct written_name *name,
                                     struct sequence_type *type, bool *exact);
MUST_USE enum status parse_sequence_type(struct parser *parser, const struct sequence_type **out);
/* `as` and a type. Without those, `*out` is NULL. */
MUST_USE enum status parse_type_declaration(struct parser *parser,
                                            const struct sequence_type **out);
/* The target of a cast. */
MUST_USE enum status parse_single_type(struct parser *parser, const struct sequence_type **out);

/* operators.c */
MUST_USE enum status parse_operators(struct parser *parser, struct expr **out);
MUST_USE enum status parse_additive(struct parser *parser, struct expr **out);
MUST_USE enum status parse_union(struct parser *parser, struct expr **out);

/* flwor.c and branches.c. The cursor is on the first keyword. */
MUST_USE enum status parse_flwor(struct parser *parser, struct expr **out);
MUST_USE enum status parse_quantified(struct parser *parser, struct expr **out);
MUST_USE enum status parse_if(struct parser *parser, struct expr **out);
MUST_USE enum status parse_switch(struct parser *parser, struct expr **out);
MUST_USE enum status parse_typeswitch(struct parser *parser, struct expr **out);
MUST_USE enum status parse_try(struct parser *parser, struct expr **out);

/* path.c */
/* A step with no axis written, and its predicates. The cursor is past `name`. */
MUST_USE enum status parse_abbreviated_step(struct parser *parser, const struct written_name *name,
                                            struct expr **out);
MUST_USE enum status parse_path(struct parser *parser, struct expr **out);

/* primary.c */
/* One that does not start with a name. */
MUST_USE enum status parse_primary(struct parser *parser, struct expr **out);
/* One that starts with the keyword `name`, which the cursor is past. Else `*out` is NULL. */
MUST_USE enum status parse_keyword_primary(struct parser *parser, const struct written_name *name,
                                           struct expr **out);
/* Replaces `*value` by a lookup in it. The cursor is past `?`. */
MUST_USE enum status parse_lookup(struct parser *parser, struct expr **value);

/* computed_constructor.c and direct_constructor.c */
MUST_USE enum status expr_constructor(struct parser *parser, enum node_kind kind, bool direct,
                                      struct constructor **constructor, struct expr **out);
/* As parse_keyword_primary(). */
MUST_USE enum status parse_computed_constructor(struct parser *parser,
                                                const struct written_name *name, struct expr **out);
MUST_USE enum status parse_direct_constructor(struct parser *parser, struct expr **out);

/* call.c. The cursor is on the opening parenthesis, or on `#`. `first` is the argument before `=>`,
 * or NULL. */
MUST_USE enum status parse_call(struct parser *parser, const struct written_name *name,
                                struct expr *first, struct expr **out);
MUST_USE enum status parse_dynamic_call(struct parser *parser, struct expr *first,
                                        struct expr **function);
MUST_USE enum status parse_function_reference(struct parser *parser,
                                              const struct written_name *name, struct expr **out);
bool is_reserved_function_name(const struct written_name *name);

/* resolve_call.c */
/* `*call` has the arguments as its operands, and is replaced by the call's normal form. */
MUST_USE enum status parser_resolve_call(struct parser *parser, const struct written_name *name,
                                         struct expr **call);
MUST_USE enum status parser_refuse_function(struct parser *parser, const struct written_name *name);

/* user_function.c */
MUST_USE enum status parser_new_function(struct parser *parser, struct user_function **out);
/* The parameters, which come into scope, and the type of the result. */
MUST_USE enum status parse_signature(struct parser *parser, struct user_function *function);
MUST_USE enum status parse_function_body(struct parser *parser, struct user_function *function);
/* The cursor is past `function`. */
MUST_USE enum status parse_inline_function(struct parser *parser, struct expr **out);
/* For a function that has its body, and whose last slot is the latest. */
MUST_USE enum status expr_inline_function(struct parser *parser, struct user_function *function,
                                          struct expr **out);

/* update.c. The cursor is on the first keyword, but past those of a transform, at `start`. */
MUST_USE enum status parse_update(struct parser *parser, struct expr **out);
MUST_USE enum status parse_updating_call(struct parser *parser, struct expr **out);
MUST_USE enum status parse_copy(struct parser *parser, struct expr **out);
MUST_USE enum status parse_transform(struct parser *parser, const char *start, struct expr **nodes);

/* full_text.c. The cursor is past `contains text`, and past `using`. */
MUST_USE enum status parse_contains_text(struct parser *parser, struct expr *search);
MUST_USE enum status parse_match_option(struct parser *parser, struct expr *modifier);

/* extensions.c */
/* Adds an unevaluated binding of a new variable, which comes into scope. `value` may be NULL. */
MUST_USE enum status expr_add_binding(struct parser *parser, struct expr *expr, const char *role,
                                      const struct written_name *name, struct expr *value);
MUST_USE enum status parse_window(struct parser *parser, struct expr *flwor);
bool parser_at_validate(const struct parser *parser);
MUST_USE enum status parse_validate(struct parser *parser, struct expr **out);
/* One pragma or more, and then what they apply to. */
MUST_USE enum status parse_pragmas(struct parser *parser,
                                   enum status (*parse_operand)(struct parser *parser,
                                                                struct expr **out),
                                   struct expr **out);
