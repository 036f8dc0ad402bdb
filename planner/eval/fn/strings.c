/* The functions on strings. They count code points, and all text is valid UTF-8. */
#include <stdlib.h>
#include <unicase.h>
#include <unistr.h>

#include "planner/eval/fn/builtin.h"
#include "planner/xdm/xml_text.h"

enum { ASCII_END = 0x80, LONGEST_CHARACTER = 4 };

static struct span operand_text(const struct builtin_call *call, size_t index)
{
    return call->operands[index].at->text;
}

static enum status allocate_text(struct builtin_call *call, size_t size, char **out)
{
    TRY(spend(call->evaluation, size / (BYTES_PER_WORK / 4)));
    *out = arena_allocate(call->evaluation->arena, size, 1);
    return *out ? OK : arena_failure(call->evaluation->arena);
}

static size_t put(char *out, size_t at, struct span text)
{
    if (text.size)
        memcpy(out + at, text.data, text.size);
    return at + text.size;
}

static bool starts_character(char byte)
{
    return (byte & 0xC0) != 0x80;
}

static struct span skip_characters(struct span text, size_t count)
{
    size_t at = 0;
    for (; at < text.size && (count || !starts_character(text.data[at])); at++)
        count -= starts_character(text.data[at]);
    return span_after(text, at);
}

static struct span first_characters(struct span text, size_t count)
{
    return (struct span){text.data, text.size - skip_characters(text, count).size};
}

enum status fn_search(struct builtin_call *call, struct items *out)
{
    struct span text = operand_text(call, 0), needle = operand_text(call, 1);
    enum function function = call->expr->function;
    return yield(call->evaluation, out,
                 BOOLEAN(function == FN_CONTAINS      ? span_contains(text, needle)
                         : function == FN_STARTS_WITH ? span_starts_with(text, needle)
                                                      : span_ends_with(text, needle)));
}

enum status fn_split(struct builtin_call *call, struct items *out)
{
    struct span text = operand_text(call, 0), needle = operand_text(call, 1);
    const char *found = !text.size     ? NULL
                        : !needle.size ? text.data
                                       : memmem(text.data, text.size, needle.data, needle.size);
    if (!found)
        return yield(call->evaluation, out, STRING(SPAN("")));
    size_t before = (size_t)(found - text.data);
    text = call->expr->function == FN_SUBSTRING_BEFORE ? (struct span){text.data, before}
                                                       : span_after(text, before + needle.size);
    return yield(call->evaluation, out, STRING(text));
}

enum status fn_string_length(struct builtin_call *call, struct items *out)
{
    struct span text = operand_text(call, 0);
    size_t length = 0;
    for (size_t i = 0; i < text.size; i++)
        length += starts_character(text.data[i]);
    return yield(call->evaluation, out, INTEGER(length));
}

enum status fn_substring(struct builtin_call *call, struct items *out)
{
    struct span text = operand_text(call, 0);
    size_t first, end;
    TRY(builtin_range(call, text.size, &first, &end));
    text = skip_characters(text, first);
    return yield(call->evaluation, out, STRING(first_characters(text, end - first)));
}

static enum status join(struct builtin_call *call, struct items *values, struct span separator,
                        struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    size_t size = 0;
    TRY(items_own(evaluation, values));
    for (size_t i = 0; i < values->count; i++) {
        TRY(atomic_to_string(evaluation->dialect, evaluation->arena, &values->at[i]));
        size += values->at[i].text.size + (i ? separator.size : 0);
    }
    char *text;
    TRY(allocate_text(call, size, &text));
    for (size_t i = 0, at = 0; i < values->count; i++)
        at = put(text, i ? put(text, at, separator) : at, values->at[i].text);
    return yield(evaluation, out, STRING((struct span){text, size}));
}

enum status fn_string_join(struct builtin_call *call, struct items *out)
{
    return join(call, &call->operands[0], call->expr->count == 2 ? operand_text(call, 1) : SPAN(""),
                out);
}

enum status fn_concat(struct builtin_call *call, struct items *out)
{
    LOCAL_ITEMS(values);
    for (size_t i = 0; i < call->expr->count; i++) {
        LOCAL_ITEMS(value);
        TRY(eval_operand(call->evaluation, call->expr, i, call->focus, &value));
        TRY(items_append(call->evaluation, &values, value.at, value.count));
    }
    return join(call, &values, SPAN(""), out);
}

enum status fn_normalize_space(struct builtin_call *call, struct items *out)
{
    struct span text = operand_text(call, 0);
    TRY(xml_normalize_space(call->evaluation->arena, &text));
    return yield(call->evaluation, out, STRING(text));
}

static struct span translation_of(struct span character, struct span from, struct span to)
{
    const char *found =
        !from.size ? NULL : memmem(from.data, from.size, character.data, character.size);
    if (!found)
        return character;
    size_t index = 0;
    for (const char *at = from.data; at < found; at++)
        index += starts_character(*at);
    return first_characters(skip_characters(to, index), 1);
}

enum status fn_translate(struct builtin_call *call, struct items *out)
{
    struct span text = operand_text(call, 0), from = operand_text(call, 1);
    char *translated;
    size_t size = 0;
    TRY(allocate_text(call, text.size * LONGEST_CHARACTER, &translated));
    while (text.size) {
        TRY(spend(call->evaluation, 1 + from.size / BYTES_PER_WORK));
        struct span character = first_characters(text, 1);
        size = put(translated, size, translation_of(character, from, operand_text(call, 2)));
        text = span_after(text, character.size);
    }
    return yield(call->evaluation, out, STRING((struct span){translated, size}));
}

static bool is_ascii(struct span text)
{
    unsigned bits = 0;
    for (size_t i = 0; i < text.size; i++)
        bits |= (uint8_t)text.data[i];
    return bits < ASCII_END;
}

static char ascii_case(char c, bool upper)
{
    char first = upper ? 'a' : 'A';
    return c >= first && c < first + 26 ? (char)(c ^ 0x20) : c;
}

/* Whether every version of Java and of Unicode gives the character the same cases, whatever is
 * around it. Capital sigma and dotted capital I are left out. */
static bool has_stable_case(ucs4_t c)
{
    static const ucs4_t ranges[][2] = {
        {0, 0x12F},       {0x131, 0x17F},   {0x386, 0x3A1},     {0x3A4, 0x3CE},
        {0x400, 0x45F},   {0x590, 0xFFF},   {0x1EA0, 0x1EF9},   {0x2000, 0x20CF},
        {0x3000, 0x9FFF}, {0xAC00, 0xD7A3}, {0x1F300, 0x2FFFF},
    };
    for (size_t i = 0; i < COUNT_OF(ranges); i++)
        if (c >= ranges[i][0] && c <= ranges[i][1])
            return true;
    return false;
}

static enum status change_unicode_case(struct builtin_call *call, struct span text, bool upper,
                                       struct span *out)
{
    for (struct span rest = text; rest.size && call->evaluation->dialect.basex;) {
        ucs4_t c;
        rest = span_after(rest, (size_t)u8_mbtouc(&c, (const uint8_t *)rest.data, rest.size));
        if (!has_stable_case(c))
            return fail(ERR_UNSURE, "the store may change the case of U+%04X another way", c);
    }
    TRY(spend(call->evaluation, text.size));
    uint8_t *changed = (upper ? u8_toupper : u8_tolower)((const uint8_t *)text.data, text.size,
                                                         NULL, NULL, NULL, &out->size);
    if (!changed)
        return fail_memory();
    out->data = (const char *)changed;
    enum status status = arena_keep(call->evaluation->arena, out);
    free(changed);
    return status;
}

static enum status change_case(struct builtin_call *call, struct span text, bool upper,
                               struct span *out)
{
    if (!is_ascii(text))
        return change_unicode_case(call, text, upper, out);
    char *changed;
    TRY(allocate_text(call, text.size, &changed));
    for (size_t i = 0; i < text.size; i++)
        changed[i] = ascii_case(text.data[i], upper);
    *out = (struct span){changed, text.size};
    return OK;
}

enum status fn_change_case(struct builtin_call *call, struct items *out)
{
    struct span changed;
    TRY(change_case(call, operand_text(call, 0), call->expr->function == FN_UPPER_CASE, &changed));
    return yield(call->evaluation, out, STRING(changed));
}

enum status fn_lang(struct builtin_call *call, struct items *out)
{
    const struct items *declared = &call->operands[1];
    if (!declared->count)
        return yield(call->evaluation, out, BOOLEAN(false));
    struct span wanted, nearest;
    TRY(change_case(call, operand_text(call, 0), false, &wanted));
    TRY(change_case(call, declared->at[declared->count - 1].text, false, &nearest));
    return yield(call->evaluation, out,
                 BOOLEAN(span_starts_with(nearest, wanted) &&
                         (nearest.size == wanted.size || nearest.data[wanted.size] == '-')));
}
