#include "views/source/media_type.h"

static bool is_textual(struct span subtype)
{
    struct span type = span_take_until(&subtype, '/'), suffix = subtype;
    while (subtype.size)
        suffix = span_take_until(&subtype, '+');
    return !type.size || span_is_word(type, "text") || span_is_word(suffix, "xml");
}

/* Up to the next semicolon that is not within quotes. */
static struct span take_parameter(struct span *rest)
{
    size_t size = 0;
    for (bool quoted = false; size < rest->size && (quoted || rest->data[size] != ';'); size++) {
        if (rest->data[size] == '"')
            quoted = !quoted;
        else if (quoted && rest->data[size] == '\\' && size + 1 < rest->size)
            size++;
    }
    struct span parameter = {rest->data, size};
    *rest = span_after(*rest, size + (size < rest->size));
    return parameter;
}

/* Single quotes are not HTTP's, but hosts send them. */
static struct span unquoted(struct span value)
{
    if (!value.size || (value.data[0] != '"' && value.data[0] != '\''))
        return value;
    struct span inside = span_after(value, 1);
    return span_trim(span_take_until(&inside, value.data[0]));
}

struct span media_type_charset(struct span value)
{
    if (!is_textual(span_trim(take_parameter(&value))))
        return SPAN("");
    while (value.size) {
        struct span charset = take_parameter(&value);
        if (!span_is_word(span_trim(span_take_until(&charset, '=')), "charset"))
            continue;
        charset = unquoted(span_trim(charset));
        /* What hosts say when they do not know, mostly after file(1). */
        bool unknown = span_is_word(charset, "binary") || span_is_word(charset, "unknown-8bit") ||
                       span_is_word(charset, "none");
        return unknown ? SPAN("") : charset;
    }
    return SPAN("");
}
