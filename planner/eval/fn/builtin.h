/* What the implementations of the functions have in common. Each file here has one family of them;
 * planner/syntax/functions.h has the table, and says how to add one. */
#pragma once

#include "planner/eval/evaluator.h"
#include "planner/xdm/map.h"

struct builtin_call {
    struct evaluation *evaluation;
    const struct expr *expr;
    const struct focus *focus;
    /* The first expr->count operands are set, already converted as the table says, and last until
     * the call returns. Call items_own() before changing one. With MANY_OPERANDS none is set. */
    struct items operands[MOST_PARAMETERS];
};

/* Appends the result to `out`, which is empty; yield() appends one item. New text goes in the
 * evaluation's arena. A dynamic error is fail_query(). Where evaluation->dialect.basex is set and
 * BaseX might give another result, fail with ERR_UNSURE, which sends the query to the store. */
typedef enum status builtin(struct builtin_call *call, struct items *out);

#define X(id, name, run, ...) builtin run;
FUNCTIONS(X)
#undef X

static inline struct span operand_text(const struct builtin_call *call, size_t index)
{
    return call->operands[index].at->text;
}

/* The indexes that the start and length of substring() or subsequence() select among `size`. */
MUST_USE enum status builtin_range(const struct builtin_call *call, size_t size, size_t *first,
                                   size_t *end);
/* Makes the items the result. They are copied only if they are so few that they may be on a stack.
 */
MUST_USE enum status yield_items(struct evaluation *evaluation, struct items *out,
                                 const struct item *at, size_t count);
/* The members must be borrowed, and on no stack. */
MUST_USE enum status yield_array(struct evaluation *evaluation, struct items *out,
                                 struct array array);
/* Checks how many arguments the function in the last operand takes. */
MUST_USE enum status builtin_check_arity(const struct builtin_call *call, size_t arity);
