/* format-integer(), and the parts of it that the other two formatting functions use. */
#include "planner/eval/fn/format.h"
#include "planner/xdm/digits.h"
#include "planner/xdm/unicode.h"

enum { LETTERS = 26, LARGEST_ROMAN = 3999 };

static size_t regular_interval(const struct digit_pattern *pattern)
{
    size_t count = pattern->separator_count;
    size_t interval = count ? pattern->separators[count - 1].place : 0;
    for (size_t i = 0; i < count; i++)
        if (pattern->separators[i].place != (count - i) * interval ||
            pattern->separators[i].character != pattern->separators->character)
            return 0;
    return pattern->signs <= (count + 1) * interval ? interval : 0;
}

enum status digit_pattern_parse(struct span text, struct digit_pattern *out)
{
    *out = (struct digit_pattern){0};
    bool after_separator = false;
    for (size_t i = 0; i < text.size; i++) {
        char c = text.data[i];
        bool digit = c >= '0' && c <= '9', separator = !digit && c != '#';
        if (c == '#' ? out->mandatory : separator && (after_separator || is_ascii_alnum(c)))
            return ERR_INVALID;
        if (separator && out->separator_count == MOST_SEPARATORS)
            return fail(ERR_LIMIT, "a picture has more than %d separators", MOST_SEPARATORS);
        if (separator)
            out->separators[out->separator_count++] = (struct separator){out->signs, c};
        out->signs += !separator;
        out->mandatory += digit;
        after_separator = separator;
    }
    for (size_t i = 0; i < out->separator_count; i++)
        out->separators[i].place = out->signs - out->separators[i].place;
    out->interval = regular_interval(out);
    return after_separator ? ERR_INVALID : OK;
}

static char separator_at(const struct digit_pattern *pattern, size_t place)
{
    if (pattern->interval && place % pattern->interval == 0)
        return pattern->separators->character;
    for (size_t i = 0; i < pattern->separator_count; i++)
        if (pattern->separators[i].place == place)
            return pattern->separators[i].character;
    return 0;
}

void digit_pattern_write(const struct digit_pattern *pattern, struct span digits,
                         struct buffer *out)
{
    for (size_t left = digits.size > pattern->mandatory ? digits.size : pattern->mandatory;
         left--;) {
        buffer_push(out, left < digits.size ? digits.data[digits.size - 1 - left] : '0');
        char separator = left ? separator_at(pattern, left) : 0;
        if (separator)
            buffer_push(out, separator);
    }
}

enum status integer_format_parse(struct dialect dialect, struct span token,
                                 struct integer_format *out)
{
    *out = (struct integer_format){.token = '1'};
    if (token.size == 1 && strchr("aAiI", *token.data)) {
        out->token = *token.data;
        return OK;
    }
    if (!text_is_ascii(token) || !span_has_any(token, "0123456789"))
        return fail(ERR_UNSUPPORTED, "numbering in words or in other scripts is not supported");
    if (!is_ascii_alnum(*token.data) && *token.data != '#')
        return ERR_INVALID;
    TRY(digit_pattern_parse(token, &out->pattern));
    return dialect.basex && out->pattern.separator_count && !out->pattern.interval
               ? fail_unsure_picture()
               : OK;
}

static void write_letters(int64_t value, char first, struct buffer *out)
{
    if (value > LETTERS)
        write_letters((value - 1) / LETTERS, first, out);
    buffer_push(out, (char)(first + (value - 1) % LETTERS));
}

/* `letters` are those for 1, 5, 10, 50 and so on. */
static void write_roman(int64_t value, const char *letters, struct buffer *out)
{
    static const char *const shapes[] = {"",  "0",  "00",  "000",  "01",
                                         "1", "10", "100", "1000", "02"};
    if (value >= 10)
        write_roman(value / 10, letters + 2, out);
    for (const char *at = shapes[value % 10]; *at; at++)
        buffer_push(out, letters[*at - '0']);
}

static const char *ordinal_suffix(int64_t value)
{
    static const char *const suffixes[] = {"th", "st", "nd", "rd"};
    return suffixes[value % 10 > 3 || value / 10 % 10 == 1 ? 0 : value % 10];
}

enum status integer_format_write(struct dialect dialect, const struct integer_format *format,
                                 int64_t value, struct buffer *out)
{
    bool roman = (format->token | 0x20) == 'i', digits = format->token == '1';
    if (dialect.basex && !digits && (value <= 0 || format->ordinal))
        return fail_unsure_picture();
    if (value < 0) {
        buffer_push(out, '-');
        value = -value;
    }
    if (digits || !value || (roman && value > LARGEST_ROMAN)) {
        char room[WIDE_DIGITS], *end = room + sizeof room, *first = digits_write(value, end);
        digit_pattern_write(&format->pattern, (struct span){first, (size_t)(end - first)}, out);
        buffer_append(out, span_of(format->ordinal ? ordinal_suffix(value) : ""));
    } else if (roman) {
        write_roman(value, format->token == 'i' ? "ivxlcdm" : "IVXLCDM", out);
    } else {
        write_letters(value, format->token, out);
    }
    return OK;
}

enum status format_check_language(const struct builtin_call *call, size_t index)
{
    return call->expr->count <= index || !call->operands[index].count ||
                   span_equal(call->operands[index].at->text, SPAN("en"))
               ? OK
               : fail(ERR_UNSUPPORTED, "a language other than \"en\" is not supported");
}

static enum status keep_text(struct evaluation *evaluation, const struct buffer *text,
                             struct items *out)
{
    struct span kept = buffer_span(text);
    TRY(buffer_status(text));
    TRY(spend(evaluation, 1 + kept.size / 4));
    TRY(arena_keep(evaluation->arena, &kept));
    return yield(evaluation, out, STRING(kept));
}

enum status format_yield(struct builtin_call *call,
                         enum status (*write)(const struct builtin_call *, struct buffer *),
                         struct items *out)
{
    struct buffer text = {0};
    enum status status = write(call, &text);
    if (status == OK)
        status = keep_text(call->evaluation, &text, out);
    buffer_free(&text);
    return status;
}

static enum status write_integer(const struct builtin_call *call, struct buffer *out)
{
    struct dialect dialect = call->evaluation->dialect;
    struct span token = call->operands[1].at->text, modifier = SPAN("");
    const char *semicolon = token.size ? memrchr(token.data, ';', token.size) : NULL;
    if (semicolon) {
        modifier = span_after(token, (size_t)(semicolon - token.data) + 1);
        token.size -= modifier.size + 1;
    }
    bool ordinal = span_take_prefix(&modifier, SPAN("o"));
    if (modifier.size && (ordinal || !span_equal(modifier, SPAN("c"))))
        return fail(ERR_UNSUPPORTED, "a format modifier other than c or o is not supported");
    if (modifier.size && dialect.basex)
        return fail_unsure_picture();
    TRY(format_check_language(call, 2));
    struct integer_format format;
    enum status status = token.size ? integer_format_parse(dialect, token, &format) : ERR_INVALID;
    if (status == ERR_INVALID)
        return fail_query("FODF1310", "the picture of format-integer() is not valid");
    TRY(status);
    format.ordinal = ordinal;
    return call->operands[0].count
               ? integer_format_write(dialect, &format, call->operands[0].at->integer, out)
               : OK;
}

enum status fn_format_integer(struct builtin_call *call, struct items *out)
{
    return format_yield(call, write_integer, out);
}
