/* The output method json. A node becomes a string that holds its markup. */
#include "planner/serialize/private.h"

static item_writer write_item;

/* What follows the backslash, by the first byte of a character. The standard also wants \u for
 * U+007F to U+009F, which BaseX writes as they are. */
static const char escapes[256] = {
    ['\b'] = 'b', ['\t'] = 't', ['\n'] = 'n',  ['\f'] = 'f', ['\r'] = 'r',
    ['"'] = '"',  ['/'] = '/',  ['\\'] = '\\', [0x7F] = 'u', [0xC2] = 'u'};

/* Writes the character at `at`, and returns how many bytes it took. */
static size_t write_escaped(const struct serializer *serializer, const uint8_t *at,
                            struct buffer *out)
{
    size_t size = at[0] == 0xC2 ? 2 : 1;
    if (escapes[at[0]] != 'u')
        buffer_append(out, (struct span){(char[]){'\\', escapes[at[0]]}, 2});
    else if (!serializer->dialect.basex && at[size - 1] < 0xA0)
        buffer_printf(out, "\\u%04X", at[size - 1]);
    else
        buffer_append(out, (struct span){(const char *)at, size});
    return size;
}

static void write_string(const struct serializer *serializer, struct span text, struct buffer *out)
{
    buffer_push(out, '"');
    while (text.size) {
        const uint8_t *bytes = (const uint8_t *)text.data;
        size_t size = 0;
        while (size < text.size && !escapes[bytes[size]])
            size++;
        buffer_append(out, (struct span){text.data, size});
        if (size < text.size)
            size += write_escaped(serializer, bytes + size, out);
        text = span_after(text, size);
    }
    buffer_push(out, '"');
}

static enum status write_real(const struct serializer *serializer, const struct item *item,
                              struct buffer *out)
{
    if (!isfinite(item->real))
        return fail_serializing(serializer->dialect, "SERE0020", "JSON has no infinity and no NaN");
    if (serializer->dialect.basex >= 11)
        return atomic_serialize(serializer->dialect, &DOUBLE(item->real), out);
    return atomic_serialize(serializer->dialect, item, out);
}

static enum status write_node(struct serializer *serializer, const struct item *node,
                              struct buffer *out)
{
    struct navigator *navigator = serializer->evaluation->navigator;
    struct node_facts facts = describe_node(serializer->evaluation, node);
    if (facts.kind == NODE_ATTRIBUTE)
        return fail_serializing(serializer->dialect, "SENR0001",
                                "an attribute cannot be serialized alone");
    if (serializer->dialect.basex &&
        (facts.kind == NODE_DOCUMENT ||
         (!serializer->level && span_equal(facts.name.local, SPAN("json")))))
        return fail(ERR_UNSURE, "BaseX converts a document or a <json> by rules of its own");
    struct buffer *markup = &serializer->scratch, lines = {0};
    buffer_clear(markup);
    TRY(navigator->markup(navigator, node->node, markup));
    if (serializer->dialect.newline != NEWLINE_LF) {
        append_lines(&lines, buffer_span(markup), serializer->dialect.newline);
        lines.failed |= markup->failed;
        markup = &lines;
    }
    write_string(serializer, buffer_span(markup), out);
    enum status status = buffer_status(markup);
    buffer_free(&lines);
    return status;
}

static enum status write_value(struct serializer *serializer, const struct items *value,
                               struct buffer *out)
{
    if (value->count > 1)
        return fail_serializing(serializer->dialect, "SERE0023",
                                "JSON has no sequences of several items");
    if (value->count)
        return write_bounded(serializer, write_item, value->at, out);
    buffer_append(out, SPAN("null"));
    return OK;
}

/* BaseX breaks the line in an empty one too. */
static void write_closing(struct serializer *serializer, size_t count, char bracket,
                          struct buffer *out)
{
    serializer->level--;
    if (count || serializer->dialect.basex)
        write_indent(serializer, out);
    buffer_push(out, bracket);
}

static enum status write_array(struct serializer *serializer, const struct array *array,
                               struct buffer *out)
{
    buffer_push(out, '[');
    serializer->level++;
    for (size_t i = 0; i < array->count; i++) {
        if (i)
            buffer_push(out, ',');
        write_indent(serializer, out);
        TRY(write_value(serializer, &array->members[i], out));
    }
    write_closing(serializer, array->count, ']', out);
    return OK;
}

static int compare_names(const void *a, const void *b, void *context)
{
    (void)context;
    return span_compare(*(const struct span *)a, *(const struct span *)b);
}

/* Keys of different types can have the same name. */
static enum status check_names(struct serializer *serializer, const struct map_entry *entries,
                               size_t count)
{
    struct evaluation *evaluation = serializer->evaluation;
    size_t texts = 0;
    while (texts < count && has_text(&entries[texts].key))
        texts++;
    if (texts == count)
        return OK;
    struct span *names = ARENA_ARRAY(evaluation->arena, struct span, count);
    if (!names)
        return arena_failure(evaluation->arena);
    for (size_t i = 0; i < count; i++)
        TRY(text_of(serializer, &entries[i].key, &names[i]));
    TRY(eval_sort(evaluation, names, count, sizeof *names, compare_names, NULL));
    for (size_t i = 1; i < count; i++)
        if (span_equal(names[i - 1], names[i]))
            return fail_serializing(serializer->dialect, "SERE0022",
                                    "two keys have the name \"%.*s\"", SPAN_ARG(names[i]));
    return OK;
}

static enum status write_object(struct serializer *serializer, const struct map *map,
                                struct buffer *out)
{
    const struct map_entry *entries;
    size_t count = map_size(map);
    TRY(map_entries(serializer->dialect, serializer->evaluation->arena, map, &entries));
    TRY(check_names(serializer, entries, count));
    buffer_push(out, '{');
    serializer->level++;
    for (size_t i = 0; i < count; i++) {
        struct span name;
        TRY(text_of(serializer, &entries[i].key, &name));
        if (i)
            buffer_push(out, ',');
        write_indent(serializer, out);
        write_string(serializer, name, out);
        buffer_append(out, serializer->indents ? SPAN(": ") : SPAN(":"));
        TRY(write_value(serializer, &entries[i].value, out));
    }
    write_closing(serializer, count, '}', out);
    return OK;
}

static enum status write_item(struct serializer *serializer, const struct item *item,
                              struct buffer *out)
{
    switch (item->type) {
    case ITEM_MAP:
        return write_object(serializer, item->map, out);
    case ITEM_ARRAY:
        return write_array(serializer, item->array, out);
    case ITEM_FUNCTION:
        return fail_serializing(serializer->dialect, "SERE0021", "a function cannot be serialized");
    case ITEM_NODE:
        return write_node(serializer, item, out);
    case ITEM_DOUBLE:
    case ITEM_FLOAT:
        return write_real(serializer, item, out);
    case ITEM_BOOLEAN:
    case ITEM_INTEGER:
    case ITEM_DECIMAL:
        return atomic_serialize(serializer->dialect, item, out);
    default:
        break;
    }
    if (item->type == ITEM_QNAME && serializer->dialect.basex >= 11 &&
        span_equal(item->name->local, SPAN("null")))
        return fail(ERR_UNSURE, "BaseX takes the name fn:null for JSON's null");
    struct span text;
    TRY(text_of(serializer, item, &text));
    write_string(serializer, text, out);
    return OK;
}

enum status json_method_write(struct serializer *serializer, const struct item *item,
                              struct buffer *out)
{
    if (serializer->has_item)
        return fail_serializing(serializer->dialect, "SERE0023",
                                "JSON has no sequences of several items");
    serializer->has_item = true;
    return write_item(serializer, item, out);
}
