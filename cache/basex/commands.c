#include "cache/basex/commands.h"

#include <strings.h>

#include "base/status.h"

static const struct {
    struct span word;
    struct command command;
} known[] = {
#define WORD(text, kind_, effect_)               \
    {                                            \
        {text, sizeof(text) - 1},                \
        {                                        \
            .kind = (kind_), .effect = (effect_) \
        }                                        \
    }
    WORD("XQUERY", COMMAND_XQUERY, EFFECT_STORE), WORD("OPEN", COMMAND_OPEN, EFFECT_SESSION),
    WORD("CLOSE", COMMAND_OTHER, EFFECT_SESSION), WORD("SET", COMMAND_OTHER, EFFECT_SESSION),
    WORD("EXIT", COMMAND_OTHER, EFFECT_SESSION),  WORD("QUIT", COMMAND_OTHER, EFFECT_SESSION),
    WORD("DIR", COMMAND_OTHER, EFFECT_NONE),      WORD("GET", COMMAND_OTHER, EFFECT_NONE),
    WORD("HELP", COMMAND_OTHER, EFFECT_NONE),     WORD("INFO", COMMAND_OTHER, EFFECT_NONE),
    WORD("LIST", COMMAND_OTHER, EFFECT_NONE),     WORD("RETRIEVE", COMMAND_OTHER, EFFECT_NONE),
    WORD("SHOW", COMMAND_OTHER, EFFECT_NONE),
#undef WORD
};

struct command command_study(struct span text)
{
    text = span_trim(text);
    size_t size = 0;
    while (size < text.size && !is_xml_space(text.data[size]))
        size++;
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        if (size == known[i].word.size && strncasecmp(text.data, known[i].word.data, size) == 0) {
            struct command command = known[i].command;
            command.argument = span_trim(span_after(text, size));
            return command;
        }
    }
    return (struct command){.kind = COMMAND_OTHER, .effect = EFFECT_STORE};
}
