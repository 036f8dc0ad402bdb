/* The functions on nodes and on the focus. functions.h explains the rows. */
#pragma once

#define NODE_FUNCTIONS(X)                                                                        \
    X(FN_LAST, "last", fn_focus, YIELDS_NUMBER, 0, 0, TAKES_NOTHING)                             \
    X(FN_LOCAL_NAME, "local-name", fn_name, YIELDS_TEXT, 0, 1, TAKES_OPTIONAL_NODE | NEED_NODES) \
    X(FN_NAME, "name", fn_name, YIELDS_TEXT, 0, 1, TAKES_OPTIONAL_NODE | NEED_NODES)             \
    X(FN_NAMESPACE_URI, "namespace-uri", fn_name, YIELDS_TEXT, 0, 1,                             \
      TAKES_OPTIONAL_NODE | NEED_NODES)                                                          \
    X(FN_POSITION, "position", fn_focus, YIELDS_NUMBER, 0, 0, TAKES_NOTHING)
