/* Begins and ends an evaluation, and gives the variables of the prolog their values. */
#include "planner/eval/construct.h"
#include "planner/xdm/xml_text.h"

/* Whether text can be cast to it with nothing else to go by. */
static bool is_bindable(enum atomic_type type)
{
    return type != XS_ANY_ATOMIC && type != XS_NUMERIC &&
           atomic_type_items(type) != TYPE(ITEM_QNAME);
}

/* A client's value is cast to the declared type, as BaseX does. */
static enum status add_bound_item(struct evaluation *evaluation, const struct variable *external,
                                  const struct binding *binding, struct items *value)
{
    struct item item = STRING(binding->value);
    enum atomic_type type = XS_STRING;
    if (span_equal(binding->type, SPAN("empty-sequence()")))
        return OK;
    struct span named = binding->type;
    if (named.size && !(span_take_prefix(&named, SPAN("xs:")) && atomic_type_find(named, &type) &&
                        is_bindable(type)))
        return fail(evaluation->dialect.basex ? ERR_UNSURE : ERR_QUERY,
                    "the type of the value of $%.*s is not supported", SPAN_ARG(external->name));
    if (!xml_is_text(binding->value))
        return fail_query("FOCH0001", "the value of $%.*s is not UTF-8 that XML allows",
                          SPAN_ARG(external->name));
    TRY(spend(evaluation, 1 + binding->value.size / BYTES_PER_WORK));
    TRY(atomic_cast_as(evaluation->dialect, evaluation->arena, &item, type));
    const struct sequence_type *declared = external->type;
    if (declared && is_atomic_type(declared) && has_text(&item) && is_bindable(declared->atomic))
        TRY(atomic_cast_as(evaluation->dialect, evaluation->arena, &item, declared->atomic));
    return items_add(evaluation->arena, value, item);
}

static enum status check_type(struct evaluation *evaluation, const struct variable *variable,
                              const struct items *value)
{
    bool matches = true;
    if (variable->type)
        TRY(eval_matches(evaluation, value, variable->type, &matches));
    return matches ? OK
                   : fail_query("XPTY0004", "the value of $%.*s does not have its declared type",
                                SPAN_ARG(variable->name));
}

static enum status evaluate_declared(struct evaluation *evaluation, uint32_t slot)
{
    const struct variable *variable = &evaluation->xpath->variables[slot];
    if (!variable->value)
        return fail_query("XPDY0002", "the variable $%.*s has no value", SPAN_ARG(variable->name));
    struct items value = {0};
    TRY(eval_nested(evaluation, variable->value, &value));
    if (evaluation->dialect.basex && items_types(&value) == TYPE(ITEM_NODE))
        TRY(guard_known_nodes(&value));
    TRY(items_keep(evaluation, &value));
    TRY(check_type(evaluation, variable, &value));
    eval_assign(evaluation, slot, value);
    eval_pin(evaluation);
    return OK;
}

enum status eval_declared(struct evaluation *evaluation, uint32_t slot)
{
    enum status status = evaluate_declared(evaluation, slot);
    evaluation->prolog_failed |= status == ERR_QUERY;
    return status;
}

static enum status bind_external(struct evaluation *evaluation, uint32_t slot,
                                 const struct binding *bindings, size_t count)
{
    const struct variable *external = &evaluation->xpath->variables[slot];
    struct items value = {0};
    bool bound = false;
    TRY(spend(evaluation, count));
    for (size_t i = 0; i < count && !external->uri.size; i++) {
        if (span_equal(binding_name(&bindings[i]), external->name)) {
            bound = true;
            TRY(add_bound_item(evaluation, external, &bindings[i], &value));
        }
    }
    /* The default comes first, since BaseX may check one that it does not use. */
    if (!bound || external->value)
        TRY(eval_declared(evaluation, slot));
    if (!bound)
        return OK;
    eval_assign(evaluation, slot, value);
    return check_type(evaluation, external, &value);
}

enum status evaluation_bind(struct evaluation *evaluation, const struct binding *bindings,
                            size_t count)
{
    const struct xpath *xpath = evaluation->xpath;
    struct arena *arena = evaluation->arena;
    for (size_t i = 0; i < count && evaluation->dialect.basex; i++)
        if (!xml_is_text(bindings[i].name) || !xml_is_ncname(binding_name(&bindings[i])))
            return fail(ERR_UNSURE, "a binding's name is not a plain name");
    if (xpath->variable_count &&
        (!(evaluation->variables = ARENA_ARRAY(arena, struct items, xpath->variable_count)) ||
         !(evaluation->versions = ARENA_ARRAY(arena, uint64_t, xpath->variable_count))))
        return arena_failure(arena);
    TRY(construct_begin(evaluation));
    for (uint32_t slot = 0; slot < xpath->variable_count; slot++)
        if (xpath->variables[slot].kind == VARIABLE_EXTERNAL)
            TRY(bind_external(evaluation, slot, bindings, count));
    if (!evaluation->dialect.basex)
        return OK;
    TRY(guard_constructs(evaluation));
    return static_check_query(evaluation);
}

struct cleanup {
    void (*release)(void *data);
    void *data;
    struct cleanup *next;
};

enum status eval_at_end(struct evaluation *evaluation, void (*release)(void *), void *data)
{
    struct cleanup *cleanup = ARENA_NEW(evaluation->arena, struct cleanup);
    if (!cleanup) {
        release(data);
        return arena_failure(evaluation->arena);
    }
    *cleanup = (struct cleanup){release, data, evaluation->cleanups};
    evaluation->cleanups = cleanup;
    eval_pin(evaluation);
    return OK;
}

void evaluation_end(struct evaluation *evaluation)
{
    for (; evaluation->cleanups; evaluation->cleanups = evaluation->cleanups->next)
        evaluation->cleanups->release(evaluation->cleanups->data);
}
