#include "base/json.h"

#include <ctype.h>
#include <errno.h>
#include <unistr.h>

/* When an allocation fails, jansson's lexer drops a byte and carries on. Only errno shows that, and
 * converting a number clears errno. So we feed it up to the next digit at a time, and look at errno
 * in between. */
struct feed {
    struct span rest;
    bool starved;
};

static size_t feed_piece(void *piece, size_t room, void *context)
{
    struct feed *feed = context;
    feed->starved |= errno == ENOMEM;
    size_t size = 0;
    for (bool digit = false; !digit && size < room && size < feed->rest.size; size++) {
        ((char *)piece)[size] = feed->rest.data[size];
        digit = isdigit((unsigned char)feed->rest.data[size]);
    }
    feed->rest = span_after(feed->rest, size);
    return size;
}

enum status json_read(struct span text, json_t **out)
{
    json_error_t error;
    struct feed feed = {.rest = text};
    errno = 0;
    *out = json_load_callback(feed_piece, &feed, JSON_REJECT_DUPLICATES, &error);
    if (feed.starved || errno == ENOMEM) {
        json_decref(*out);
        *out = NULL;
        return fail_memory();
    }
    return *out ? OK : fail(ERR_INVALID, "not valid JSON: %s", error.text);
}

static int append_piece(const char *data, size_t size, void *out)
{
    buffer_append(out, (struct span){data, size});
    return 0;
}

enum status json_write(const json_t *value, struct buffer *out)
{
    if (json_dump_callback(value, append_piece, out, JSON_REAL_PRECISION(15)))
        return fail_memory();
    return buffer_status(out);
}

static const char *first_bad_byte(struct span text)
{
    return (const char *)u8_check((const uint8_t *)text.data, text.size);
}

json_t *json_from_text(const char *text)
{
    struct span rest = span_of(text);
    struct buffer valid = {0};
    for (const char *bad; (bad = first_bad_byte(rest));) {
        size_t good = (size_t)(bad - rest.data);
        buffer_append(&valid, (struct span){rest.data, good});
        buffer_append(&valid, SPAN("\uFFFD"));
        rest = span_after(rest, good + 1);
    }
    buffer_append(&valid, rest);
    json_t *string = json_string(buffer_string(&valid));
    buffer_free(&valid);
    return string;
}

void json_escape(struct span text, struct buffer *out)
{
    for (size_t i = 0; i < text.size; i++) {
        unsigned char c = text.data[i];
        if (c == '"' || c == '\\')
            buffer_push(out, '\\');
        if (c == '\n')
            buffer_append(out, SPAN("\\n"));
        else if (c < ' ')
            buffer_printf(out, "\\u%04X", c);
        else
            buffer_push(out, (char)c);
    }
}

enum status json_require_utf8(const char *text, const char *what)
{
    return text && first_bad_byte(span_of(text)) ? fail(ERR_INVALID, "%s is not UTF-8", what) : OK;
}
