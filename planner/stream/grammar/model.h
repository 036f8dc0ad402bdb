/* A grammar as it is written, in the language of docs/streaming.md. A *model* is a regular
 * expression over a run of siblings, of which only elements and text that is not all white space
 * count. `...` and `//` are spelled out, so models are shared and form cycles. */
#pragma once

#include "planner/syntax/parser.h"

/* The kinds of the nodes that count. */
#define MODEL_KINDS (KIND(NODE_ELEMENT) | KIND(NODE_TEXT))

enum model_kind {
    MODEL_EMPTY,
    MODEL_NODE,       /* one that passes `step`, and whose children match `first` if that is set */
    MODEL_OTHER_NODE, /* one that does not match `first` */
    MODEL_TARGET,
    MODEL_SEQUENCE,
    MODEL_CHOICE,
    MODEL_STAR,
    MODEL_PLUS,
    MODEL_RULE, /* a mention of one */
};

struct model {
    enum model_kind kind;
    uint32_t id; /* to index tables by; all mentions of a rule have the same */
    const char *at;
    const struct model *first, *second;
    const struct expr *step;
    const struct grammar_rule *rule;
};

struct grammar_rule {
    struct span name;
    uint32_t id;
    const char *at; /* of its definition, or until then of its first mention */
    const struct model *model;
    struct grammar_rule *next;
};

struct grammar {
    const struct model *root;     /* what the root element must match */
    const struct model *anything; /* `...` */
    struct grammar_rule *rules;   /* all defined, in the order of their first appearance */
    uint32_t id_count;
};

/* Reads what follows the declarations. The grammar lives in the parser's arena. */
MUST_USE enum status grammar_parse(struct parser *parser, struct grammar *out);
