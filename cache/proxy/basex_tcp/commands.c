#include "cache/proxy/basex_tcp/commands.h"

#include "base/status.h"
#include "cache/backend/basex/location.h"

static const struct {
    const char *word;
    unsigned effects;
} known[] = {
    {"OPEN", EFFECT_OPEN},
    {"CLOSE", EFFECT_OPEN},
    {"SET", EFFECT_SESSION},
    {"EXIT", EFFECT_SESSION},
    {"QUIT", EFFECT_SESSION},
    {"ADD", EFFECT_WRITE},
    {"BINARY", EFFECT_WRITE},
    {"DELETE", EFFECT_WRITE},
    {"FLUSH", EFFECT_WRITE},
    {"PUT", EFFECT_WRITE},
    {"RENAME", EFFECT_WRITE},
    {"REPLACE", EFFECT_WRITE},
    {"STORE", EFFECT_WRITE},
    {"DIR", 0},
    {"GET", 0},
    {"HELP", 0},
    {"INFO", 0},
    {"LIST", 0},
    {"RETRIEVE", 0},
    {"SHOW", 0},
};

static unsigned effects_of(struct span word)
{
    for (size_t i = 0; i < COUNT_OF(known); i++)
        if (span_is_word(word, known[i].word))
            return known[i].effects;
    return EFFECT_ANY;
}

/* With quotes or a semicolon, only the store can tell where the name ends. */
static bool is_bare_name(struct span text)
{
    return basex_is_database_name(text) && !span_contains(text, SPAN(";"));
}

struct command_info command_classify(struct span text)
{
    text = span_trim(text);
    struct span word = {text.data, 0};
    while (word.size < text.size && !is_xml_space(text.data[word.size]))
        word.size++;
    struct command_info command = {.is_query = span_is_word(word, "XQUERY"),
                                   .argument = span_trim(span_after(text, word.size))};
    command.effects = command.is_query ? EFFECT_WRITE : effects_of(word);
    if (command.effects == EFFECT_OPEN &&
        (span_is_word(word, "OPEN") ? !is_bare_name(command.argument) : command.argument.size > 0))
        command.effects = EFFECT_SESSION;
    return command;
}
