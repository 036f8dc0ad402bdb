/* The evaluator's internals. It is not lazy: each expression yields its whole value.
 *
 * A function that yields a sequence is given an empty one, usually with room on the caller's stack,
 * so that small values cost no allocation. It may instead yield a *borrowed* one, whose capacity is
 * 0: call items_own() before changing a sequence. */
#pragma once

#include "planner/eval/evaluate.h"
#include "planner/xdm/atomic.h"

enum { INLINE_ITEMS = 4, BYTES_PER_WORK = 32 };

struct inline_items {
    struct item at[INLINE_ITEMS];
};

/* Declares an empty sequence with room for a few items. */
#define LOCAL_ITEMS(name)            \
    struct inline_items name##_room; \
    struct items name = {name##_room.at, 0, INLINE_ITEMS}

/* The context item with its position. A NULL pointer stands for no focus. */
struct focus {
    const struct item *item;
    size_t position, size;
};

#define fail_without_focus() fail_query("XPDY0002", "there is no context item")

MUST_USE static inline enum status spend(struct evaluation *evaluation, size_t work)
{
    return work_spend(&evaluation->work, work);
}

/* The work of reading an item's text, if it has one. */
static inline size_t text_work(const struct item *item)
{
    return has_text(item) ? item->text.size / BYTES_PER_WORK : 0;
}

static inline bool has_flag(const struct evaluation *evaluation, const struct expr *expr,
                            enum expr_flag flag)
{
    const struct navigator *navigator = evaluation->navigator;
    return navigator && navigator->expr_flags && navigator->expr_flags[expr->id] & flag;
}

static inline struct node_facts describe_node(const struct evaluation *evaluation,
                                              const struct item *item)
{
    return evaluation->navigator->describe(evaluation->navigator, item->node);
}

static inline bool is_guarded(const struct evaluation *evaluation, const struct expr *expr,
                              enum rewrite_guard guard)
{
    return expr->guards & guard && evaluation->dialect.basex;
}

/* Makes the item the result. `out` must be empty. */
MUST_USE static inline enum status yield(struct evaluation *evaluation, struct items *out,
                                         struct item item)
{
    return items_add(evaluation->arena, out, item);
}

static inline struct items items_borrow(const struct item *at, size_t count)
{
    return (struct items){(struct item *)at, count, 0};
}

/* A place in the arena to rewind to, once what was allocated since is no longer needed. */
struct eval_mark {
    struct arena_mark mark;
    uint64_t pins;
};

static inline struct eval_mark eval_mark(const struct evaluation *evaluation)
{
    return (struct eval_mark){arena_mark(evaluation->arena), evaluation->pins};
}

static inline void eval_rewind(struct evaluation *evaluation, struct eval_mark mark)
{
    if (mark.pins == evaluation->pins)
        arena_rewind(evaluation->arena, mark.mark);
}

/* Makes all that is in the arena now last until the evaluation ends. Call it after storing a
 * pointer to new memory in something older, such as a cache. */
static inline void eval_pin(struct evaluation *evaluation)
{
    evaluation->pins++;
}

/* Before a long loop, makes room in the arena for what a typical iteration allocates. Otherwise
 * each might allocate a block and free it. */
MUST_USE static inline enum status eval_prepare_loop(struct evaluation *evaluation, size_t count)
{
    enum { LONG_LOOP = 16, ITERATION_ROOM = 1024 };
    return count < LONG_LOOP ? OK : arena_make_room(evaluation->arena, ITERATION_ROOM);
}

/* Gives a variable its value, which it borrows. An array of more than INLINE_ITEMS must never be
 * changed afterwards, not even when the variable is gone: its address stands for its items. */
static inline void eval_assign(struct evaluation *evaluation, uint32_t slot, struct items value)
{
    evaluation->variables[slot] = items_borrow(value.at, value.count);
    evaluation->versions[slot] = ++evaluation->last_version;
}

static inline uint64_t node_rank(const struct item *item)
{
    return (uint64_t)item->node.segment << 32 | item->node.begin;
}

/* sequence.c */
MUST_USE enum status items_own(struct evaluation *evaluation, struct items *items);
MUST_USE enum status items_append(struct evaluation *evaluation, struct items *items,
                                  const struct item *more, size_t count);
/* qsort_r(), with its work counted. */
MUST_USE enum status eval_sort(struct evaluation *evaluation, void *array, size_t count,
                               size_t size, int (*compare)(const void *, const void *, void *),
                               void *context);
/* Moves the items into the arena if they may be on a stack, and makes them borrowed. */
MUST_USE enum status items_keep(struct evaluation *evaluation, struct items *items);
/* Puts nodes in document order, without duplicates. */
MUST_USE enum status items_sort_nodes(struct evaluation *evaluation, struct items *nodes);
MUST_USE enum status eval_set_operation(struct evaluation *evaluation, const struct expr *expr,
                                        const struct focus *focus, struct items *out);

/* Taken at the start of an iteration that appends to a sequence. At its end the arena can be
 * rewound to the mark, unless the sequence may now point to memory after it. */
struct iteration_mark {
    struct eval_mark mark;
    struct items before;
};

struct iteration_mark iteration_begin(const struct evaluation *evaluation,
                                      const struct items *items);
bool iteration_can_rewind(const struct iteration_mark *iteration, const struct items *items);

/* evaluate.c */
MUST_USE enum status eval_expr(struct evaluation *evaluation, const struct expr *expr,
                               const struct focus *focus, struct items *out);
/* Appends the value to `items`, which are not borrowed. */
MUST_USE enum status eval_onto(struct evaluation *evaluation, const struct expr *expr,
                               const struct focus *focus, struct items *items);
/* The effective boolean value. It leaves nothing in the arena. */
MUST_USE enum status eval_truth(struct evaluation *evaluation, const struct expr *expr,
                                const struct focus *focus, bool *out);

/* bind.c */
/* Evaluates a declared variable, which is done on first use. */
MUST_USE enum status eval_declared(struct evaluation *evaluation, uint32_t slot);
/* Has evaluation_end() call `release`. On failure, calls it at once. */
MUST_USE enum status eval_at_end(struct evaluation *evaluation, void (*release)(void *),
                                 void *data);

/* documents.c */
MUST_USE enum status eval_documents(struct evaluation *evaluation, const struct expr *expr,
                                    const struct focus *focus, struct items *out);

/* function_call.c */
/* Evaluates an expression from elsewhere in the query, with no focus. This bounds recursion. */
MUST_USE enum status eval_nested(struct evaluation *evaluation, const struct expr *expr,
                                 struct items *out);
/* The values of some operands, in the arena. */
MUST_USE enum status eval_arguments(struct evaluation *evaluation, struct expr *const *operands,
                                    size_t count, const struct focus *focus, struct items **out);
MUST_USE enum status eval_user_call(struct evaluation *evaluation, const struct expr *call,
                                    const struct focus *focus, struct items *out);
MUST_USE enum status eval_inline_function(struct evaluation *evaluation, const struct expr *expr,
                                          struct items *out);
/* Calls a function item, a map or an array. The result points to no stack, but may point into
 * `out`'s own room. */
MUST_USE enum status eval_apply(struct evaluation *evaluation, const struct item *function,
                                const struct items *arguments, size_t count, struct items *out);
size_t function_item_arity(const struct item *function);

/* lookup.c. `container` is a map or an array, and `key` is atomic. The result is borrowed. */
MUST_USE enum status eval_lookup(struct evaluation *evaluation, const struct item *container,
                                 const struct item *key, struct items *out);
/* Call it before each use of a key in a map. It spends the work, and does map_check_key(). */
MUST_USE enum status eval_check_key(struct evaluation *evaluation, const struct item *key);

/* sequence_type.c */
MUST_USE enum status eval_matches(struct evaluation *evaluation, const struct items *items,
                                  const struct sequence_type *type, bool *out);
/* Converts a function's argument or result to its declared type. */
MUST_USE enum status eval_coerce(struct evaluation *evaluation, const struct sequence_type *type,
                                 struct items *items);

/* try.c */
MUST_USE enum status eval_try(struct evaluation *evaluation, const struct expr *expr,
                              const struct focus *focus, struct items *out);
/* Fails with ERR_QUERY, for an error that the query raises itself. `code` may be NULL. */
MUST_USE enum status eval_raise(struct evaluation *evaluation, const struct xml_name *code,
                                const struct items *description, struct items value);

/* tree_order.c. Fails with ERR_UNSURE if BaseX might sort these nodes differently: their order
 * among constructed trees is its own choice. */
MUST_USE enum status tree_check_order(struct evaluation *evaluation, const struct item *nodes,
                                      size_t count);

/* operand.c */
/* Replaces nodes by their values, and arrays by their atomized members. */
MUST_USE enum status eval_atomize(struct evaluation *evaluation, struct items *items);
MUST_USE enum status items_truth(const struct items *items, bool *out);
enum parameter operand_parameter(const struct expr *expr, size_t index);
extern const struct parameter_info {
    unsigned types; /* after the conversion */
    enum item_type untyped_as;
    bool takes_none, takes_many;
    const char *description;
} parameter_table[];
/* Evaluates an operand of `expr`, and converts it to what that takes. */
MUST_USE enum status eval_operand(struct evaluation *evaluation, const struct expr *expr,
                                  size_t index, const struct focus *focus, struct items *out);

/* compare.c. The result is one boolean, or nothing. */
MUST_USE enum status eval_comparison(struct evaluation *evaluation, const struct expr *expr,
                                     const struct focus *focus, struct items *out);

/* Checks that the values can be sorted together, and as the store would. Skips any node. */
MUST_USE enum status eval_check_sortable(struct dialect dialect, const struct item *first,
                                         size_t count, size_t stride);

/* path.c. It takes a filter for a path too. */
MUST_USE enum status eval_path(struct evaluation *evaluation, const struct expr *path,
                               const struct focus *focus, struct items *out);
MUST_USE enum status eval_simple_map(struct evaluation *evaluation, const struct expr *expr,
                                     const struct focus *focus, struct items *out);

/* flwor.c */
MUST_USE enum status eval_flwor(struct evaluation *evaluation, const struct expr *flwor,
                                const struct focus *focus, struct items *out);

/* fn/call.c */
MUST_USE enum status eval_call(struct evaluation *evaluation, const struct expr *expr,
                               const struct focus *focus, struct items *out);

/* rewrite_guard.c. Each fails with ERR_UNSURE where BaseX's optimizer might change the result. */
MUST_USE enum status guard_constructs(const struct evaluation *evaluation);
MUST_USE enum status guard_merge_hazards(struct evaluation *evaluation);
MUST_USE enum status guard_position(struct evaluation *evaluation, const struct expr *predicate,
                                    size_t size);
MUST_USE enum status guard_nesting(const struct evaluation *evaluation, const struct items *bound);
MUST_USE enum status guard_distinct(const struct evaluation *evaluation, const struct expr *call,
                                    const struct items *items);
MUST_USE enum status guard_empty_values(const struct items *values);
MUST_USE enum status guard_constant(const struct evaluation *evaluation, const struct items *value);
/* For documents, and for the nodes of a declared variable. */
MUST_USE enum status guard_known_nodes(const struct items *nodes);
/* `items` are the call's first operand, before it is converted. */
MUST_USE enum status guard_operand(struct evaluation *evaluation, const struct expr *call,
                                   const struct focus *focus, const struct items *items);
MUST_USE enum status guard_bounds(struct evaluation *evaluation, const struct expr *conjunction,
                                  const struct focus *focus);
MUST_USE enum status guard_neutral(const struct expr *expr, const struct item *left,
                                   const struct item *right);
MUST_USE enum status guard_sum(const struct items *numbers);
/* The two sides are atomic, comparable and not empty. */
MUST_USE enum status guard_comparison(struct evaluation *evaluation, const struct expr *expr,
                                      const struct focus *focus, const struct items *left,
                                      const struct items *right);

/* try_guard.c. Fails with ERR_UNSURE if BaseX might not have met the body's error. */
MUST_USE enum status guard_catch(struct evaluation *evaluation, const struct expr *body);

/* static_check.c. Fails with ERR_UNSURE if BaseX might reject the query while it compiles it. */
MUST_USE enum status static_check_query(struct evaluation *evaluation);
