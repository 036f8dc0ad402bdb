/* The functions on strings. They count code points, and all text is valid UTF-8. */
#include <stdlib.h>
#include <unicase.h>
#include <uninorm.h>
#include <unistr.h>

#include "planner/eval/fn/builtin.h"
#include "planner/xdm/unicode.h"
#include "planner/xdm/xml_text.h"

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

enum status fn_compare(struct builtin_call *call, struct items *out)
{
    if (!call->operands[0].count || !call->operands[1].count)
        return call->expr->function == FN_COMPARE && call->evaluation->dialect.basex >= 11
                   ? fail(ERR_UNSURE, "the store may refuse to compare() an empty sequence")
                   : OK;
    int order = span_compare(operand_text(call, 0), operand_text(call, 1));
    return yield(call->evaluation, out,
                 call->expr->function == FN_COMPARE ? INTEGER((order > 0) - (order < 0))
                                                    : BOOLEAN(order == 0));
}

enum status fn_default_collation(struct builtin_call *call, struct items *out)
{
    return yield(call->evaluation, out, STRING(SPAN(CODEPOINT_COLLATION)));
}

enum status fn_contains_token(struct builtin_call *call, struct items *out)
{
    struct span wanted = span_trim(operand_text(call, 1));
    bool found = false;
    for (size_t i = 0; i < call->operands[0].count && wanted.size && !found; i++)
        for (struct span rest = call->operands[0].at[i].text; rest.size && !found;)
            found = span_equal(take_token(&rest), wanted);
    return yield(call->evaluation, out, BOOLEAN(found));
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

static char ascii_case(char c, bool upper)
{
    char first = upper ? 'a' : 'A';
    return c >= first && c < first + 26 ? (char)(c ^ 0x20) : c;
}

/* Moves a result of libunistring, which is NULL if that failed, into the arena. */
static enum status keep_result(struct builtin_call *call, uint8_t *result, struct span *text)
{
    if (!result)
        return fail_memory();
    text->data = (const char *)result;
    enum status status = arena_keep(call->evaluation->arena, text);
    free(result);
    return status;
}

static enum status change_unicode_case(struct builtin_call *call, struct span text, bool upper,
                                       struct span *out)
{
    for (struct span rest = text; rest.size && call->evaluation->dialect.basex;) {
        ucs4_t c = take_character(&rest);
        if (!unicode_has_stable_case(c))
            return fail(ERR_UNSURE, "the store may change the case of U+%04X another way", c);
    }
    TRY(spend(call->evaluation, text.size));
    uint8_t *changed = (upper ? u8_toupper : u8_tolower)((const uint8_t *)text.data, text.size,
                                                         NULL, NULL, NULL, &out->size);
    return keep_result(call, changed, out);
}

static enum status change_case(struct builtin_call *call, struct span text, bool upper,
                               struct span *out)
{
    if (!text_is_ascii(text))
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

enum status fn_string_to_codepoints(struct builtin_call *call, struct items *out)
{
    struct span text = operand_text(call, 0);
    TRY(spend(call->evaluation, text.size));
    TRY(ARENA_RESERVE(call->evaluation->arena, out->at, out->capacity, text.size));
    while (text.size)
        out->at[out->count++] = INTEGER(take_character(&text));
    return OK;
}

enum status fn_codepoints_to_string(struct builtin_call *call, struct items *out)
{
    const struct items *codes = &call->operands[0];
    char *text;
    size_t size = 0;
    TRY(allocate_text(call, codes->count * LONGEST_CHARACTER, &text));
    for (size_t i = 0; i < codes->count; i++) {
        int64_t code = codes->at[i].integer;
        if (code != (ucs4_t)code || !xml_is_character((ucs4_t)code))
            return call->evaluation->dialect.basex
                       ? fail(ERR_UNSURE, "the store may accept a character that XML forbids")
                       : fail_query("FOCH0001", "%lld is no character of XML", (long long)code);
        size += (size_t)u8_uctomb((uint8_t *)text + size, (ucs4_t)code, LONGEST_CHARACTER);
    }
    return yield(call->evaluation, out, STRING((struct span){text, size}));
}

static bool is_escaped_by(enum function function, char c)
{
    if ((uint8_t)c < ' ' || (uint8_t)c > '~')
        return true;
    return function == FN_ENCODE_FOR_URI ? !is_ascii_alnum(c) && !strchr("-_.~", c)
                                         : function == FN_IRI_TO_URI && strchr(" <>\"{}|\\^`", c);
}

enum status fn_escape_uri(struct builtin_call *call, struct items *out)
{
    static const char digits[] = "0123456789ABCDEF";
    struct span text = operand_text(call, 0);
    char *escaped;
    size_t size = 0;
    TRY(allocate_text(call, text.size * 3, &escaped));
    for (size_t i = 0; i < text.size; i++) {
        uint8_t byte = (uint8_t)text.data[i];
        if (is_escaped_by(call->expr->function, text.data[i]))
            size = put(escaped, size,
                       (struct span){(char[]){'%', digits[byte / 16], digits[byte % 16]}, 3});
        else
            escaped[size++] = text.data[i];
    }
    return yield(call->evaluation, out, STRING((struct span){escaped, size}));
}

static enum status find_normal_form(struct span name, uninorm_t *out)
{
    *out = span_is_word(name, "NFC")    ? UNINORM_NFC
           : span_is_word(name, "NFD")  ? UNINORM_NFD
           : span_is_word(name, "NFKC") ? UNINORM_NFKC
           : span_is_word(name, "NFKD") ? UNINORM_NFKD
                                        : NULL;
    if (span_is_word(name, "FULLY-NORMALIZED"))
        return fail(ERR_UNSUPPORTED, "the form FULLY-NORMALIZED is not supported");
    return *out ? OK : fail_query("FOCH0003", "'%.*s' is no normalization form", SPAN_ARG(name));
}

enum status fn_normalize_unicode(struct builtin_call *call, struct items *out)
{
    enum { WORK_PER_BYTE = 8 };
    struct span text = operand_text(call, 0);
    struct span name = call->expr->count == 2 ? span_trim(operand_text(call, 1)) : SPAN("NFC");
    uninorm_t form = NULL;
    if (name.size)
        TRY(find_normal_form(name, &form));
    if (!form || text_is_ascii(text))
        return yield(call->evaluation, out, STRING(text));
    /* Unicode never changes the normal forms of a character once it has assigned it. */
    for (struct span rest = text; rest.size && call->evaluation->dialect.basex;) {
        ucs4_t c = take_character(&rest);
        if (!unicode_is_settled(c))
            return fail(ERR_UNSURE, "the store may normalize U+%04X another way", c);
    }
    TRY(spend(call->evaluation, text.size * WORK_PER_BYTE));
    uint8_t *normal = u8_normalize(form, (const uint8_t *)text.data, text.size, NULL, &text.size);
    TRY(keep_result(call, normal, &text));
    return yield(call->evaluation, out, STRING(text));
}
