/* The constructs that are parsed, but that only a store can evaluate. */
#pragma once

#include <stdint.h>

#include "base/xml.h"

/* X(id, how a message names it). The comments give the operands, and which fields are set. */
#define CONSTRUCTS(X)                                                                             \
    X(CONSTRUCT_CALL, "a call")           /* name; the arguments */                               \
    X(CONSTRUCT_VARIABLE, "a variable")   /* name: one that the query does not bind */            \
    X(CONSTRUCT_NUMBER, "a number")       /* text: beyond our range */                            \
    X(CONSTRUCT_FOCUS, "the focus")       /* read where there is none */                          \
    X(CONSTRUCT_STEP, "a step")           /* text: its axis and test; the predicates */           \
    X(CONSTRUCT_COLLATION, "a collation") /* text: its URI; the key */                            \
    X(CONSTRUCT_NAMESPACE, "a namespace constructor")    /* the prefix, the URI */                \
    X(CONSTRUCT_VALIDATE, "'validate'")                  /* text: the mode; the operand */        \
    X(CONSTRUCT_PRAGMA, "a pragma")                      /* name, text; the operand */            \
    X(CONSTRUCT_OTHERWISE, "'otherwise' or '?:'")        /* both sides */                         \
    X(CONSTRUCT_TERNARY, "BaseX's conditional operator") /* as those of `if` */                   \
    X(CONSTRUCT_WINDOW, "a window clause")        /* text: its kind; input, edges, binding */     \
    X(CONSTRUCT_WINDOW_EDGE, "a window clause")   /* text: start or end; bindings, condition */   \
    X(CONSTRUCT_BINDING, "a variable")            /* variable; text: its role; perhaps a value */ \
    X(CONSTRUCT_INSERT, "an update")              /* text: where; the source, the target */       \
    X(CONSTRUCT_DELETE, "an update")              /* the target */                                \
    X(CONSTRUCT_REPLACE, "an update")             /* the target, the replacement */               \
    X(CONSTRUCT_REPLACE_VALUE, "an update")       /* the target, the value */                     \
    X(CONSTRUCT_RENAME, "an update")              /* the target, the name */                      \
    X(CONSTRUCT_UPDATING_CALL, "an update")       /* the call */                                  \
    X(CONSTRUCT_COPY, "an update of a copy")      /* the bindings, the updates, the result */     \
    X(CONSTRUCT_TRANSFORM, "an update of a copy") /* the nodes, the updates */                    \
    X(CONSTRUCT_CONTAINS_TEXT, "'contains text'") /* the input, a selection, what is ignored */   \
    X(CONSTRUCT_FT_WORDS, "full text")            /* text: any, all or phrase; the words */       \
    X(CONSTRUCT_FT_OPERATOR, "full text")         /* text: ftand and so on; the selections */     \
    X(CONSTRUCT_FT_MODIFIER, "full text")   /* text: a filter or option; a selection, numbers */  \
    X(CONSTRUCT_MODULE, "a library module") /* name: its prefix and URI */                        \
    X(CONSTRUCT_MODULE_IMPORT, "a module import")       /* name: likewise; the locations */       \
    X(CONSTRUCT_SCHEMA_IMPORT, "a schema import")       /* name: likewise; the locations */       \
    X(CONSTRUCT_SETTING, "a declaration")               /* text: all of it */                     \
    X(CONSTRUCT_OPTION, "an option")                    /* name, text */                          \
    X(CONSTRUCT_ANNOTATION, "an annotation")            /* name; the values */                    \
    X(CONSTRUCT_CONTEXT_ITEM, "'declare context item'") /* perhaps a value */

enum construct {
#define X(id, description) id,
    CONSTRUCTS(X)
#undef X
};

struct unevaluated {
    enum construct construct;
    size_t offset; /* where it starts in the query */
    struct xml_name name;
    struct span text;
    uint32_t variable; /* the slot that it binds */
};
