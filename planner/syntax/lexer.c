#include "planner/syntax/lexer.h"

#include <math.h>
#include <stdio.h>

#include "base/text.h"
#include "planner/xdm/numeral.h"

enum { LONGEST_QUOTE = 40 };

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static struct span word_at(const char *at)
{
    size_t size = 0;
    for (size_t more = xml_name_character(at, true); more;
         more = xml_name_character(at + size, false))
        size += more;
    return (struct span){at, size};
}

/* NULL if the comment is not closed. */
static const char *past_comment(const char *at)
{
    for (size_t open = 0; *at; at++) {
        if (at[0] == '(' && at[1] == ':') {
            open++;
            at++;
        } else if (at[0] == ':' && at[1] == ')') {
            at++;
            if (--open == 0)
                return at + 1;
        }
    }
    return NULL;
}

void lexer_advance(struct lexer *lexer, size_t size)
{
    const char *at = lexer->at + size;
    do {
        while (is_xml_space(*at))
            at++;
        lexer->at = at;
    } while (at[0] == '(' && at[1] == ':' && (at = past_comment(at)));
}

enum status lexer_start(struct lexer *lexer, struct arena *arena, struct span text)
{
    *lexer = (struct lexer){.at = text.data, .error_at = text.data, .arena = arena};
    size_t good = xml_valid_size(text);
    if (good < text.size)
        return fail_at(lexer, text.data + good, ERR_SYNTAX,
                       "the query is not UTF-8, or has a character that XML forbids");
    lexer_advance(lexer, 0);
    return OK;
}

struct span lexer_peek_word(const struct lexer *lexer)
{
    return word_at(lexer->at);
}

/* The size of `word` if the text starts with it, or 0. */
static size_t match(const char *at, const char *word)
{
    size_t size = 0;
    for (; word[size]; size++)
        if (at[size] != word[size])
            return 0;
    return size;
}

bool lexer_symbol(struct lexer *lexer, const char *symbol)
{
    size_t size = match(lexer->at, symbol);
    if (!size || match(lexer->at, "(:"))
        return false;
    lexer_advance(lexer, size);
    return true;
}

bool lexer_keyword(struct lexer *lexer, const char *keyword)
{
    size_t size = match(lexer->at, keyword);
    if (!size || xml_name_character(lexer->at + size, false))
        return false;
    lexer_advance(lexer, size);
    return true;
}

/* Where the name or `*` at `at` ends, or NULL if there is neither. */
static const char *read_local(const char *at, struct span *local)
{
    *local = word_at(at);
    return local->size ? at + local->size : *at == '*' ? at + 1 : NULL;
}

bool lexer_name(struct lexer *lexer, struct written_name *out)
{
    const char *start = lexer->at, *end, *longer;
    struct span local;
    *out = (struct written_name){.form = NAME_BARE};
    if (match(start, "Q{")) {
        out->form = NAME_BRACED;
        out->qualifier = (struct span){start + 2, strcspn(start + 2, "{}")};
        end = start + 2 + out->qualifier.size;
        end = *end == '}' ? read_local(end + 1, &out->local) : NULL;
    } else if ((end = read_local(start, &out->local)) && *end == ':' &&
               (longer = read_local(end + 1, &local)) && (out->local.size || local.size)) {
        out->form = out->local.size ? NAME_PREFIXED : NAME_ANY_NAMESPACE;
        out->qualifier = out->local;
        out->local = local;
        end = longer;
    }
    if (!end)
        return false;
    out->text = (struct span){start, (size_t)(end - start)};
    lexer_advance(lexer, out->text.size);
    return true;
}

bool lexer_at_string(const struct lexer *lexer)
{
    return *lexer->at == '"' || *lexer->at == '\'';
}

bool lexer_at_number(const struct lexer *lexer)
{
    return is_digit(lexer->at[*lexer->at == '.']);
}

static int digit_value(char c)
{
    char lower = (char)(c | 0x20);
    return is_digit(c) ? c - '0' : lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : 16;
}

/* The size of the entity or character reference at `at`, or 0 if it is malformed. */
static size_t read_reference(const char *at, ucs4_t *c)
{
    static const char *const entities[] = {"<&lt;", ">&gt;", "&&amp;", "\"&quot;", "'&apos;"};
    for (size_t i = 0; i < COUNT_OF(entities); i++) {
        *c = (uint8_t)entities[i][0];
        if (match(at, entities[i] + 1))
            return strlen(entities[i] + 1);
    }
    if (at[1] != '#')
        return 0;
    int base = at[2] == 'x' ? 16 : 10;
    size_t first = base == 16 ? 3 : 2, size = first;
    for (*c = 0; digit_value(at[size]) < base; size++)
        if (*c <= 0x10FFFF)
            *c = *c * (ucs4_t)base + (ucs4_t)digit_value(at[size]);
    return size > first && at[size] == ';' ? size + 1 : 0;
}

enum status lexer_reference(struct lexer *lexer, const char *place, const char **at, char **out)
{
    ucs4_t c;
    size_t size = read_reference(*at, &c);
    if (!size)
        return fail_at(lexer, *at, ERR_SYNTAX, "invalid reference in %s: write & as &amp;", place);
    if (!xml_is_character(c))
        return fail_at(lexer, *at, ERR_SYNTAX,
                       "[XQST0090] invalid reference in %s: XML forbids the character", place);
    *out += u8_uctomb((uint8_t *)*out, c, (int)size);
    *at += size;
    return OK;
}

/* Replaces line ends and, unless `quote` is NUL, references and doubled quotes. None of that makes
 * the text longer. */
static enum status unescape(struct lexer *lexer, char quote, struct span *text)
{
    char *plain = arena_allocate(lexer->arena, text->size, 1), *next = plain;
    if (!plain)
        return arena_failure(lexer->arena);
    for (const char *at = text->data, *end = at + text->size; at < end;) {
        if (*at == '&' && quote) {
            TRY(lexer_reference(lexer, quote == '}' ? "a URI" : "a string", &at, &next));
        } else {
            *next++ = *at == '\r' ? '\n' : *at;
            at += *at == quote || match(at, "\r\n") ? 2 : 1;
        }
    }
    *text = (struct span){plain, (size_t)(next - plain)};
    return OK;
}

enum status lexer_normalize_lines(struct lexer *lexer, struct span *text)
{
    return span_contains(*text, SPAN("\r")) ? unescape(lexer, '\0', text) : OK;
}

enum status lexer_braced_uri(struct lexer *lexer, struct span *uri)
{
    return unescape(lexer, '}', uri);
}

enum status lexer_string(struct lexer *lexer, struct span *out)
{
    if (!lexer_at_string(lexer))
        return lexer_unexpected(lexer, "a string in quotes");
    const char quote = *lexer->at, *start = lexer->at + 1, *end = start;
    bool escaped = false;
    for (; *end != quote || end[1] == quote; end += *end == quote ? 2 : 1) {
        if (!*end)
            return fail_at(lexer, lexer->at, ERR_SYNTAX, "the string is not closed");
        escaped |= *end == quote || *end == '&' || *end == '\r';
    }
    *out = (struct span){start, (size_t)(end - start)};
    lexer_advance(lexer, out->size + 2);
    return escaped ? unescape(lexer, quote, out) : OK;
}

static const char *past_digits(const char *at)
{
    while (is_digit(*at))
        at++;
    return at;
}

enum status lexer_number(struct lexer *lexer, struct item *out)
{
    const char *start = lexer->at, *end = past_digits(start);
    *out = (struct item){.type = ITEM_INTEGER};
    if (*end == '.') {
        out->type = ITEM_DECIMAL;
        end = past_digits(end + 1);
    }
    if (*end == 'e' || *end == 'E') {
        out->type = ITEM_DOUBLE;
        end = past_digits(end + 1 + (end[1] == '+' || end[1] == '-'));
    }
    struct span text = {start, (size_t)(end - start)};
    enum status status = numeral_parse(text, out);
    if ((status != OK && status != ERR_LIMIT) || *end == '.' || xml_name_character(end, true))
        return fail_at(lexer, start, ERR_SYNTAX, "malformed number");
    lexer_advance(lexer, text.size);
    if (status == ERR_LIMIT || (out->type == ITEM_DOUBLE && isinf(out->real)))
        return fail_at(lexer, start, ERR_LIMIT, "the number is too large or has too many digits");
    return OK;
}

bool lexer_take(struct lexer *lexer, const char *word)
{
    return xml_name_character(word, true) ? lexer_keyword(lexer, word) : lexer_symbol(lexer, word);
}

bool lexer_phrase(struct lexer *lexer, const char *phrase)
{
    struct lexer ahead = *lexer;
    while (*phrase) {
        size_t size = 0;
        for (; phrase[size] && phrase[size] != ' '; size++)
            if (ahead.at[size] != phrase[size])
                return false;
        if (xml_name_character(phrase, true) ? xml_name_character(ahead.at + size, false)
                                             : match(ahead.at, "(:"))
            return false;
        lexer_advance(&ahead, size);
        phrase += size + (phrase[size] == ' ');
    }
    *lexer = ahead;
    return true;
}

enum status lexer_expect(struct lexer *lexer, const char *word)
{
    if (lexer_phrase(lexer, word))
        return OK;
    char quoted[LONGEST_QUOTE];
    snprintf(quoted, sizeof quoted, "'%s'", word);
    return lexer_unexpected(lexer, quoted);
}

static const char *foreign_construct(const struct lexer *lexer)
{
    /* Of XQuery 4 and of BaseX, by the word at which parsing stops. */
    static const char *const constructs[][2] = {
        {"->", "the operator '->'"}, {"`", "a string template"},  {"finally", "'finally'"},
        {"member", "'for member'"},  {"while", "a while clause"},
    };
    for (size_t i = 0; i < COUNT_OF(constructs); i++) {
        struct lexer ahead = *lexer;
        if (lexer_take(&ahead, constructs[i][0]))
            return constructs[i][1];
    }
    return NULL;
}

bool lexer_diagnose(struct lexer *lexer, const char *expected)
{
    const char *at = lexer->at, *construct = foreign_construct(lexer);
    struct span found = word_at(at);
    if (!found.size || found.size > LONGEST_QUOTE)
        found.size = *at ? (size_t)u8_mblen((const uint8_t *)at, 4) : 0;
    lexer->error_at = at;
    if (construct)
        failure_record("%s is not supported", construct);
    else if (match(at, "(:"))
        failure_record("the comment is not closed");
    else if (!*at)
        failure_record("expected %s, but the query ends", expected);
    else if (text_find_invisible(found).data == at)
        failure_record("expected %s, found %s", expected, text_name_character(found).text);
    else
        failure_record("expected %s, found '%.*s'", expected, SPAN_ARG(found));
    return construct != NULL;
}
