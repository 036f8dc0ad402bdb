/* Random grammars that fit generate_document(), and the oracle for them: it tries every way to
 * divide each run of siblings, and shares nothing with the planner. */
#pragma once

#include "tests/support/dom.h"
#include "tests/support/random.h"

enum { GRAMMAR_RULES = 2, GRAMMAR_PARTS = 512 };

struct grammar_part {
    char form;      /* an operator, or 'e'mpty, '.'.., '$'rule, 'n'ode or node with '{' */
    unsigned which; /* rule or node */
    const struct grammar_part *first, *second;
};

struct random_grammar {
    struct buffer text; /* the caller frees it */
    struct grammar_part parts[GRAMMAR_PARTS];
    const struct grammar_part *root, *rules[GRAMMAR_RULES];
    unsigned count;
};

/* It has no fault, except that it may lack a target that can match. */
void random_grammar_make(struct random *random, struct random_grammar *out);
/* The nodes that some derivation marks, as bits by their rank among the elements and text nodes of
 * the one document, which has at most 64. */
uint64_t derive_targets(const struct random_grammar *grammar, const struct dom *dom);
