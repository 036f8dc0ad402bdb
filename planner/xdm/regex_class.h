/* The sets of characters in a regular expression, as the inside of a class of PCRE2. */
#pragma once

#include "base/buffer.h"
#include "planner/xdm/unicode.h"

struct regex_class {
    struct buffer text;
    size_t count; /* of ranges and categories */
};

void regex_class_add_range(struct regex_class *class, ucs4_t first, ucs4_t last);
/* These return whether there is such an escape. The first is for \s, \i, \c, \d, \w and their
 * capitals, and the others take what is in the braces of \p, without the "Is" of a block. */
bool regex_class_add_escape(struct regex_class *class, char letter);
bool regex_class_add_category(struct regex_class *class, struct span name, bool negated);
bool regex_class_add_block(struct regex_class *class, struct span name, bool negated);
/* Whether every version of BaseX knows the block, with the same range. */
bool regex_block_is_common(struct span name);
