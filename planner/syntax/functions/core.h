/* Tests of types, errors, calls of function items, and the names of documents. FN_TYPED is
 * FN_TREAT with the error of a declared type, and FN_CASE compares as `switch` does. functions.h
 * explains the rows. */
#pragma once

#define CORE_FUNCTIONS(X)                                                                          \
    X(FN_INSTANCE_OF, "op:instance-of", fn_instance_of, YIELDS_BOOLEAN, 1, 1,                      \
      TAKES_ITEMS | NEED_NODES)                                                                    \
    X(FN_TREAT, "op:treat", fn_treat, YIELDS_TYPE, 1, 1, TAKES_ITEMS | NEED_AS_RESULT)             \
    X(FN_TYPED, "op:typed", fn_treat, YIELDS_TYPE, 1, 1, TAKES_ITEMS | NEED_AS_RESULT)             \
    X(FN_CASE, "op:case", fn_case, YIELDS_BOOLEAN, 2, 2, TAKES_OPTIONAL_ATOMIC,                    \
      TAKES_OPTIONAL_ATOMIC)                                                                       \
    X(FN_DYNAMIC_CALL, "op:call", fn_dynamic_call, YIELDS_ANYTHING, 1, MANY_OPERANDS, TAKES_ITEMS) \
    X(FN_DB_NAME, "db:name", fn_database_name, TYPE(ITEM_STRING), 1, 1, TAKES_NODE | NEED_NODES)   \
    X(FN_DB_PATH, "db:path", fn_database_name, TYPE(ITEM_STRING), 1, 1, TAKES_NODE | NEED_NODES)   \
    X(FN_BASE_URI, "base-uri", fn_document_uri, TYPE(ITEM_URI), 0, 1,                              \
      TAKES_OPTIONAL_NODE | NEED_NODES)                                                            \
    X(FN_DOCUMENT_URI, "document-uri", fn_document_uri, TYPE(ITEM_URI), 0, 1,                      \
      TAKES_OPTIONAL_NODE | NEED_NODES)                                                            \
    X(FN_ERROR, "error", fn_error, YIELDS_NOTHING, 0, 3, TAKES_OPTIONAL_QNAME, TAKES_STRING,       \
      TAKES_ITEMS)
