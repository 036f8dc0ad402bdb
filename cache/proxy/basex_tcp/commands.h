/* What a command may do, judging by its first word. Any other command may do anything, scripts
 * and the XML syntax among them. */
#pragma once

#include "base/span.h"

/* What a request may do besides reading. A set of these is its effects. */
enum effect {
    EFFECT_WRITE = 1,   /* change data or rights */
    EFFECT_SESSION = 2, /* change the session's options or its open database, in any way */
    EFFECT_OPEN = 4,    /* open the database that it names, or none if it names none */
    EFFECT_ANY = EFFECT_WRITE | EFFECT_SESSION,
};

struct command_info {
    bool is_query;
    unsigned effects; /* of a query, the most that its text could have */
    struct span argument;
};

/* The text may be only the start of a long command. */
struct command_info command_classify(struct span text);
