/* What a command may do, judging by its text, in either of BaseX's syntaxes. One that we do not
 * recognize may do anything, as a script may. */
#pragma once

#include "base/buffer.h"

/* What a request may do besides reading. A set of these is its effects. */
enum effect {
    EFFECT_WRITE = 1,    /* change data or rights */
    EFFECT_STATE = 2,    /* change the session's state as its command says, if it succeeds */
    EFFECT_CLOSE = 4,    /* close the open database */
    EFFECT_OPTION = 8,   /* change something in the session that no hit depends on */
    EFFECT_SESSION = 16, /* change the session in any way */
    EFFECT_ANY = EFFECT_WRITE | EFFECT_SESSION,
};

enum command_kind {
    COMMAND_OTHER,
    COMMAND_QUERY,
    COMMAND_WRITE_OPEN,  /* it writes to the open database alone */
    COMMAND_WRITE_NAMED, /* or to the one that it names */
    /* The proxy can answer the rest. */
    COMMAND_EXIT,
    COMMAND_OPEN,
    COMMAND_CLOSE,
    COMMAND_SET_SERIALIZER,
    COMMAND_SET_BINDINGS,
    COMMAND_SET_USUAL, /* an option to the value that hits need */
};

struct command_info {
    enum command_kind kind;
    unsigned effects; /* of a query, the most that its text could have */
    /* A query, a database's name or an option's value. For COMMAND_SET_USUAL, the store's info. */
    struct span argument;
};

/* The argument may point into `scratch`. Unless it is `whole`, the text is only the command's
 * start. */
struct command_info command_classify(struct span text, bool whole, struct buffer *scratch);
/* Whether the text of a command or a query looks as if it drops a user. */
bool command_may_drop_user(struct span text);
