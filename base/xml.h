/* The vocabulary of XML that every layer shares. */
#pragma once

#include "base/span.h"

#define XML_NAMESPACE "http://www.w3.org/XML/1998/namespace"
#define XMLNS_NAMESPACE "http://www.w3.org/2000/xmlns/"

enum node_kind {
    NODE_DOCUMENT,
    NODE_ELEMENT,
    NODE_ATTRIBUTE,
    NODE_TEXT,
    NODE_COMMENT,
    NODE_INSTRUCTION,
    NODE_KINDS
};

static inline const char *node_kind_word(enum node_kind kind)
{
    static const char *const words[] = {
        [NODE_DOCUMENT] = "document",   [NODE_ELEMENT] = "element",
        [NODE_ATTRIBUTE] = "attribute", [NODE_TEXT] = "text",
        [NODE_COMMENT] = "comment",     [NODE_INSTRUCTION] = "processing-instruction"};
    return words[kind];
}

/* Sets of kinds. */
#define KIND(kind) (1u << (kind))
#define ANY_KIND (KIND(NODE_KINDS) - 1)
#define CHILD_KINDS (ANY_KIND & ~KIND(NODE_DOCUMENT) & ~KIND(NODE_ATTRIBUTE))

/* An instruction's target is its local name. Absent parts are empty. */
struct xml_name {
    struct span uri, local, prefix;
};
