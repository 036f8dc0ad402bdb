#include "base/xml/encoding.h"

#include <iconv.h>
#include <stdint.h>

#define BYTES(literal) literal, sizeof(literal) - 1

/* If one is a prefix of another, the longer comes first. */
static const struct signature {
    struct span bytes;
    const char *encoding;
    bool is_mark;
} signatures[] = {
    {{BYTES("\xEF\xBB\xBF")}, "UTF-8", true},    {{BYTES("\xFF\xFE\0\0")}, "UTF-32LE", true},
    {{BYTES("\0\0\xFE\xFF")}, "UTF-32BE", true}, {{BYTES("\xFF\xFE")}, "UTF-16LE", true},
    {{BYTES("\xFE\xFF")}, "UTF-16BE", true},     {{BYTES("<\0\0\0")}, "UTF-32LE", false},
    {{BYTES("\0\0\0<")}, "UTF-32BE", false},     {{BYTES("<\0")}, "UTF-16LE", false},
    {{BYTES("\0<")}, "UTF-16BE", false},
};

#define DECLARATION SPAN("<?xml")
#define EBCDIC_DECLARATION SPAN("\x4C\x6F\xA7\x94")

static const char *after_plain_prefix(const char *name, const char *plain)
{
    for (; *name && *plain; name++) {
        if (!is_ascii_alnum(*name))
            continue;
        if ((*name >= 'a' ? *name - 'a' + 'A' : *name) != *plain++)
            return NULL;
    }
    return *plain ? NULL : name;
}

bool encoding_is(const struct encoding *encoding, const char *plain)
{
    const char *rest = after_plain_prefix(encoding->name, plain);
    return rest && !*rest;
}

/* iconv takes a suffix such as "//IGNORE" as an option, so only plain names may reach it. */
static enum status set_name(struct encoding *encoding, struct span name)
{
    bool plain = name.size > 0 && name.size < sizeof encoding->name;
    for (size_t i = 0; plain && i < name.size; i++)
        plain = is_ascii_alnum(name.data[i]) ||
                span_contains(SPAN("-_.:"), (struct span){name.data + i, 1});
    if (!plain)
        return fail(ERR_MALFORMED, "the name of the encoding is not valid");
    memcpy(encoding->name, name.data, name.size);
    encoding->name[name.size] = '\0';
    return OK;
}

/* The value of the pseudo-attribute. The parser checks the declaration's syntax later. */
static bool find_declared(struct span declaration, struct span *name)
{
    struct span key = SPAN("encoding");
    const char *found = memmem(declaration.data, declaration.size, key.data, key.size);
    if (!found)
        return false;
    struct span rest = span_trim(span_after(declaration, found + key.size - declaration.data));
    if (!span_starts_with(rest, SPAN("=")))
        return false;
    rest = span_trim(span_after(rest, 1));
    const char *close = rest.size ? memchr(rest.data + 1, rest.data[0], rest.size - 1) : NULL;
    if (close)
        *name = (struct span){rest.data + 1, close - rest.data - 1};
    return close != NULL;
}

static enum status assume_utf8(struct encoding *out)
{
    out->assumed = true;
    return set_name(out, SPAN("UTF-8"));
}

/* `head` is ASCII as far as the declaration goes. */
static enum status read_declaration(struct span head, bool is_all, struct encoding *out)
{
    if (!is_all && span_starts_with(DECLARATION, head))
        return OK;
    if (head.size <= DECLARATION.size || !span_starts_with(head, DECLARATION) ||
        !is_xml_space(head.data[DECLARATION.size]))
        return assume_utf8(out);
    const char *end = memchr(head.data, '>', head.size);
    if (!end && head.size >= ENCODING_HEAD_SIZE)
        return fail(ERR_LIMIT, "the XML declaration is longer than %d bytes", ENCODING_HEAD_SIZE);
    if (!end && !is_all)
        return OK;
    struct span name;
    if (!end || !find_declared((struct span){head.data, end - head.data}, &name))
        return assume_utf8(out);
    TRY(set_name(out, name));
    static const char *const wide[] = {"UTF16", "UTF32", "UCS2", "UCS4", "UNICODE"};
    for (size_t i = 0; i < COUNT_OF(wide); i++)
        if (after_plain_prefix(out->name, wide[i]))
            return fail(ERR_MALFORMED,
                        "the bytes do not fit the encoding %s, which the document declares; if "
                        "it was saved as UTF-8, declare that",
                        out->name);
    return OK;
}

/* The characters of a declaration are the same in all the EBCDIC code pages. */
static enum status read_ebcdic_declaration(struct span head, bool is_all, struct encoding *out)
{
    iconv_t converter = iconv_open("ISO-8859-1", "IBM037");
    if ((intptr_t)converter == -1)
        return fail(ERR_MALFORMED, "this system cannot read EBCDIC");
    char ascii[ENCODING_HEAD_SIZE], *from = (char *)head.data, *to = ascii;
    size_t room = sizeof ascii;
    iconv(converter, &from, &head.size, &to, &room);
    iconv_close(converter);
    return read_declaration((struct span){ascii, to - ascii}, is_all, out);
}

enum status encoding_detect(struct span head, bool is_all, const char *given, struct encoding *out)
{
    *out = (struct encoding){0};
    for (const struct signature *s = signatures; s < signatures + COUNT_OF(signatures); s++) {
        if (span_starts_with(head, s->bytes)) {
            out->mark_size = s->is_mark ? s->bytes.size : 0;
            return set_name(out, span_of(s->encoding));
        }
        if (!is_all && span_starts_with(s->bytes, head))
            return OK;
    }
    if (given)
        return set_name(out, span_of(given));
    if (span_starts_with(head, EBCDIC_DECLARATION))
        return read_ebcdic_declaration(head, is_all, out);
    if (!is_all && span_starts_with(EBCDIC_DECLARATION, head))
        return OK;
    return read_declaration(head, is_all, out);
}
