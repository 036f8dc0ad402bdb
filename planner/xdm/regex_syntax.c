/* A recursive descent over the grammar of XML Schema, with XQuery's additions. */
#include "planner/xdm/regex_syntax.h"

#include "planner/xdm/atomic.h"
#include "planner/xdm/regex_class.h"

enum {
    MOST_NESTING = 100,
    MOST_REPEATS = 65535, /* PCRE2's limit */
    MOST_RANGES = 1000,   /* in a class. PCRE2 tries them one by one */
    MOST_BYTES = 1 << 16,
    UNBOUNDED = INT32_MAX,
};

#define CALLOUT SPAN("(?C)")

enum group_state {
    GROUP_OPEN,
    GROUP_CLOSED,
    GROUP_CERTAIN, /* closed, and part of every match of its branch of the whole pattern */
};

struct translator {
    struct span pattern, rest;
    struct dialect dialect;
    struct regex_flags flags;
    struct regex_translation *out;
    unsigned depth;
    size_t run; /* characters since the last callout */
    uint8_t groups[REGEX_MOST_GROUPS + 1];
    /* The class being read. The flag i applies to its characters, but not to its escapes. */
    struct regex_class characters, escapes;
    bool has_cases;
    const char *doubt; /* NULL, or what BaseX may read another way */
};

static enum status fail_pattern(const struct translator *t, const char *fault)
{
    return fail_query("FORX0002", "the regular expression '%.*s' has %s", SPAN_ARG(t->pattern),
                      fault);
}

static enum status fail_size(const char *what, int most)
{
    return fail(ERR_LIMIT, "a regular expression has more than %d %s", most, what);
}

static bool is_next(const struct translator *t, const char *text)
{
    return span_starts_with(t->rest, span_of(text));
}

static bool take(struct translator *t, const char *text)
{
    return span_take_prefix(&t->rest, span_of(text));
}

static bool is_next_in(const struct translator *t, const char *characters)
{
    return t->rest.size && t->rest.data[0] && strchr(characters, (uint8_t)t->rest.data[0]);
}

static bool is_digit_next(const struct translator *t)
{
    return is_next_in(t, "0123456789");
}

static void emit(struct translator *t, const char *text)
{
    buffer_append(&t->out->text, span_of(text));
}

static void emit_callout(struct translator *t)
{
    buffer_append(&t->out->text, CALLOUT);
    t->run = 0;
}

static void add_to_run(struct translator *t, size_t characters)
{
    t->run += characters;
    if (t->run > t->out->longest_run)
        t->out->longest_run = t->run;
}

/* Classes */

static void add_characters(struct translator *t, ucs4_t first, ucs4_t last)
{
    regex_class_add_range(&t->characters, first, last);
    if (first < last && last >= 0xD7FF)
        t->out->features |= REGEX_CATEGORY;
    if (!t->flags.ignore_case)
        return;
    t->has_cases |=
        last >= ASCII_END || (first <= 'Z' && last >= 'A') || (first <= 'z' && last >= 'a');
    t->out->features |= first < last ? REGEX_CASED_RANGE : 0;
    t->out->cased += last - first + 1;
    for (ucs4_t c = first; c <= last && t->dialect.basex && !t->doubt; c++)
        if (!unicode_has_simple_case(c) || (c > first && c > 0x4FF))
            t->doubt = "the cases of a character";
}

static enum status read_property(struct translator *t, bool negated)
{
    if (!take(t, "{") || !span_contains(t->rest, SPAN("}")))
        return fail_pattern(t, "\\p without braces");
    struct span name = span_take_until(&t->rest, '}');
    bool is_block = span_take_prefix(&name, SPAN("Is"));
    if (!(is_block ? regex_class_add_block : regex_class_add_category)(&t->escapes, name, negated))
        return fail_pattern(t, "an unknown category or block");
    /* Processors of XQuery disagree on whether the flag applies to these. */
    if (t->flags.ignore_case && name.size == 2 && name.data[0] == 'L' &&
        strchr("ult", name.data[1]))
        return fail(ERR_UNSUPPORTED, "the category %.*s with the flag i is not supported",
                    SPAN_ARG(name));
    if (t->flags.ignore_case || (is_block && !regex_block_is_common(name)))
        t->doubt = "a category or a block";
    t->out->features |= REGEX_CATEGORY;
    return OK;
}

/* Reads a character or an escape. One that stands for several goes into the class, and `*out` is
 * then UNBOUNDED. */
static enum status read_character(struct translator *t, ucs4_t *out)
{
    bool escaped = take(t, "\\");
    if (!t->rest.size)
        return fail_pattern(t, "an unfinished class or escape");
    bool is_itself = !escaped || is_next_in(t, "\\|.?*+(){}-[]^$");
    bool is_letter = is_next_in(t, "nrtpPsSiIcCdDwW");
    ucs4_t c = *out = take_character(&t->rest);
    if (is_itself)
        return OK;
    if (!is_letter)
        return fail_pattern(t, "an unknown escape");
    *out = c == 'n' ? '\n' : c == 'r' ? '\r' : c == 't' ? '\t' : UNBOUNDED;
    if (c == 'p' || c == 'P')
        return read_property(t, c == 'P');
    if (*out == UNBOUNDED && regex_class_add_escape(&t->escapes, (char)c))
        t->out->features |= strchr("wW", (int)c)     ? REGEX_WORD | REGEX_CATEGORY
                            : strchr("dD", (int)c)   ? REGEX_CATEGORY
                            : strchr("iIcC", (int)c) ? REGEX_NAME
                                                     : 0;
    return OK;
}

/* Emits the class that has been read as one atom, and starts a new one. */
static enum status emit_class(struct translator *t, bool negated)
{
    struct buffer *text = &t->out->text;
    size_t count = t->characters.count + t->escapes.count;
    if (count > MOST_RANGES)
        return fail_size("ranges in a class", MOST_RANGES);
    if (count > t->out->widest_class)
        t->out->widest_class = count;
    TRY(buffer_status(&t->characters.text));
    TRY(buffer_status(&t->escapes.text));
    struct span characters = buffer_span(&t->characters.text);
    struct span escapes = buffer_span(&t->escapes.text);
    if (t->has_cases && t->escapes.count)
        buffer_printf(text,
                      negated ? "(?:(?!(?i)[%.*s])(?-i)[^%.*s])" : "(?>(?i)[%.*s]|(?-i)[%.*s])",
                      SPAN_ARG(characters), SPAN_ARG(escapes));
    else
        buffer_printf(text, "%s[%s%.*s%.*s]",
                      !t->flags.ignore_case ? ""
                      : t->has_cases        ? "(?i)"
                                            : "(?-i)",
                      negated ? "^" : "", SPAN_ARG(characters), SPAN_ARG(escapes));
    buffer_clear(&t->characters.text);
    buffer_clear(&t->escapes.text);
    t->characters.count = t->escapes.count = 0;
    t->has_cases = false;
    return OK;
}

static bool is_class_end(const struct translator *t)
{
    return is_next(t, "]") || is_next(t, "-[");
}

/* Reads a character, a range or an escape of a class. */
static enum status read_class_part(struct translator *t, bool is_first)
{
    bool is_hyphen = is_next(t, "-"), is_escape = is_next(t, "\\");
    ucs4_t first, last;
    if (is_next(t, "["))
        return fail_pattern(t, "'[' in a class");
    TRY(read_character(t, &first));
    /* XML Schema 1.1 allows a hyphen anywhere. BaseX 11 and 12 allow it only at either end. */
    if (is_hyphen && !(is_first ? !is_next(t, "-") : is_next(t, "]")) &&
        (is_first || is_next(t, "-") || t->dialect.basex >= 11))
        t->doubt = "a hyphen in a class";
    /* BaseX 9 and 10 take `a-]` for a range. */
    if (is_next(t, "-]") && !is_escape && t->dialect.basex < 12)
        t->doubt = "a hyphen in a class";
    last = first;
    if (is_next(t, "--["))
        t->doubt = "a hyphen in a class";
    else if (first != UNBOUNDED && !is_next(t, "-]") && !is_class_end(t) && take(t, "-")) {
        if (is_hyphen || is_next(t, "-"))
            return fail_pattern(t, "a range from or to a hyphen");
        TRY(read_character(t, &last));
        if (last == UNBOUNDED || last < first)
            return fail_pattern(t, "a range that makes no sense");
    }
    if (first != UNBOUNDED)
        add_characters(t, first, last);
    return OK;
}

/* Reads a class after its `[`. A - B becomes A(?<!B). */
static enum status read_class(struct translator *t, bool is_subtracted)
{
    const char *start = t->rest.data;
    bool negated = take(t, "^");
    if (is_class_end(t))
        return fail_pattern(t, "an empty class");
    for (bool is_first = true; !is_class_end(t); is_first = false)
        TRY(read_class_part(t, is_first));
    bool subtracts = take(t, "-[");
    /* In Java `&&` is an operator, with which BaseX subtracts: right only in the simplest case. */
    struct span source = {start, (size_t)(t->rest.data - start)};
    if (span_contains(source, SPAN("&&")) || (subtracts && (negated || is_subtracted)) ||
        ((subtracts || is_subtracted) && (t->flags.ignore_case || span_has_any(source, "&"))))
        t->doubt = "a class";
    emit(t, subtracts ? "(?:" : "");
    TRY(emit_class(t, negated));
    if (subtracts) {
        if (++t->depth > MOST_NESTING)
            return fail_size("levels of nesting", MOST_NESTING);
        emit(t, "(?<!");
        TRY(read_class(t, true));
        emit(t, "))");
        t->depth--;
    }
    add_to_run(t, subtracts);
    return take(t, "]") ? OK : fail_pattern(t, "something after a subtraction");
}

/* Atoms, pieces and branches. Each tells whether it can match the empty string. */

static enum status read_branches(struct translator *t, bool *nullable);

static enum status read_group(struct translator *t, bool *nullable)
{
    bool captures = !take(t, "?:");
    size_t group = captures ? ++t->out->groups : 0;
    if (group > REGEX_MOST_GROUPS)
        return fail_size("groups", REGEX_MOST_GROUPS);
    if (++t->depth > MOST_NESTING)
        return fail_size("levels of nesting", MOST_NESTING);
    emit(t, captures ? "(" : "(?:");
    TRY(read_branches(t, nullable));
    emit(t, ")");
    t->depth--;
    if (!take(t, ")"))
        return fail_pattern(t, "a '(' that is not closed");
    t->out->last_inside[group] = (uint8_t)t->out->groups;
    if (captures)
        t->groups[group] = t->depth || is_next_in(t, "?*+{") ? GROUP_CLOSED : GROUP_CERTAIN;
    return OK;
}

static enum status read_back_reference(struct translator *t)
{
    size_t group = take_character(&t->rest) - '0';
    bool has_more = is_digit_next(t);
    while (is_digit_next(t) && group * 10 + (size_t)(t->rest.data[0] - '0') <= t->out->groups)
        group = group * 10 + take_character(&t->rest) - '0';
    if (t->groups[group] == GROUP_OPEN)
        return fail_pattern(t, "a reference to a group that is not closed before it");
    /* In Java a reference to a group that took no part fails, and does not match nothing. */
    if (has_more || t->groups[group] != GROUP_CERTAIN)
        t->doubt = "a back-reference";
    buffer_printf(&t->out->text, "(?%s:(?C%d)\\g{%zu})", t->flags.ignore_case ? "i" : "",
                  REGEX_BACK_REFERENCE_CALLOUT, group);
    return OK;
}

static void emit_anchor(struct translator *t, bool is_start)
{
    /* A line feed at the very end starts no new line. */
    static const char *const anchors[2][2] = {{"(?:\\z)", "(?:\\A)"},
                                              {"(?=\\n|\\z(?<!\\n))", "(?m:^)"}};
    emit(t, anchors[t->flags.multiline][is_start]);
    t->out->features |= REGEX_ANCHOR;
    if (is_next_in(t, "?*+{"))
        t->doubt = "a repeated anchor";
}

static enum status read_single(struct translator *t)
{
    ucs4_t c = 0;
    if (t->flags.literal)
        c = take_character(&t->rest);
    else
        TRY(read_character(t, &c));
    if (c != UNBOUNDED)
        add_characters(t, c, c);
    return emit_class(t, false);
}

static enum status read_atom(struct translator *t, bool *nullable)
{
    *nullable = false;
    if (take(t, "("))
        return read_group(t, nullable);
    if (take(t, "["))
        return read_class(t, false);
    if (take(t, ".")) {
        t->out->features |= t->flags.dot_all ? 0 : REGEX_DOT;
        emit(t, t->flags.dot_all ? "." : "[^\\n\\r]");
        return OK;
    }
    if (is_next_in(t, "?*+{}]"))
        return fail_pattern(t, "a character that must be escaped there");
    if (is_next_in(t, "^$")) {
        *nullable = true;
        emit_anchor(t, take_character(&t->rest) == '^');
        return OK;
    }
    if (t->rest.size > 1 && is_next(t, "\\") && t->rest.data[1] >= '1' && t->rest.data[1] <= '9') {
        *nullable = take(t, "\\");
        return read_back_reference(t);
    }
    return read_single(t);
}

static enum status read_count(struct translator *t, size_t *out)
{
    if (!is_digit_next(t))
        return fail_pattern(t, "braces without a number");
    for (*out = 0; is_digit_next(t);)
        if ((*out = *out * 10 + take_character(&t->rest) - '0') > MOST_REPEATS)
            return fail_size("repetitions", MOST_REPEATS);
    return OK;
}

static enum status read_quantifier(struct translator *t, size_t *fewest, size_t *most)
{
    ucs4_t sign = take_character(&t->rest);
    *fewest = sign == '+';
    *most = sign == '?' ? 1 : UNBOUNDED;
    if (sign != '{')
        return OK;
    TRY(read_count(t, fewest));
    if (!take(t, ","))
        *most = *fewest;
    else if (!is_next(t, "}"))
        TRY(read_count(t, most));
    return take(t, "}") && *fewest <= *most ? OK : fail_pattern(t, "braces that make no sense");
}

static enum status read_piece(struct translator *t, bool *nullable)
{
    bool is_group = is_next(t, "(");
    size_t groups_before = t->out->groups, fewest = 1, most = 1;
    TRY(read_atom(t, nullable));
    bool is_repeated = is_next_in(t, "?*+{");
    if (is_repeated) {
        TRY(read_quantifier(t, &fewest, &most));
        buffer_printf(&t->out->text, most == UNBOUNDED ? "{%zu,}" : "{%zu,%zu}", fewest, most);
        emit(t, take(t, "?") ? "?" : "");
    }
    add_to_run(t, fewest);
    if (is_repeated || is_group)
        emit_callout(t);
    /* Engines differ in when they end a loop that makes no progress. */
    if (*nullable && most > 1)
        t->doubt = "a repetition of what may be empty";
    if (is_group && most > 1)
        t->out->features |=
            REGEX_REPEATED_GROUP | (t->out->groups > groups_before ? REGEX_REPEATED_CAPTURE : 0);
    *nullable |= !fewest;
    return OK;
}

static enum status read_branches(struct translator *t, bool *nullable)
{
    for (*nullable = false;; emit(t, "|")) {
        bool all_nullable = true;
        emit_callout(t);
        for (bool piece_nullable; t->rest.size && !is_next_in(t, "|)");
             all_nullable &= piece_nullable)
            TRY(read_piece(t, &piece_nullable));
        *nullable |= all_nullable;
        if (!take(t, "|"))
            return OK;
        for (size_t i = 1; i <= t->out->groups && !t->depth; i++)
            t->groups[i] = GROUP_CLOSED;
    }
}

/* Removes the white space outside classes. */
static void strip_spaces(struct translator *t, struct buffer *out)
{
    size_t classes = 0;
    bool escaped = false, in_braces = false;
    for (size_t i = 0; i < t->pattern.size; i++) {
        char c = t->pattern.data[i];
        if (is_xml_space(c) && !classes) {
            if (in_braces)
                t->doubt = "white space in braces";
            continue;
        }
        buffer_push(out, c);
        if (!escaped) {
            classes += (size_t)((c == '[') - (c == ']' && classes));
            in_braces = c == '{' ? !classes : in_braces && c != '}';
        }
        escaped = !escaped && c == '\\';
    }
}

static enum status read_pattern(struct translator *t, struct buffer *stripped)
{
    if (t->flags.literal) {
        emit_callout(t);
        add_to_run(t, t->rest.size);
        while (t->rest.size)
            TRY(read_single(t));
        return OK;
    }
    if (t->flags.ignore_space) {
        strip_spaces(t, stripped);
        TRY(buffer_status(stripped));
        t->rest = buffer_span(stripped);
    }
    bool nullable;
    TRY(read_branches(t, &nullable));
    return t->rest.size ? fail_pattern(t, "a ')' that is not opened") : OK;
}

enum status regex_translate(struct dialect dialect, struct span pattern, struct regex_flags flags,
                            struct regex_translation *out)
{
    *out = (struct regex_translation){0};
    if (pattern.size > MOST_BYTES)
        return fail_size("bytes", MOST_BYTES);
    struct translator t = {pattern, pattern, dialect, flags, .out = out};
    struct buffer stripped = {0};
    enum status status = read_pattern(&t, &stripped);
    buffer_free(&stripped);
    buffer_free(&t.characters.text);
    buffer_free(&t.escapes.text);
    if (dialect.basex && (status == ERR_QUERY || (status == OK && t.doubt)))
        return fail(ERR_UNSURE, "the store may read %s in a regular expression another way",
                    t.doubt ? t.doubt : "an error");
    return status == OK ? buffer_status(&out->text) : status;
}

enum status regex_parse_flags(struct span text, struct regex_flags *out)
{
    if (!span_has_only(text, "smixq"))
        return fail_query("FORX0001", "'%.*s' are no flags of a regular expression",
                          SPAN_ARG(text));
    bool literal = span_has_any(text, "q");
    *out =
        (struct regex_flags){span_has_any(text, "s"), span_has_any(text, "m"),
                             span_has_any(text, "i"), span_has_any(text, "x") && !literal, literal};
    return OK;
}
