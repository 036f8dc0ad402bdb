/* Gives external variables their values: what the client bound, or else their defaults. */
#include "planner/eval/evaluator.h"
#include "planner/xdm/xml_text.h"

static struct span bound_name(const struct binding *binding)
{
    return span_after(binding->name, span_starts_with(binding->name, SPAN("$")));
}

/* A client's value is cast to the declared type, as BaseX does. */
static enum status add_bound_item(struct evaluation *evaluation, const struct external *external,
                                  const struct binding *binding, struct items *value)
{
    struct item item = STRING(binding->value);
    enum item_type type = ITEM_STRING;
    if (span_equal(binding->type, SPAN("empty-sequence()")))
        return OK;
    struct span named = binding->type;
    if (named.size && !(span_take_prefix(&named, SPAN("xs:")) && type_find(named, &type)))
        return fail(evaluation->dialect.basex ? ERR_UNSURE : ERR_QUERY,
                    "the type of the value of $%.*s is not supported", SPAN_ARG(external->name));
    if (!xml_is_text(binding->value))
        return fail_query("FOCH0001", "the value of $%.*s is not UTF-8 that XML allows",
                          SPAN_ARG(external->name));
    TRY(spend(evaluation, 1 + binding->value.size / BYTES_PER_WORK));
    TRY(atomic_cast(evaluation->dialect, &item, type));
    if (external->typed && has_text(&item))
        TRY(atomic_cast(evaluation->dialect, &item, external->type));
    return items_add(evaluation->arena, value, item);
}

static bool has_declared_type(const struct external *external, const struct items *value)
{
    unsigned subtypes = external->type == ITEM_DECIMAL ? TYPE(ITEM_INTEGER) : 0;
    if (items_types(value) & ~(TYPE(external->type) | subtypes))
        return false;
    return value->count == 1 || (value->count ? external->may_be_many : external->may_be_empty);
}

static enum status bind_external(struct evaluation *evaluation, const struct external *external,
                                 const struct binding *bindings, size_t count, struct items *value)
{
    bool bound = false;
    TRY(spend(evaluation, count));
    for (size_t i = 0; i < count; i++) {
        if (span_equal(bound_name(&bindings[i]), external->name)) {
            bound = true;
            TRY(add_bound_item(evaluation, external, &bindings[i], value));
        }
    }
    if (!bound && !external->fallback)
        return fail_query("XPDY0002", "the variable $%.*s has no value", SPAN_ARG(external->name));
    /* BaseX may check a default that it does not use. */
    struct items fallback = {0};
    if (external->fallback)
        TRY(eval_expr(evaluation, external->fallback, NULL, &fallback));
    if (!bound)
        *value = fallback;
    if (external->typed && (!has_declared_type(external, value) ||
                            (external->fallback && !has_declared_type(external, &fallback))))
        return fail_query("XPTY0004", "the value of $%.*s does not have its declared type",
                          SPAN_ARG(external->name));
    return OK;
}

enum status evaluation_bind(struct evaluation *evaluation, const struct binding *bindings,
                            size_t count)
{
    const struct xpath *xpath = evaluation->xpath;
    for (size_t i = 0; i < count && evaluation->dialect.basex; i++)
        if (!xml_is_text(bindings[i].name) || !xml_is_ncname(bound_name(&bindings[i])))
            return fail(ERR_UNSURE, "a binding's name is not a plain name");
    if (xpath->variable_count && !(evaluation->variables = ARENA_ARRAY(
                                       evaluation->arena, struct items, xpath->variable_count)))
        return arena_failure(evaluation->arena);
    for (uint32_t slot = 0; slot < xpath->external_count; slot++)
        TRY(bind_external(evaluation, &xpath->externals[slot], bindings, count,
                          &evaluation->variables[slot]));
    if (!evaluation->dialect.basex)
        return OK;
    TRY(guard_constructs(evaluation));
    return static_check_query(evaluation);
}
