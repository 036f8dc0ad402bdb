#include "cache/proxy/basex_tcp/commands.h"

#include "cache/backend/basex/location.h"
#include "cache/proxy/basex_tcp/xml_command.h"
#include "planner/syntax/lexer.h"

static const struct command_info anything = {.effects = EFFECT_ANY},
                                 any_option = {.effects = EFFECT_SESSION};

/* The other options in OPTIONS_ARE_UNUSUAL. Only those that every version has come with their usual
 * value, and the store's info for setting it. */
#define USUAL(name, value)           \
    {                                \
        name, value, name ": " value \
    }
static const struct {
    const char *name, *value, *info;
} options_of_hits[] = {
    USUAL("SERIALIZE", "true"), USUAL("RUNS", "1"),          USUAL("QUERYINFO", "false"),
    USUAL("XMLPLAN", "false"),  USUAL("DEFAULTDB", "false"), USUAL("MAINMEM", "false"),
    {.name = "RUNQUERY"},       {.name = "WITHDB"},          {.name = "CHECKSTRINGS"},
    {.name = "ENFORCEINDEX"},   {.name = "COPYNODE"},
};

static bool is_alphanumeric(struct span text)
{
    for (size_t i = 0; i < text.size; i++)
        if (!is_ascii_alnum(text.data[i]))
            return false;
    return text.size > 0;
}

/* The store takes quotes off a value, and trims control characters. */
static bool is_literal(struct span value)
{
    for (size_t i = 0; i < value.size; i++)
        if ((unsigned char)value.data[i] < ' ' || value.data[i] == '"')
            return false;
    return xml_is_text(value);
}

static struct command_info classify_set(struct span option, struct span value)
{
    if (!is_alphanumeric(option))
        return any_option;
    bool is_serializer = span_is_word(option, "SERIALIZER");
    if (is_serializer || span_is_word(option, "BINDINGS")) {
        enum command_kind kind = is_serializer ? COMMAND_SET_SERIALIZER : COMMAND_SET_BINDINGS;
        return is_literal(value) ? (struct command_info){kind, EFFECT_STATE, value} : any_option;
    }
    for (size_t i = 0; i < COUNT_OF(options_of_hits); i++) {
        if (!span_is_word(option, options_of_hits[i].name))
            continue;
        if (!options_of_hits[i].value || !span_is_word(value, options_of_hits[i].value))
            return any_option;
        return (struct command_info){COMMAND_SET_USUAL, EFFECT_STATE,
                                     span_of(options_of_hits[i].info)};
    }
    return (struct command_info){.effects = EFFECT_OPTION};
}

static bool is_one_of(struct span word, const char *list)
{
    for (struct span words = span_of(list); words.size;)
        if (span_equal_nocase(word, span_take_until(&words, ' ')))
            return true;
    return false;
}

/* For the commands that both syntaxes have. `name` is that of a database or an option. */
static struct command_info classify_parts(struct span word, struct span name, struct span rest)
{
    bool is_bare = !name.size && !rest.size;
    if (span_is_word(word, "XQUERY"))
        return (struct command_info){COMMAND_QUERY, EFFECT_WRITE | EFFECT_CLOSE, rest};
    if (span_is_word(word, "SET"))
        return classify_set(name, rest);
    if (span_is_word(word, "OPEN") && basex_is_plain_name(name) && !rest.size)
        return (struct command_info){COMMAND_OPEN, EFFECT_STATE, name};
    if (span_is_word(word, "CLOSE") && is_bare)
        return (struct command_info){.kind = COMMAND_CLOSE, .effects = EFFECT_STATE};
    if (is_one_of(word, "EXIT QUIT") && is_bare)
        return (struct command_info){.kind = COMMAND_EXIT, .effects = EFFECT_SESSION};
    return is_one_of(word, "OPEN CLOSE EXIT QUIT") ? any_option : anything;
}

static struct span take_word(struct span *text)
{
    struct span word = {text->data, 0};
    while (word.size < text->size && !is_xml_space(text->data[word.size]))
        word.size++;
    *text = span_trim(span_after(*text, word.size));
    return word;
}

static struct command_info classify_create_or_drop(bool creates, struct span rest)
{
    struct span what = take_word(&rest), name = take_word(&rest);
    if (span_is_word(what, "INDEX"))
        return (struct command_info){.kind = COMMAND_WRITE_OPEN, .effects = EFFECT_WRITE};
    /* The path of an input file bears on leases of other databases: PRECONDITION_OTHER_INPUT. */
    if (!is_one_of(what, "DB DATABASE") || !basex_is_plain_name(name) ||
        (rest.size && rest.data[0] != '<'))
        return anything;
    return (struct command_info){COMMAND_WRITE_NAMED,
                                 creates ? EFFECT_ANY : EFFECT_WRITE | EFFECT_CLOSE, name};
}

struct command_info command_classify(struct span text, bool whole, struct buffer *scratch)
{
    if (span_starts_with(text, SPAN("<"))) {
        struct xml_command xml;
        return whole && xml_command_parse(text, scratch, &xml)
                   ? classify_parts(xml.word, xml.name, xml.text)
                   : anything;
    }
    text = span_trim(text);
    struct span word = take_word(&text);
    if (span_is_word(word, "XQUERY"))
        return classify_parts(word, SPAN(""), text);
    if (is_one_of(word, "ADD BINARY DELETE FLUSH PUT RENAME REPLACE STORE") && (whole || text.size))
        return (struct command_info){.kind = COMMAND_WRITE_OPEN, .effects = EFFECT_WRITE};
    if (!whole)
        return anything;
    if (span_is_word(word, "OPTIMIZE"))
        return (struct command_info){.kind = COMMAND_WRITE_OPEN,
                                     .effects = EFFECT_WRITE | EFFECT_CLOSE};
    if (is_one_of(word, "DIR GET HELP INFO LIST RETRIEVE SHOW"))
        return (struct command_info){0};
    if (is_one_of(word, "CREATE DROP"))
        return classify_create_or_drop(span_is_word(word, "CREATE"), text);
    struct span name = take_word(&text);
    /* Only a value takes in the semicolon that may end a command. */
    struct span *last = name.size ? &name : &word;
    if (!text.size && !span_is_word(word, "SET") && span_ends_with(*last, SPAN(";")) &&
        last->size > 1 && !span_is_word(word, "XQUERY;"))
        last->size--;
    return classify_parts(word, name, text);
}

bool command_may_drop_user(struct span text)
{
    if (span_contains(text, SPAN("user:drop")) || span_contains(text, SPAN("<drop-user")))
        return true;
    for (struct span word = {0}, before; text.size;) {
        before = word;
        word = take_word(&text);
        if (span_is_word(word, "USER") && before.size >= 4 &&
            span_is_word(span_after(before, before.size - 4), "DROP"))
            return true;
    }
    return false;
}
