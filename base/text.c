#include "base/text.h"

#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <strings.h>
#include <unictype.h>
#include <uniname.h>
#include <unistr.h>

enum { LARGEST_FILE = 16 << 20, READ_SIZE = 64 * 1024 };

bool text_is_control(uint32_t c)
{
    return uc_is_general_category_withtable(c, UC_CATEGORY_MASK_Cc | UC_CATEGORY_MASK_Zl |
                                                   UC_CATEGORY_MASK_Zp) ||
           uc_is_property_bidi_control(c);
}

static bool is_invisible(ucs4_t c)
{
    return c != ' ' && c != '\t' &&
           (uc_is_general_category_withtable(c, UC_CATEGORY_MASK_Cc | UC_CATEGORY_MASK_Cf |
                                                    UC_CATEGORY_MASK_Z) ||
            uc_is_property_other_default_ignorable_code_point(c));
}

static struct span find_character(struct span text, bool (*is_wanted)(ucs4_t))
{
    while (text.size) {
        ucs4_t c;
        size_t size = (size_t)u8_mbtouc(&c, (const uint8_t *)text.data, text.size);
        if (is_wanted(c))
            return (struct span){text.data, size};
        text = span_after(text, size);
    }
    return text;
}

struct span text_find_invisible(struct span text)
{
    return find_character(text, is_invisible);
}

struct span text_find_invisible_edge(struct span text)
{
    text = span_trim(text);
    struct span rest = text, found;
    while ((found = text_find_invisible(rest)).size) {
        rest = span_after(rest, (size_t)(found.data - rest.data) + found.size);
        if (found.data == text.data || !rest.size)
            break;
    }
    return found;
}

struct character_name text_name_character(struct span text)
{
    ucs4_t c;
    u8_mbtouc(&c, (const uint8_t *)text.data, text.size);
    char room[UNINAME_MAX];
    const char *name = unicode_character_name(c, room);
    struct character_name out;
    snprintf(out.text, sizeof out.text, "U+%04X%s%.80s", (unsigned)c, name ? " " : "",
             name ? name : "");
    return out;
}

struct character_name text_point_out(struct span line, struct span invisible)
{
    size_t before = u8_mbsnlen((const uint8_t *)line.data, (size_t)(invisible.data - line.data));
    struct character_name out;
    snprintf(out.text, sizeof out.text, "column %zu has the invisible character %.96s", before + 1,
             text_name_character(invisible).text);
    return out;
}

static enum status read_bytes(const char *path, const char *name, struct buffer *out)
{
    FILE *file = path ? fopen(path, "re") : stdin;
    while (file && !feof(file) && !ferror(file) && out->size <= LARGEST_FILE &&
           buffer_reserve(out, READ_SIZE))
        out->size += fread(out->data + out->size, 1, READ_SIZE, file);
    enum status status = buffer_status(out);
    if (!file || ferror(file))
        status = fail(ERR_IO, "cannot read %s: %s", name, strerror(errno));
    else if (out->size > LARGEST_FILE)
        status = fail(ERR_LIMIT, "cannot read %s: it is over 16 MiB", name);
    if (file && path)
        fclose(file);
    return status;
}

/* Converts the text up to the first fault. Returns whether there was none. */
static bool decode_utf16(struct buffer *text)
{
    struct buffer decoded = {0};
    bool whole = false;
    iconv_t converter = iconv_open("UTF-8", "UTF-16");
    decoded.failed = (intptr_t)converter == -1;
    if (!decoded.failed) {
        size_t room = 2 * text->size;
        if (buffer_reserve(&decoded, room)) {
            char *from = text->data, *to = decoded.data;
            whole = iconv(converter, &from, &text->size, &to, &room) != (size_t)-1;
            decoded.size = (size_t)(to - decoded.data);
        }
        iconv_close(converter);
    }
    buffer_free(text);
    *text = decoded;
    return whole;
}

static void normalize(struct buffer *text)
{
    struct span rest = buffer_span(text);
    while (span_starts_with(rest, SPAN("\uFEFF")))
        rest = span_after(rest, strlen("\uFEFF"));
    for (text->size = 0; rest.size; rest = span_after(rest, 1)) {
        if (rest.data[0] != '\r')
            text->data[text->size++] = rest.data[0];
        else if (!span_starts_with(rest, SPAN("\r\n")))
            text->data[text->size++] = '\n';
    }
}

static bool is_other_line_end(ucs4_t c)
{
    return c == '\v' || c == '\f' || (c >= 0x1C && c <= 0x1E) || c == 0x85 || c == 0x2028 ||
           c == 0x2029;
}

static enum status check_line(struct span line)
{
    if (span_contains(line, SPAN("\0")))
        return fail(ERR_INVALID, "it has a zero byte: save the file as UTF-8, or as UTF-16 with a "
                                 "byte-order mark");
    /* An editor may show another kind of line end within a comment, and we would silently skip what
     * follows it. */
    line = span_trim(line);
    struct span end = find_character(line, is_other_line_end);
    if (end.size && strchr("#;", line.data[0]) && end.data + end.size < line.data + line.size)
        return fail(ERR_INVALID, "the comment goes on after %s, which does not end a line",
                    text_name_character(end).text);
    return OK;
}

enum status text_read_file(const char *path, struct buffer *out)
{
    const char *name = path ? path : "standard input";
    TRY(read_bytes(path, name, out));
    bool is_utf16 = span_starts_with(buffer_span(out), SPAN("\xFF\xFE")) ||
                    span_starts_with(buffer_span(out), SPAN("\xFE\xFF"));
    bool whole = !is_utf16 || decode_utf16(out);
    normalize(out);
    if (!buffer_string(out))
        return fail_memory();

    size_t number = 1;
    for (struct span rest = buffer_span(out); rest.size;) {
        struct span line = span_take_until(&rest, '\n');
        if (check_line(line) != OK)
            return fail(ERR_INVALID, "%s, line %zu: %s", name, number, failure_message());
        number += line.data[line.size] == '\n';
    }
    return whole ? OK : fail(ERR_INVALID, "%s, line %zu: it is not valid UTF-16", name, number);
}

bool text_has_extension(struct span name, const char *extension)
{
    size_t size = strlen(extension);
    return name.size >= size && strncasecmp(name.data + name.size - size, extension, size) == 0;
}
