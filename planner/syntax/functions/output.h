/* The functions that serialize. functions.h explains the rows. */
#pragma once

#define OUTPUT_FUNCTIONS(X)                                                       \
    X(FN_SERIALIZE, "serialize", fn_serialize, TYPE(ITEM_STRING), 1, 2,           \
      TAKES_ITEMS | NEED_CONTENT, TAKES_OPTIONAL_ITEM | NEED_CONTENT)             \
    X(FN_JSON_SERIALIZE, "json:serialize", fn_serialize, TYPE(ITEM_STRING), 1, 1, \
      TAKES_OPTIONAL_ITEM | NEED_CONTENT)
