/* Formats and escapes text for terminals, shells and JSON. */
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unictype.h>
#include <unistr.h>
#include <uniwidth.h>

#include "command.h"

enum { CARET_CONTEXT = 60 };

const char *text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

json_int_t count_at(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

bool flag_at(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

struct short_text size_text(json_int_t bytes)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB"};
    double size = (double)bytes;
    size_t unit = 0;
    for (; size >= 1024 && unit + 1 < COUNT_OF(units); unit++)
        size /= 1024;
    struct short_text out;
    snprintf(out.text, sizeof out.text, "%.*f %s", unit > 0, size, units[unit]);
    return out;
}

struct short_text count_text(json_int_t count)
{
    struct short_text out;
    snprintf(out.text, sizeof out.text, "%" JSON_INTEGER_FORMAT, count);
    return out;
}

/* What a terminal would act on: a control character, a separator of lines or paragraphs, or a
 * change in the direction of writing. */
static bool is_control(ucs4_t c)
{
    return uc_is_property_iso_control(c) || c == 0x2028 || c == 0x2029 ||
           uc_is_property_bidi_control(c);
}

/* Takes a character off the text. Bytes that are not UTF-8 yield U+FFFD. */
static ucs4_t take_character(const char **text, const char *end)
{
    ucs4_t c;
    *text += u8_mbtouc(&c, (const uint8_t *)*text, (size_t)(end - *text));
    return c;
}

static bool is_continuation(char c)
{
    return (c & 0xC0) == 0x80;
}

static void print_plain_range(FILE *out, const char *text, const char *end)
{
    while (text < end) {
        ucs4_t c = take_character(&text, end);
        uint8_t bytes[4];
        fwrite(bytes, 1, (size_t)u8_uctomb(bytes, is_control(c) ? ' ' : c, sizeof bytes), out);
    }
}

void print_plain(FILE *out, const char *text)
{
    print_plain_range(out, text, text + strlen(text));
}

void print_line(FILE *out, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *line;
    int size = vasprintf(&line, format, arguments);
    va_end(arguments);
    if (size < 0) {
        fputs("twigcache: out of memory\n", stderr);
        exit(EXIT_FAILURE);
    }
    print_plain(out, line);
    fputc('\n', out);
    free(line);
}

void print_on_one_line(const char *text, size_t size)
{
    for (const char *end = text + size; text < end;) {
        size_t plain = strcspn(text, "\t\n\r");
        fwrite(text, 1, plain, stdout);
        text += plain;
        if (text < end)
            printf("&#x%X;", (unsigned)*text++);
    }
}

void print_json_text(const char *text, size_t size)
{
    static const char letters[] = {['\b'] = 'b', ['\t'] = 't', ['\n'] = 'n', ['\f'] = 'f',
                                   ['\r'] = 'r', ['"'] = '"',  ['\\'] = '\\'};
    for (const char *end = text + size; text < end; text++) {
        unsigned char c = (unsigned char)*text;
        if (c < sizeof letters && letters[c]) {
            putchar_unlocked('\\');
            putchar_unlocked(letters[c]);
        } else if (c < ' ') {
            printf("\\u%04X", c);
        } else {
            putchar_unlocked(c);
        }
    }
}

void print_shell_word(const char *word)
{
    static const char harmless[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.";
    if (*word && strspn(word, harmless) == strlen(word)) {
        fputs(word, stdout);
        return;
    }
    putchar('\'');
    for (const char *end = word + strlen(word); word < end;) {
        const char *start = word;
        ucs4_t c = take_character(&word, end);
        if (c == '\'') {
            fputs("'\\''", stdout);
        } else if (is_control(c) && c != '\n' && c != '\t') {
            fputs("'\"$(printf '", stdout);
            for (; start < word; start++)
                printf("\\%03o", (unsigned char)*start);
            fputs("')\"'", stdout);
        } else {
            fwrite(start, 1, (size_t)(word - start), stdout);
        }
    }
    putchar('\'');
}

void locate_offset(const char *xpath, size_t offset, size_t *line, size_t *column)
{
    *line = *column = 1;
    for (size_t i = 0; i < offset && xpath[i]; i++) {
        *line += xpath[i] == '\n';
        *column = xpath[i] == '\n' ? 1 : *column + !is_continuation(xpath[i]);
    }
}

/* In terminal cells: some characters take two, and some none. */
static int width_of(const char *text, const char *end)
{
    int width = 0;
    while (text < end) {
        ucs4_t c = take_character(&text, end);
        width += is_control(c) ? 1 : uc_width(c, "UTF-8");
    }
    return width;
}

void print_caret(FILE *out, const char *xpath, size_t offset)
{
    const char *at = xpath + strnlen(xpath, offset), *start = at, *end = at;
    while (start > xpath && start[-1] != '\n' &&
           (at - start < CARET_CONTEXT || is_continuation(*start)))
        start--;
    while (*end && *end != '\n' && (end - at < CARET_CONTEXT || is_continuation(*end)))
        end++;
    const char *lead = start > xpath && start[-1] != '\n' ? "  ..." : "  ";
    fputs(lead, out);
    print_plain_range(out, start, end);
    fprintf(out, "%s\n%*s^\n", *end && *end != '\n' ? "..." : "",
            (int)strlen(lead) + width_of(start, at), "");
}
