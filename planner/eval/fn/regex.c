/* matches(), replace() and tokenize(). */
#include "planner/eval/fn/regex.h"

#include "planner/xdm/unicode.h"

static void free_cache(void *cache)
{
    regex_cache_free(cache);
}

/* The pattern is the second operand, and the flags are the last that the function can have. */
static enum status compile_operands(struct builtin_call *call, struct regex **out)
{
    struct evaluation *evaluation = call->evaluation;
    if (!evaluation->regexes) {
        struct regex_cache *cache;
        TRY(regex_cache_new(evaluation->dialect, &evaluation->work, &cache));
        TRY(eval_at_end(evaluation, free_cache, cache));
        evaluation->regexes = cache;
    }
    size_t count = call->expr->count;
    bool has_flags = count == function_table[call->expr->function].most;
    return regex_compile(evaluation->regexes, operand_text(call, 1),
                         has_flags ? operand_text(call, count - 1) : SPAN(""), out);
}

enum status fn_matches(struct builtin_call *call, struct items *out)
{
    struct regex *regex;
    bool found;
    TRY(compile_operands(call, &regex));
    TRY(regex_begin(regex, operand_text(call, 0)));
    TRY(regex_search(regex, 0, &found));
    return yield(call->evaluation, out, BOOLEAN(found));
}

enum status splitter_begin(struct builtin_call *call, struct splitter *out)
{
    *out = (struct splitter){.text = operand_text(call, 0)};
    TRY(compile_operands(call, &out->regex));
    TRY(regex_check_not_empty(out->regex));
    return regex_begin(out->regex, out->text);
}

enum status splitter_next(struct splitter *splitter, struct span *piece)
{
    *piece = span_after(splitter->text, splitter->offset);
    TRY(regex_search(splitter->regex, splitter->offset, &splitter->found));
    if (!splitter->found)
        return OK;
    struct span match = regex_group(splitter->regex, 0);
    if (!match.size)
        return fail_query("FORX0003", "the regular expression matches an empty string");
    piece->size = (size_t)(match.data - piece->data);
    splitter->offset += piece->size + match.size;
    return OK;
}

static enum status split_at_spaces(struct builtin_call *call, struct items *out)
{
    struct span rest = operand_text(call, 0);
    TRY(spend(call->evaluation, rest.size / 4));
    while (rest.size) {
        struct span token = take_token(&rest);
        if (token.size)
            TRY(yield(call->evaluation, out, STRING(token)));
    }
    return OK;
}

/* Whether it has white space other than single spaces between tokens. */
static bool has_other_spaces(struct span text)
{
    return span_trim(text).size < text.size || span_contains(text, SPAN("  ")) ||
           span_has_any(text, "\t\n\r");
}

enum status fn_tokenize(struct builtin_call *call, struct items *out)
{
    if (call->expr->count == 1)
        return split_at_spaces(call, out);
    if (call->evaluation->dialect.basex >= 11 && span_equal(operand_text(call, 1), SPAN(" ")) &&
        has_other_spaces(operand_text(call, 0)))
        return fail(ERR_UNSURE, "the store may take the separator ' ' for any white space");
    struct splitter splitter;
    TRY(splitter_begin(call, &splitter));
    for (bool more = splitter.text.size > 0; more; more = splitter.found) {
        struct span token;
        TRY(splitter_next(&splitter, &token));
        TRY(yield(call->evaluation, out, STRING(token)));
    }
    return OK;
}

/* replace() */

#define NO_GROUP SIZE_MAX

/* A replacement is a series of these. */
struct replacement_part {
    struct span text;
    size_t group; /* follows the text */
};

static bool starts_with_digit(struct span text)
{
    return text.size && text.data[0] >= '0' && text.data[0] <= '9';
}

/* Reads what follows a `$`: the most digits that name a group or are less than 10. */
static enum status read_group(struct dialect dialect, const struct regex *regex, struct span *rest,
                              size_t *out)
{
    if (!starts_with_digit(*rest))
        return fail_query("FORX0004", "a '$' in a replacement is not followed by a digit");
    size_t groups = regex_group_count(regex), most = groups > 9 ? groups : 9;
    *out = take_character(rest) - '0';
    if (dialect.basex && (*out > groups || (starts_with_digit(*rest) && (!*out || groups > 9))))
        return fail(ERR_UNSURE, "the store may read a group in a replacement another way");
    while (starts_with_digit(*rest) && *out * 10 + (size_t)(rest->data[0] - '0') <= most)
        *out = *out * 10 + take_character(rest) - '0';
    return *out ? regex_check_groups(regex) : OK;
}

static enum status read_part(struct dialect dialect, const struct regex *regex, struct span *rest,
                             struct replacement_part *out)
{
    *out = (struct replacement_part){*rest, NO_GROUP};
    if (regex_is_literal(regex)) {
        rest->size = 0;
        return OK;
    }
    size_t size = span_take_prefix(rest, SPAN("\\"));
    if (size && !span_starts_with(*rest, SPAN("\\")) && !span_starts_with(*rest, SPAN("$")))
        return fail_query("FORX0004", "a '\\' in a replacement escapes neither '\\' nor '$'");
    while (size < rest->size && rest->data[size] != '\\' && rest->data[size] != '$')
        size++;
    out->text = (struct span){rest->data, size};
    *rest = span_after(*rest, size);
    return span_take_prefix(rest, SPAN("$")) ? read_group(dialect, regex, rest, &out->group) : OK;
}

struct arena_text {
    char *data;
    size_t size, capacity;
};

static enum status append_text(struct evaluation *evaluation, struct arena_text *text,
                               struct span more)
{
    TRY(spend(evaluation, 1 + more.size / BYTES_PER_WORK));
    TRY(ARENA_RESERVE(evaluation->arena, text->data, text->capacity, text->size + more.size));
    if (more.size)
        memcpy(text->data + text->size, more.data, more.size);
    text->size += more.size;
    return OK;
}

static enum status append_replacement(struct builtin_call *call, const struct regex *regex,
                                      struct arena_text *text)
{
    struct replacement_part part;
    for (struct span rest = operand_text(call, 2); rest.size;) {
        TRY(read_part(call->evaluation->dialect, regex, &rest, &part));
        TRY(append_text(call->evaluation, text, part.text));
        if (part.group != NO_GROUP)
            TRY(append_text(call->evaluation, text, regex_group(regex, part.group)));
    }
    return OK;
}

enum status fn_replace(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    struct splitter splitter;
    struct replacement_part part;
    struct span piece;
    TRY(splitter_begin(call, &splitter));
    /* A bad replacement is an error even if nothing matches. */
    for (struct span rest = operand_text(call, 2); rest.size;)
        TRY(read_part(evaluation->dialect, splitter.regex, &rest, &part));
    TRY(splitter_next(&splitter, &piece));
    if (!splitter.found)
        return yield(evaluation, out, STRING(piece));
    struct arena_text text = {0};
    TRY(ARENA_RESERVE(evaluation->arena, text.data, text.capacity, splitter.text.size));
    while (splitter.found) {
        TRY(append_text(evaluation, &text, piece));
        TRY(append_replacement(call, splitter.regex, &text));
        TRY(splitter_next(&splitter, &piece));
    }
    TRY(append_text(evaluation, &text, piece));
    return yield(evaluation, out, STRING((struct span){text.data, text.size}));
}
