/* The functions that make a QName, or take one apart. */
#include "planner/eval/fn/qnames.h"

#include "planner/syntax/namespaces.h"
#include "planner/xdm/xml_text.h"

static enum status make_qname(struct evaluation *evaluation, struct xml_name name, struct item *out)
{
    struct xml_name *kept = ARENA_NEW(evaluation->arena, struct xml_name);
    if (!kept)
        return arena_failure(evaluation->arena);
    *kept = name;
    *out = (struct item){ITEM_QNAME, .name = kept};
    return OK;
}

enum status cast_to_qname(struct evaluation *evaluation, const struct namespace_scope *namespaces,
                          struct item *item)
{
    struct xml_name name;
    bool valid = xml_split_qname(span_trim(item->text), &name);
    const struct namespace_scope *binding = namespace_find(namespaces, name.prefix);
    if (binding)
        name.uri = binding->uri;
    bool bound = name.uri.size || !name.prefix.size;
    if (evaluation->dialect.basex && !(valid && bound))
        return fail(ERR_UNSURE, "the store may know other forms of QNames, or other prefixes");
    if (!valid)
        return fail_query("FORG0001", "the text is not an xs:QName");
    if (!bound)
        return fail_query("FONS0004", "the prefix %.*s is not bound", SPAN_ARG(name.prefix));
    return make_qname(evaluation, name, item);
}

enum status fn_qname(struct builtin_call *call, struct items *out)
{
    struct xml_name name;
    struct item item;
    if (!xml_split_qname(call->operands[1].at->text, &name))
        return fail_query("FOCA0002", "the text is not a QName");
    name.uri = call->operands[0].at->text;
    if (name.prefix.size && !name.uri.size)
        return fail_query("FOCA0002", "a QName with a prefix needs a namespace");
    if (call->evaluation->dialect.basex &&
        (span_has_any(name.uri, " \t\r\n") || span_equal(name.prefix, SPAN("xml"))))
        return fail(ERR_UNSURE, "the store may change the namespace of this QName");
    TRY(make_qname(call->evaluation, name, &item));
    return yield(call->evaluation, out, item);
}

enum status fn_qname_part(struct builtin_call *call, struct items *out)
{
    enum function function = call->expr->function;
    if (!call->operands[0].count)
        return OK;
    const struct xml_name *name = call->operands[0].at->name;
    if (function == FN_NAMESPACE_URI_FROM_QNAME)
        return yield(call->evaluation, out, (struct item){ITEM_URI, .text = name->uri});
    struct span part = function == FN_PREFIX_FROM_QNAME ? name->prefix : name->local;
    return part.size
               ? yield(call->evaluation, out, (struct item){ITEM_STRING, XS_NCNAME, .text = part})
               : OK;
}
