/* The functions on maps and arrays. The operands of FN_MAP are keys and values in turn. functions.h
 * explains the rows. */
#pragma once

#define MAP_FUNCTIONS(X)                                                                          \
    X(FN_MAP, "op:map", fn_map, TYPE(ITEM_MAP), 0, MANY_OPERANDS, TAKES_ITEMS | NEED_AS_RESULT)   \
    X(FN_SQUARE_ARRAY, "op:square-array", fn_array, TYPE(ITEM_ARRAY), 0, MANY_OPERANDS,           \
      TAKES_ITEMS | NEED_AS_RESULT)                                                               \
    X(FN_CURLY_ARRAY, "op:curly-array", fn_array, TYPE(ITEM_ARRAY), 1, 1,                         \
      TAKES_ITEMS | NEED_AS_RESULT)                                                               \
    X(FN_LOOKUP, "op:lookup", fn_lookup, YIELDS_ANYTHING, 2, 2, TAKES_ITEMS | NEED_AS_RESULT,     \
      TAKES_ATOMICS)                                                                              \
    X(FN_LOOKUP_ALL, "op:lookup-all", fn_lookup, YIELDS_ANYTHING, 1, 1,                           \
      TAKES_ITEMS | NEED_AS_RESULT)                                                               \
    X(FN_MAP_CONTAINS, "map:contains", fn_map_contains, YIELDS_BOOLEAN, 2, 2,                     \
      TAKES_MAP | NEED_NODES, TAKES_ATOMIC)                                                       \
    X(FN_MAP_ENTRY, "map:entry", fn_map_put, TYPE(ITEM_MAP), 2, 2, TAKES_ATOMIC,                  \
      TAKES_ITEMS | NEED_AS_RESULT)                                                               \
    X(FN_MAP_FIND, "map:find", fn_map_find, TYPE(ITEM_ARRAY), 2, 2, TAKES_ITEMS | NEED_AS_RESULT, \
      TAKES_ATOMIC)                                                                               \
    X(FN_MAP_FOR_EACH, "map:for-each", fn_map_for_each, YIELDS_ANYTHING, 2, 2, TAKES_MAP,         \
      TAKES_FUNCTION)                                                                             \
    X(FN_MAP_GET, "map:get", fn_lookup, YIELDS_ANYTHING, 2, 2, TAKES_MAP | NEED_AS_RESULT,        \
      TAKES_ATOMIC)                                                                               \
    X(FN_MAP_KEYS, "map:keys", fn_map_keys, ATOMIC_TYPES, 1, 1, TAKES_MAP | NEED_NODES)           \
    X(FN_MAP_MERGE, "map:merge", fn_map_merge, TYPE(ITEM_MAP), 1, 2, TAKES_MAPS | NEED_AS_RESULT, \
      TAKES_MAP | NEED_CONTENT)                                                                   \
    X(FN_MAP_PUT, "map:put", fn_map_put, TYPE(ITEM_MAP), 3, 3, TAKES_MAP | NEED_AS_RESULT,        \
      TAKES_ATOMIC, TAKES_ITEMS | NEED_AS_RESULT)                                                 \
    X(FN_MAP_REMOVE, "map:remove", fn_map_remove, TYPE(ITEM_MAP), 2, 2,                           \
      TAKES_MAP | NEED_AS_RESULT, TAKES_ATOMICS)                                                  \
    X(FN_MAP_SIZE, "map:size", fn_size, YIELDS_NUMBER, 1, 1, TAKES_MAP | NEED_NODES)              \
    X(FN_ARRAY_APPEND, "array:append", fn_array_append, TYPE(ITEM_ARRAY), 2, 2,                   \
      TAKES_ARRAY | NEED_AS_RESULT, TAKES_ITEMS | NEED_AS_RESULT)                                 \
    X(FN_ARRAY_FILTER, "array:filter", fn_filter, TYPE(ITEM_ARRAY), 2, 2, TAKES_ARRAY,            \
      TAKES_FUNCTION)                                                                             \
    X(FN_ARRAY_FLATTEN, "array:flatten", fn_array_flatten, YIELDS_ANYTHING, 1, 1,                 \
      TAKES_ITEMS | NEED_AS_RESULT)                                                               \
    X(FN_ARRAY_FOLD_LEFT, "array:fold-left", fn_fold, YIELDS_ANYTHING, 3, 3, TAKES_ARRAY,         \
      TAKES_ITEMS, TAKES_FUNCTION)                                                                \
    X(FN_ARRAY_FOLD_RIGHT, "array:fold-right", fn_fold, YIELDS_ANYTHING, 3, 3, TAKES_ARRAY,       \
      TAKES_ITEMS, TAKES_FUNCTION)                                                                \
    X(FN_ARRAY_FOR_EACH, "array:for-each", fn_for_each, TYPE(ITEM_ARRAY), 2, 2, TAKES_ARRAY,      \
      TAKES_FUNCTION)                                                                             \
    X(FN_ARRAY_FOR_EACH_PAIR, "array:for-each-pair", fn_for_each, TYPE(ITEM_ARRAY), 3, 3,         \
      TAKES_ARRAY, TAKES_ARRAY, TAKES_FUNCTION)                                                   \
    X(FN_ARRAY_GET, "array:get", fn_lookup, YIELDS_ANYTHING, 2, 2, TAKES_ARRAY | NEED_AS_RESULT,  \
      TAKES_INTEGER)                                                                              \
    X(FN_ARRAY_HEAD, "array:head", fn_array_head, YIELDS_ANYTHING, 1, 1,                          \
      TAKES_ARRAY | NEED_AS_RESULT)                                                               \
    X(FN_ARRAY_INSERT_BEFORE, "array:insert-before", fn_array_put, TYPE(ITEM_ARRAY), 3, 3,        \
      TAKES_ARRAY | NEED_AS_RESULT, TAKES_INTEGER, TAKES_ITEMS | NEED_AS_RESULT)                  \
    X(FN_ARRAY_JOIN, "array:join", fn_array_join, TYPE(ITEM_ARRAY), 1, 1,                         \
      TAKES_ARRAYS | NEED_AS_RESULT)                                                              \
    X(FN_ARRAY_PUT, "array:put", fn_array_put, TYPE(ITEM_ARRAY), 3, 3,                            \
      TAKES_ARRAY | NEED_AS_RESULT, TAKES_INTEGER, TAKES_ITEMS | NEED_AS_RESULT)                  \
    X(FN_ARRAY_REMOVE, "array:remove", fn_array_remove, TYPE(ITEM_ARRAY), 2, 2,                   \
      TAKES_ARRAY | NEED_AS_RESULT, TAKES_INTEGERS)                                               \
    X(FN_ARRAY_REVERSE, "array:reverse", fn_array_reverse, TYPE(ITEM_ARRAY), 1, 1,                \
      TAKES_ARRAY | NEED_AS_RESULT)                                                               \
    X(FN_ARRAY_SIZE, "array:size", fn_size, YIELDS_NUMBER, 1, 1, TAKES_ARRAY | NEED_NODES)        \
    X(FN_ARRAY_SORT, "array:sort", fn_sort, TYPE(ITEM_ARRAY), 1, 3, TAKES_ARRAY, TAKES_COLLATION, \
      TAKES_FUNCTION)                                                                             \
    X(FN_ARRAY_SUBARRAY, "array:subarray", fn_subarray, TYPE(ITEM_ARRAY), 2, 3,                   \
      TAKES_ARRAY | NEED_AS_RESULT, TAKES_INTEGER, TAKES_INTEGER)                                 \
    X(FN_ARRAY_TAIL, "array:tail", fn_subarray, TYPE(ITEM_ARRAY), 1, 1,                           \
      TAKES_ARRAY | NEED_AS_RESULT)
