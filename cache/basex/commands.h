/* What a command may do, judging by its first word. Whatever is not known to be harmless counts as
 * a write, scripts and the XML syntax among it. */
#pragma once

#include "base/span.h"

enum effect {
    EFFECT_NONE,
    EFFECT_SESSION, /* it may change the session's options or its open database */
    EFFECT_STORE,   /* it may do that, and change data or rights too */
};

struct command {
    enum { COMMAND_XQUERY, COMMAND_OPEN, COMMAND_OTHER } kind;
    enum effect effect; /* of XQUERY, the worst that its text could have */
    struct span argument;
};

/* The text may be only the start of a long command. */
struct command command_study(struct span text);
