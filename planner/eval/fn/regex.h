/* Splits a call's first operand at the matches of its pattern. */
#pragma once

#include "planner/eval/fn/builtin.h"
#include "planner/xdm/regex.h"

struct splitter {
    struct regex *regex;
    struct span text;
    size_t offset;
    bool found; /* a match ended the last piece */
};

MUST_USE enum status splitter_begin(struct builtin_call *call, struct splitter *out);
/* The text before the next match, or else the rest. */
MUST_USE enum status splitter_next(struct splitter *splitter, struct span *piece);
