#include "base/xml/markup.h"

#include <stdint.h>

enum { IN_TEXT = 1, IN_ATTRIBUTE = 2, ANYWHERE = IN_TEXT | IN_ATTRIBUTE };

/* The bytes that can start a character that is escaped. expat lets no other C0 controls through. */
static const uint8_t may_need_escape[256] = {
    ['&'] = ANYWHERE,      ['<'] = ANYWHERE,      ['>'] = ANYWHERE,  ['\r'] = ANYWHERE,
    [0x7F] = ANYWHERE,     [0xC2] = ANYWHERE,     [0xE2] = ANYWHERE, ['"'] = IN_ATTRIBUTE,
    ['\t'] = IN_ATTRIBUTE, ['\n'] = IN_ATTRIBUTE,
};

static const struct {
    char character;
    struct span reference;
} entities[] = {{'&', {"&amp;", 5}}, {'<', {"&lt;", 4}}, {'>', {"&gt;", 4}}, {'"', {"&quot;", 6}}};

#define LINE_SEPARATOR SPAN("\u2028")

/* Writes the character at the front of `text`, and returns how many bytes it took. */
static size_t escape_character(struct buffer *out, struct span text)
{
    const unsigned char *bytes = (const unsigned char *)text.data;
    for (size_t i = 0; i < COUNT_OF(entities); i++) {
        if (entities[i].character == text.data[0]) {
            buffer_append(out, entities[i].reference);
            return 1;
        }
    }
    if (bytes[0] < 0x80) {
        buffer_printf(out, "&#x%X;", bytes[0]);
        return 1;
    }
    if (bytes[0] == 0xC2 && text.size > 1 && bytes[1] <= 0x9F) {
        buffer_printf(out, "&#x%X;", bytes[1]);
        return 2;
    }
    if (span_starts_with(text, LINE_SEPARATOR)) {
        buffer_append(out, SPAN("&#x2028;"));
        return LINE_SEPARATOR.size;
    }
    buffer_push(out, text.data[0]);
    return 1;
}

static void escape(struct buffer *out, struct span text, unsigned where)
{
    while (text.size) {
        size_t plain = 0;
        while (plain < text.size && !(may_need_escape[(unsigned char)text.data[plain]] & where))
            plain++;
        buffer_append(out, (struct span){text.data, plain});
        text = span_after(text, plain);
        if (text.size)
            text = span_after(text, escape_character(out, text));
    }
}

void markup_escape_text(struct buffer *out, struct span text)
{
    escape(out, text, IN_TEXT);
}

void markup_escape_attribute(struct buffer *out, struct span value)
{
    escape(out, value, IN_ATTRIBUTE);
}

void markup_name(struct buffer *out, struct span prefix, struct span local)
{
    if (prefix.size) {
        buffer_append(out, prefix);
        buffer_push(out, ':');
    }
    buffer_append(out, local);
}

void markup_open(struct buffer *out, struct span prefix, struct span local,
                 struct span declarations)
{
    buffer_push(out, '<');
    markup_name(out, prefix, local);
    for (struct span uri; declarations_next(&declarations, &prefix, &uri);)
        markup_declaration(out, prefix, uri);
}

static void write_value(struct buffer *out, struct span value)
{
    buffer_append(out, SPAN("=\""));
    markup_escape_attribute(out, value);
    buffer_push(out, '"');
}

void markup_declaration(struct buffer *out, struct span prefix, struct span uri)
{
    buffer_append(out, prefix.size ? SPAN(" xmlns:") : SPAN(" xmlns"));
    buffer_append(out, prefix);
    write_value(out, uri);
}

void markup_attribute(struct buffer *out, const struct xml_name *name, struct span value)
{
    markup_name(out, name->prefix, name->local);
    write_value(out, value);
}

void markup_end_tag(struct buffer *out, const struct xml_name *name)
{
    buffer_append(out, SPAN("</"));
    markup_name(out, name->prefix, name->local);
    buffer_push(out, '>');
}

void markup_comment_or_pi(struct buffer *out, struct span target, struct span data,
                          bool always_spaced)
{
    buffer_append(out, target.size ? SPAN("<?") : SPAN("<!--"));
    buffer_append(out, target);
    if (target.size && (data.size || always_spaced))
        buffer_push(out, ' ');
    buffer_append(out, data);
    buffer_append(out, target.size ? SPAN("?>") : SPAN("-->"));
}

void declarations_add(struct buffer *declarations, struct span prefix, struct span uri)
{
    buffer_append(declarations, prefix);
    buffer_push(declarations, '\0');
    buffer_append(declarations, uri);
    buffer_push(declarations, '\0');
}

bool declarations_next(struct span *declarations, struct span *prefix, struct span *uri)
{
    if (!declarations->size)
        return false;
    *prefix = span_take_until(declarations, '\0');
    *uri = span_take_until(declarations, '\0');
    return true;
}

static bool declarations_find(struct span declarations, struct span prefix, struct span *uri)
{
    for (struct span declared; declarations_next(&declarations, &declared, uri);)
        if (span_equal(declared, prefix))
            return true;
    return false;
}

static bool is_in_force(struct span scope, struct xml_declaration wanted)
{
    struct span uri;
    if (declarations_find(scope, wanted.prefix, &uri))
        return span_equal(uri, wanted.uri);
    return !wanted.uri.size || span_equal(wanted.prefix, SPAN("xml"));
}

void declarations_add_own(struct buffer *out, const struct xml_start *element,
                          struct span own_prefix, struct span scope)
{
    for (int own = 1; own >= 0; own--) {
        for (size_t i = 0; i < element->declaration_count; i++) {
            struct xml_declaration declaration = element->declarations[i];
            if (span_equal(declaration.prefix, own_prefix) == own &&
                !is_in_force(scope, declaration))
                declarations_add(out, declaration.prefix, declaration.uri);
        }
    }
}

static void inherit(struct buffer *out, struct span prefix, struct span uri)
{
    if (uri.size && !span_equal(prefix, SPAN("xml")))
        declarations_add(out, prefix, uri);
}

void declarations_inherit(struct buffer *out, struct span prefix, struct span uri,
                          struct span scope)
{
    inherit(out, prefix, uri);
    struct span inner = {scope.data, 0}, other, shadowing;
    for (struct span rest = scope; declarations_next(&rest, &other, &uri);) {
        if (!span_equal(other, prefix) && !declarations_find(inner, other, &shadowing))
            inherit(out, other, uri);
        inner.size = scope.size - rest.size;
    }
}

/* The size of `text` up to and including `mark`, or all of it. */
static size_t through(struct span text, size_t from, struct span mark)
{
    const char *found = mark.size == 1
                            ? memchr(text.data + from, mark.data[0], text.size - from)
                            : memmem(text.data + from, text.size - from, mark.data, mark.size);
    return found ? (size_t)(found - text.data) + mark.size : text.size;
}

/* Only references that escape() writes occur. */
static void resolve(struct buffer *out, struct span reference)
{
    for (size_t i = 0; i < COUNT_OF(entities); i++) {
        if (span_equal(entities[i].reference, reference)) {
            buffer_push(out, entities[i].character);
            return;
        }
    }
    unsigned code = 0;
    for (size_t i = strlen("&#x"); i + 1 < reference.size; i++) {
        unsigned digit = (unsigned char)reference.data[i];
        code = code * 16 + (digit <= '9' ? digit - '0' : digit - 'A' + 10);
    }
    if (code > 0xFF) {
        buffer_append(out, LINE_SEPARATOR);
        return;
    }
    if (code >= 0x80)
        buffer_push(out, (char)0xC2);
    buffer_push(out, (char)code);
}

void markup_unescape(struct buffer *out, struct span escaped)
{
    const char *start;
    while (escaped.size && (start = memchr(escaped.data, '&', escaped.size))) {
        size_t plain = (size_t)(start - escaped.data), end = through(escaped, plain, SPAN(";"));
        buffer_append(out, (struct span){escaped.data, plain});
        resolve(out, (struct span){start, end - plain});
        escaped = span_after(escaped, end);
    }
    buffer_append(out, escaped);
}

enum markup_piece markup_next(struct span *content, struct span *piece)
{
    enum markup_piece kind = MARKUP_COMMENT_OR_PI;
    size_t size;
    if (content->data[0] != '<') {
        const char *tag = memchr(content->data, '<', content->size);
        size = tag ? (size_t)(tag - content->data) : content->size;
        kind = MARKUP_TEXT;
    } else if (span_starts_with(*content, SPAN("<!--"))) {
        size = through(*content, strlen("<!--"), SPAN("-->"));
    } else if (span_starts_with(*content, SPAN("<?"))) {
        size = through(*content, strlen("<?"), SPAN("?>"));
    } else {
        /* In attribute values, '>' is escaped. */
        size = through(*content, 0, SPAN(">"));
        kind = size < 2 || content->data[1] == '/' ? MARKUP_END_TAG
               : content->data[size - 2] == '/'    ? MARKUP_EMPTY_TAG
                                                   : MARKUP_START_TAG;
    }
    *piece = (struct span){content->data, size};
    *content = span_after(*content, size);
    return kind;
}
