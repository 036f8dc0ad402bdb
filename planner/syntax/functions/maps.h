/* The functions on maps and arrays. The operands of FN_MAP are keys and values in turn. functions.h
 * explains the rows. */
#pragma once

#define MAP_FUNCTIONS(X)                                                                        \
    X(FN_MAP, "op:map", fn_map, TYPE(ITEM_MAP), 0, MANY_OPERANDS, TAKES_ITEMS | NEED_AS_RESULT) \
    X(FN_SQUARE_ARRAY, "op:square-array", fn_array, TYPE(ITEM_ARRAY), 0, MANY_OPERANDS,         \
      TAKES_ITEMS | NEED_AS_RESULT)                                                             \
    X(FN_CURLY_ARRAY, "op:curly-array", fn_array, TYPE(ITEM_ARRAY), 1, 1,                       \
      TAKES_ITEMS | NEED_AS_RESULT)                                                             \
    X(FN_LOOKUP, "op:lookup", fn_lookup, YIELDS_ANYTHING, 2, 2, TAKES_ITEMS | NEED_AS_RESULT,   \
      TAKES_ATOMICS)                                                                            \
    X(FN_LOOKUP_ALL, "op:lookup-all", fn_lookup, YIELDS_ANYTHING, 1, 1,                         \
      TAKES_ITEMS | NEED_AS_RESULT)
