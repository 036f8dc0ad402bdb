/* The output methods xml and text. Both flatten arrays, and put a space between atomic items unless
 * there is a separator. */
#include "planner/serialize/private.h"

/* BaseX has two flags, which we copy. A space is written if both are set. `indentation.due` is
 * cleared by text, by a separator and at the start of a document. `after_atomic` is cleared only by
 * the next tag that would start a line, which then does not. So BaseX can put a space after a node,
 * and leave out a line break in one. */
static enum status write_atomic(struct serializer *serializer, const struct item *item,
                                struct buffer *out)
{
    struct span text;
    TRY(text_of(serializer, item, &text));
    if (serializer->after_atomic && serializer->indentation.due)
        buffer_push(out, ' ');
    serializer->after_atomic = serializer->indentation.due = true;
    if (serializer->method == METHOD_XML) {
        buffer_clear(&serializer->scratch);
        markup_escape_text(&serializer->scratch, text);
        TRY(buffer_status(&serializer->scratch));
        text = buffer_span(&serializer->scratch);
    }
    append_lines(out, text, serializer->dialect.newline);
    return OK;
}

static enum status write_node(struct serializer *serializer, const struct item *node,
                              struct buffer *out)
{
    struct evaluation *evaluation = serializer->evaluation;
    enum node_kind kind = describe_node(evaluation, node).kind;
    if (kind == NODE_ATTRIBUTE)
        return fail_serializing(serializer->dialect, "SENR0001",
                                "an attribute cannot be serialized alone");
    if (serializer->after_atomic && !serializer->dialect.basex)
        serializer->after_atomic = serializer->indentation.due = false;
    if (kind == NODE_TEXT || (kind == NODE_DOCUMENT && serializer->method == METHOD_XML))
        serializer->indentation.due = false;
    if (serializer->method == METHOD_XML)
        return write_markup(serializer, node, out);
    if (kind == NODE_COMMENT || kind == NODE_INSTRUCTION)
        return OK;
    struct span text;
    TRY(evaluation->navigator->string_value(evaluation->navigator, node->node, evaluation->arena,
                                            &text));
    serializer->indentation.due &= !text.size;
    append_lines(out, text, serializer->dialect.newline);
    return OK;
}

static enum status write_members(struct serializer *serializer, const struct array *array,
                                 struct buffer *out)
{
    for (const struct items *member = array->members; member < array->members + array->count;
         member++)
        for (size_t i = 0; i < member->count; i++)
            TRY(write_bounded(serializer, markup_method_write, &member->at[i], out));
    return spend(serializer->evaluation, array->count);
}

enum status markup_method_write(struct serializer *serializer, const struct item *item,
                                struct buffer *out)
{
    /* BaseX 9 separates an array like an item, and then its members too. */
    if (item->type == ITEM_ARRAY && !is_basex_before(serializer, 10))
        return write_members(serializer, item->array, out);
    write_separator(serializer, out);
    if (item->type == ITEM_MAP)
        return fail_serializing(serializer->dialect, "SENR0001",
                                "only the method json can write a map");
    if (item->type == ITEM_FUNCTION)
        return fail_serializing(serializer->dialect, "SENR0001", "a function cannot be serialized");
    TRY(item->type == ITEM_ARRAY  ? write_members(serializer, item->array, out)
        : item->type == ITEM_NODE ? write_node(serializer, item, out)
                                  : write_atomic(serializer, item, out));
    serializer->has_item = true;
    return OK;
}
