/* Evaluates doc(), collection() and the like, whose arguments may be computed. */
#include "planner/eval/evaluator.h"
#include "planner/syntax/location.h"

enum status evaluation_locate(struct evaluation *evaluation, struct items *arguments, size_t count,
                              struct documents *location)
{
    struct span texts[2];
    for (size_t i = 0; i < count; i++) {
        TRY(eval_atomize(evaluation, &arguments[i]));
        if (arguments[i].count != 1 || !has_text(arguments[i].at))
            return fail(evaluation->dialect.basex ? ERR_UNSURE : ERR_UNSUPPORTED,
                        "a name of documents that is not one string is not supported");
        texts[i] = arguments[i].at->text;
    }
    enum status status = documents_locate(evaluation->arena, texts, count, location);
    return status == ERR_UNSUPPORTED && evaluation->dialect.basex ? ERR_UNSURE : status;
}

enum status eval_documents(struct evaluation *evaluation, const struct expr *expr,
                           const struct focus *focus, struct items *out)
{
    struct navigator *navigator = evaluation->navigator;
    TRY(navigator->documents(navigator, expr, evaluation->arena, out));
    TRY(spend(evaluation, out->count));
    if (!expr->count || has_flag(evaluation, expr, FLAG_LOCATED))
        return OK;
    struct documents location = expr->documents;
    struct items *arguments;
    TRY(eval_arguments(evaluation, expr->operands, expr->count, focus, &arguments));
    TRY(evaluation_locate(evaluation, arguments, expr->count, &location));
    TRY(spend(evaluation, out->count));
    return navigator->select_documents(navigator, &location, out);
}
