/* BaseX's default output method. An atomic item is its bare text, but inside a map or an array it
 * is written like a literal: much as by the standard's adaptive method up to version 10, and more
 * tersely from 11 on. */
#include "planner/serialize/private.h"
#include "planner/xdm/digits.h"

/* Before version 11, a literal is cut off after so many characters. */
enum { LONGEST_LITERAL = 200 };

static item_writer write_nested;

static bool is_terse(const struct serializer *serializer)
{
    return serializer->dialect.basex >= 11;
}

static void write_quoted(const struct serializer *serializer, struct span text, struct buffer *out)
{
    static const char *const references[] = {
        ['\n'] = "&#xA;", ['\r'] = "&#xD;", ['"'] = "\"\"", ['&'] = "&amp;"};
    size_t room = is_basex_before(serializer, 11) ? LONGEST_LITERAL : SIZE_MAX;
    buffer_push(out, '"');
    for (size_t i = 0; i < text.size; i++) {
        uint8_t byte = (uint8_t)text.data[i];
        if ((byte & 0xC0) != 0x80 && room-- == 0) {
            buffer_append(out, SPAN("..."));
            break;
        }
        if (byte < COUNT_OF(references) && references[byte])
            buffer_append(out, span_of(references[byte]));
        else
            buffer_push(out, (char)byte);
    }
    buffer_push(out, '"');
}

/* Such as -1.5e-2 or 1.0e7. */
static enum status write_scientific(const struct serializer *serializer, const struct item *finite,
                                    struct buffer *out)
{
    struct scaled number = shortest_digits(finite);
    TRY(check_shortest_digits(serializer->dialect, finite, number));
    char room[WIDE_DIGITS + 1], *end = room + sizeof room;
    const char *digits = digits_write(magnitude(number.digits), end);
    struct span fraction = {digits + 1, (size_t)(end - digits) - 1};
    buffer_printf(out, "%s%c.%.*s%se%d", signbit(finite->real) ? "-" : "", digits[0],
                  SPAN_ARG(fraction), fraction.size ? "" : "0",
                  number.digits ? (int)fraction.size - number.scale : 0);
    return OK;
}

static enum status write_atomic(const struct serializer *serializer, const struct item *item,
                                struct buffer *out)
{
    if (!has_text(item))
        return atomic_serialize(serializer->dialect, item, out);
    append_lines(out, item->text, serializer->dialect.newline);
    return OK;
}

/* Such as xs:date("2001-02-03"). */
static enum status write_constructor(const struct serializer *serializer, struct item item,
                                     struct buffer *out)
{
    struct span text;
    if (item.type == ITEM_DURATION)
        item.subtype = 0;
    TRY(text_of(serializer, &item, &text));
    buffer_printf(out, "%s(\"%.*s\")", atomic_type_name(atomic_type_of(&item)), SPAN_ARG(text));
    return OK;
}

static enum status write_literal(const struct serializer *serializer, const struct item *item,
                                 struct buffer *out)
{
    unsigned bare = TYPE(ITEM_BOOLEAN) | TYPE(ITEM_INTEGER) | TYPE(ITEM_DECIMAL);
    if (is_terse(serializer) || (item->type == ITEM_DOUBLE && !isfinite(item->real)))
        bare |= TYPE(ITEM_DOUBLE) | TYPE(ITEM_QNAME);
    struct span text;
    if (TYPE(item->type) & bare) {
        TRY(write_atomic(serializer, item, out));
        if (item->type == ITEM_BOOLEAN)
            buffer_append(out, SPAN("()"));
    } else if (has_text(item) || is_terse(serializer)) {
        TRY(text_of(serializer, item, &text));
        write_quoted(serializer, text, out);
    } else if (item->type == ITEM_DOUBLE) {
        return write_scientific(serializer, item, out);
    } else if (item->type == ITEM_QNAME) {
        buffer_printf(out, "Q{%.*s}%.*s", SPAN_ARG(item->name->uri), SPAN_ARG(item->name->local));
    } else {
        return write_constructor(serializer, *item, out);
    }
    return OK;
}

/* With a space after it, if the output is indented. */
static void write_mark(const struct serializer *serializer, char mark, struct buffer *out)
{
    buffer_push(out, mark);
    if (serializer->indents)
        buffer_push(out, ' ');
}

static enum status write_value(struct serializer *serializer, const struct items *value,
                               struct buffer *out)
{
    if (value->count != 1)
        buffer_push(out, '(');
    for (size_t i = 0; i < value->count; i++) {
        if (i)
            write_mark(serializer, ',', out);
        TRY(write_bounded(serializer, write_nested, &value->at[i], out));
    }
    if (value->count != 1)
        buffer_push(out, ')');
    return OK;
}

static enum status write_array(struct serializer *serializer, const struct array *array,
                               struct buffer *out)
{
    bool is_padded = array->count && serializer->indents && is_terse(serializer);
    buffer_append(out, is_padded ? SPAN("[ ") : SPAN("["));
    for (size_t i = 0; i < array->count; i++) {
        if (i)
            write_mark(serializer, ',', out);
        TRY(write_value(serializer, &array->members[i], out));
    }
    buffer_append(out, is_padded ? SPAN(" ]") : SPAN("]"));
    return OK;
}

static enum status write_map(struct serializer *serializer, const struct map *map,
                             struct buffer *out)
{
    const struct map_entry *entries;
    size_t count = map_size(map);
    TRY(map_entries(serializer->dialect, serializer->evaluation->arena, map, &entries));
    if (!is_terse(serializer))
        buffer_append(out, serializer->indents ? SPAN("map ") : SPAN("map"));
    buffer_push(out, '{');
    serializer->level++;
    for (size_t i = 0; i < count; i++) {
        if (i)
            buffer_push(out, ',');
        write_indent(serializer, out);
        TRY(write_literal(serializer, &entries[i].key, out));
        write_mark(serializer, ':', out);
        TRY(write_value(serializer, &entries[i].value, out));
    }
    serializer->level--;
    if (count || is_basex_before(serializer, 11))
        write_indent(serializer, out);
    buffer_push(out, '}');
    return OK;
}

static enum status write_nested(struct serializer *serializer, const struct item *item,
                                struct buffer *out)
{
    switch (item->type) {
    case ITEM_NODE:
        write_declaration(serializer, out);
        serializer->indentation = (struct indentation){0};
        return write_markup(serializer, item, out);
    case ITEM_MAP:
        return write_map(serializer, item->map, out);
    case ITEM_ARRAY:
        return write_array(serializer, item->array, out);
    case ITEM_FUNCTION:
        return fail_serializing(serializer->dialect, "SENR0001", "a function cannot be serialized");
    default:
        return write_literal(serializer, item, out);
    }
}

enum status basex_method_write(struct serializer *serializer, const struct item *item,
                               struct buffer *out)
{
    write_separator(serializer, out);
    serializer->has_item = true;
    return TYPE(item->type) & ATOMIC_TYPES ? write_atomic(serializer, item, out)
                                           : write_nested(serializer, item, out);
}
