/* The functions on nodes and on the focus. FN_ONE_NODE and FN_OPTIONAL_NODE check the operand of a
 * function that is rewritten as a path. functions.h explains the rows. */
#pragma once

#define NODE_FUNCTIONS(X)                                                                          \
    X(FN_DEEP_EQUAL, "deep-equal", fn_deep_equal, YIELDS_BOOLEAN, 2, 3,                            \
      TAKES_ITEMS | NEED_CONTENT, TAKES_ITEMS | NEED_CONTENT, TAKES_COLLATION)                     \
    X(FN_HAS_CHILDREN, "has-children", fn_has_children, YIELDS_BOOLEAN, 0, 1,                      \
      TAKES_OPTIONAL_NODE | NEED_CONTENT)                                                          \
    X(FN_IN_SCOPE_PREFIXES, "in-scope-prefixes", fn_in_scope_prefixes, YIELDS_TEXT, 1, 1,          \
      TAKES_NODE | NEED_CONTENT)                                                                   \
    X(FN_INNERMOST, "innermost", fn_outermost, YIELDS_OPERAND, 1, 1, TAKES_NODES | NEED_AS_RESULT) \
    X(FN_LAST, "last", fn_focus, YIELDS_NUMBER, 0, 0, TAKES_NOTHING)                               \
    X(FN_LOCAL_NAME, "local-name", fn_name, YIELDS_TEXT, 0, 1, TAKES_OPTIONAL_NODE | NEED_NODES)   \
    X(FN_NAME, "name", fn_name, YIELDS_TEXT, 0, 1, TAKES_OPTIONAL_NODE | NEED_NODES)               \
    X(FN_NAMESPACE_URI, "namespace-uri", fn_name, YIELDS_TEXT, 0, 1,                               \
      TAKES_OPTIONAL_NODE | NEED_NODES)                                                            \
    X(FN_NAMESPACE_URI_FOR_PREFIX, "namespace-uri-for-prefix", fn_namespace_uri_for_prefix,        \
      YIELDS_TEXT, 2, 2, TAKES_STRING_OR_EMPTY, TAKES_NODE | NEED_CONTENT)                         \
    X(FN_NILLED, "nilled", fn_nilled, YIELDS_BOOLEAN, 0, 1, TAKES_OPTIONAL_NODE | NEED_NODES)      \
    X(FN_NODE_NAME, "node-name", fn_node_name, TYPE(ITEM_QNAME), 0, 1,                             \
      TAKES_OPTIONAL_NODE | NEED_NODES)                                                            \
    X(FN_ONE_NODE, "op:one-node", fn_slice, YIELDS_OPERAND, 1, 1, TAKES_NODE | NEED_AS_RESULT)     \
    X(FN_OPTIONAL_NODE, "op:optional-node", fn_slice, YIELDS_OPERAND, 1, 1,                        \
      TAKES_OPTIONAL_NODE | NEED_AS_RESULT)                                                        \
    X(FN_OUTERMOST, "outermost", fn_outermost, YIELDS_OPERAND, 1, 1, TAKES_NODES | NEED_AS_RESULT) \
    X(FN_PATH, "op:path", fn_path, TYPE(ITEM_STRING), 2, 2, TAKES_STRINGS, TAKES_STRING)           \
    X(FN_PATH_STEP, "op:path-step", fn_path_step, TYPE(ITEM_STRING), 2, MANY_OPERANDS,             \
      TAKES_NODES | NEED_NODES)                                                                    \
    X(FN_POSITION, "position", fn_focus, YIELDS_NUMBER, 0, 0, TAKES_NOTHING)                       \
    X(FN_RESOLVE_QNAME, "resolve-QName", fn_resolve_qname, TYPE(ITEM_QNAME), 2, 2,                 \
      TAKES_OPTIONAL_STRING, TAKES_NODE | NEED_CONTENT)
