/* The names of constructed nodes: computes them, and checks that they are allowed. */
#include "planner/eval/tree.h"
#include "planner/syntax/namespaces.h"
#include "planner/xdm/xml_text.h"

static bool is_in_call(const struct evaluation *evaluation)
{
    return evaluation->depth != 0;
}

static enum status resolve_prefix(struct evaluation *evaluation,
                                  const struct constructor *constructor, struct xml_name *name)
{
    if (constructor->kind == NODE_ATTRIBUTE && !name->prefix.size)
        return OK;
    const struct namespace_scope *scope = namespace_find(constructor->namespaces, name->prefix);
    name->uri = scope ? scope->uri : SPAN("");
    if (!name->uri.size && name->prefix.size)
        return fail_query("XQDY0074", "the prefix '%.*s' is not declared", SPAN_ARG(name->prefix));
    struct open_constructors open = evaluation->trees->open;
    bool from_tags = open.declare || constructor->namespaces != evaluation->xpath->namespaces;
    evaluation->trees->lookups += name->uri.size > 0;
    return evaluation->dialect.basex && name->uri.size &&
                   (open.took_attribute || (from_tags && is_in_call(evaluation)))
               ? fail_scoping()
               : OK;
}

static enum status parse_name(struct evaluation *evaluation, const struct constructor *constructor,
                              struct span text, struct xml_name *name)
{
    bool braced = !evaluation->dialect.basex && span_starts_with(text, SPAN("Q{"));
    if (braced) {
        name->local = span_after(text, strlen("Q{"));
        name->uri = span_take_until(&name->local, '}');
    }
    if (braced ? !xml_is_ncname(name->local) || span_contains(name->uri, SPAN("{"))
               : !xml_split_qname(text, name))
        return fail_query("XQDY0074", "'%.*s' is not a name", SPAN_ARG(text));
    return braced ? xml_normalize_space(evaluation->arena, &name->uri)
                  : resolve_prefix(evaluation, constructor, name);
}

static enum status compute_name(struct evaluation *evaluation, const struct expr *expr,
                                const struct focus *focus, struct xml_name *name)
{
    bool is_target = expr->constructor->kind == NODE_INSTRUCTION;
    LOCAL_ITEMS(value);
    TRY(eval_expr(evaluation, expr->operands[0], focus, &value));
    TRY(eval_atomize(evaluation, &value));
    if (value.count == 1 && value.at->type == ITEM_QNAME && !is_target) {
        *name = *value.at->name;
        return OK;
    }
    if (value.count != 1 || !has_text(value.at) || value.at->type == ITEM_URI)
        return fail_query("XPTY0004", "the name of a node must be one string or QName");
    struct span text = span_trim(value.at->text);
    TRY(spend(evaluation, 1 + text.size / BYTES_PER_WORK));
    if (!is_target)
        return parse_name(evaluation, expr->constructor, text, name);
    name->local = text;
    return xml_is_ncname(text) ? OK
                               : fail_query("XQDY0041", "'%.*s' is not a name", SPAN_ARG(text));
}

static bool is_reserved(const struct xml_name *name)
{
    return span_equal(name->prefix, SPAN("xmlns")) ||
           span_equal(name->uri, SPAN(XMLNS_NAMESPACE)) ||
           span_equal(name->prefix, SPAN("xml")) != span_equal(name->uri, SPAN(XML_NAMESPACE));
}

static enum status check_name(enum node_kind kind, const struct xml_name *name)
{
    if (kind == NODE_INSTRUCTION && span_is_word(name->local, "xml"))
        return fail_query("XQDY0064", "an instruction cannot be named 'xml'");
    if (kind == NODE_ELEMENT && is_reserved(name))
        return fail_query("XQDY0096", "an element's name has a reserved prefix or namespace");
    if (kind == NODE_ATTRIBUTE &&
        (is_reserved(name) || (!name->uri.size && span_equal(name->local, SPAN("xmlns")))))
        return fail_query("XQDY0044", "an attribute has a reserved name");
    return OK;
}

static bool lacks_prefix(enum node_kind kind, const struct xml_name *name)
{
    return kind == NODE_ATTRIBUTE && name->uri.size && !name->prefix.size;
}

enum status tree_name(struct evaluation *evaluation, const struct expr *expr,
                      const struct focus *focus, const struct xml_name **out)
{
    const struct constructor *constructor = expr->constructor;
    enum node_kind kind = constructor->kind;
    bool basex = evaluation->dialect.basex;
    *out = constructor->name.local.size ? &constructor->name : NULL;
    if (constructor->computed_name || lacks_prefix(kind, &constructor->name)) {
        struct xml_name *name = ARENA_NEW(evaluation->arena, struct xml_name);
        if (!(*out = name))
            return arena_failure(evaluation->arena);
        if (constructor->computed_name)
            TRY(compute_name(evaluation, expr, focus, name));
        else
            *name = constructor->name;
        if (lacks_prefix(kind, name))
            name->prefix =
                !basex && span_equal(name->uri, SPAN(XML_NAMESPACE)) ? SPAN("xml") : SPAN("ns0");
    }
    if (!*out)
        return OK;
    if (basex && kind == NODE_ELEMENT && evaluation->trees->open.declare && !(*out)->uri.size &&
        is_in_call(evaluation))
        return fail_scoping();
    return constructor->direct ? OK : check_name(kind, *out);
}
