/* Raises and catches errors. Ours carry their code at the start of their message. */
#include "planner/eval/evaluator.h"
#include "planner/syntax/namespaces.h"

/* The last error, if fn:error() raised it. */
struct raised_error {
    struct xml_name code;
    struct items description, value;
};

enum status eval_raise(struct evaluation *evaluation, const struct xml_name *code,
                       const struct items *description, struct items value)
{
    struct raised_error *error = ARENA_NEW(evaluation->arena, struct raised_error);
    if (!error)
        return arena_failure(evaluation->arena);
    *error = (struct raised_error){
        code ? *code : (struct xml_name){SPAN(ERROR_NAMESPACE), SPAN("FOER0000"), SPAN("err")},
        *description, value};
    TRY(items_keep(evaluation, &error->description));
    TRY(items_keep(evaluation, &error->value));
    evaluation->raised = error;
    struct span text = description->count ? description->at->text : SPAN("error() was called");
    return fail(ERR_QUERY, "[%.*s] %.*s", SPAN_ARG(error->code.local), SPAN_ARG(text));
}

/* Errors that depend on one value alone, so that no rewrite by the store gives another code. */
static bool has_stable_code(struct span code)
{
    return span_equal(code, SPAN("FORG0001")) || span_equal(code, SPAN("FOAR0001"));
}

static enum status read_failure(struct evaluation *evaluation, struct raised_error *error)
{
    struct span message = span_of(failure_message());
    TRY(arena_keep(evaluation->arena, &message));
    if (!span_take_prefix(&message, SPAN("[")))
        return ERR_QUERY;
    *error = (struct raised_error){
        .code = {SPAN(ERROR_NAMESPACE), span_take_until(&message, ']'), SPAN("err")}};
    if (!evaluation->dialect.basex)
        return yield(evaluation, &error->description, STRING(span_trim(message)));
    return has_stable_code(error->code.local)
               ? OK
               : fail(ERR_UNSURE, "the store may not raise %.*s inside 'try'",
                      SPAN_ARG(error->code.local));
}

static enum status bind_error(struct evaluation *evaluation, const struct catch_clause *clause,
                              const struct raised_error *error)
{
    if (clause->description != NO_VARIABLE && !error->description.count &&
        evaluation->dialect.basex)
        return fail(ERR_UNSURE, "the store describes its errors in its own words");
    if (clause->code != NO_VARIABLE) {
        struct items code = {0};
        TRY(yield(evaluation, &code, (struct item){ITEM_QNAME, .name = &error->code}));
        eval_assign(evaluation, clause->code, code);
    }
    if (clause->description != NO_VARIABLE)
        eval_assign(evaluation, clause->description, error->description);
    if (clause->value != NO_VARIABLE)
        eval_assign(evaluation, clause->value, error->value);
    return OK;
}

static bool catches(const struct catch_clause *clause, const struct xml_name *code)
{
    for (size_t i = 0; i < clause->test_count; i++)
        if (node_test_allows_name(&clause->tests[i], code->uri, code->local))
            return true;
    return false;
}

enum status eval_try(struct evaluation *evaluation, const struct expr *expr,
                     const struct focus *focus, struct items *out)
{
    struct items room = *out;
    enum status status = eval_expr(evaluation, expr->operands[0], focus, out);
    if (status != ERR_QUERY || evaluation->prolog_failed)
        return status;
    *out = room;
    const struct raised_error *error = evaluation->raised;
    if (!error) {
        struct raised_error *ours = ARENA_NEW(evaluation->arena, struct raised_error);
        if (!(error = ours))
            return arena_failure(evaluation->arena);
        TRY(read_failure(evaluation, ours));
    }
    for (size_t i = 1; i < expr->count; i++) {
        const struct expr *clause = expr->operands[i];
        if (!catches(clause->catches, &error->code))
            continue;
        evaluation->raised = NULL;
        TRY(guard_catch(evaluation, expr->operands[0]));
        TRY(bind_error(evaluation, clause->catches, error));
        return eval_expr(evaluation, clause->operands[0], focus, out);
    }
    return ERR_QUERY;
}
