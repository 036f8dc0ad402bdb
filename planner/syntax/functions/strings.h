/* The functions on strings. functions.h explains the rows. */
#pragma once

#define STRING_FUNCTIONS(X)                                                                        \
    X(FN_ANALYZE_STRING, "analyze-string", fn_analyze_string, TYPE(ITEM_NODE), 2, 3,               \
      TAKES_STRING_OR_EMPTY, TAKES_STRING, TAKES_STRING)                                           \
    X(FN_CODEPOINT_EQUAL, "codepoint-equal", fn_compare, YIELDS_BOOLEAN, 2, 2,                     \
      TAKES_OPTIONAL_STRING, TAKES_OPTIONAL_STRING)                                                \
    X(FN_CODEPOINTS_TO_STRING, "codepoints-to-string", fn_codepoints_to_string, YIELDS_TEXT, 1, 1, \
      TAKES_INTEGERS)                                                                              \
    X(FN_COMPARE, "compare", fn_compare, YIELDS_NUMBER, 2, 3, TAKES_OPTIONAL_STRING,               \
      TAKES_OPTIONAL_STRING, TAKES_COLLATION)                                                      \
    X(FN_CONCAT, "concat", fn_concat, YIELDS_TEXT, 2, MANY_OPERANDS, TAKES_OPTIONAL_ATOMIC)        \
    X(FN_CONTAINS, "contains", fn_search, YIELDS_BOOLEAN, 2, 3, TAKES_STRING_OR_EMPTY,             \
      TAKES_STRING_OR_EMPTY, TAKES_COLLATION)                                                      \
    X(FN_CONTAINS_TOKEN, "contains-token", fn_contains_token, YIELDS_BOOLEAN, 2, 3, TAKES_STRINGS, \
      TAKES_STRING, TAKES_COLLATION)                                                               \
    X(FN_DEFAULT_COLLATION, "default-collation", fn_default_collation, YIELDS_TEXT, 0, 0,          \
      TAKES_NOTHING)                                                                               \
    X(FN_ENCODE_FOR_URI, "encode-for-uri", fn_escape_uri, YIELDS_TEXT, 1, 1,                       \
      TAKES_STRING_OR_EMPTY)                                                                       \
    X(FN_ENDS_WITH, "ends-with", fn_search, YIELDS_BOOLEAN, 2, 3, TAKES_STRING_OR_EMPTY,           \
      TAKES_STRING_OR_EMPTY, TAKES_COLLATION)                                                      \
    X(FN_ESCAPE_HTML_URI, "escape-html-uri", fn_escape_uri, YIELDS_TEXT, 1, 1,                     \
      TAKES_STRING_OR_EMPTY)                                                                       \
    X(FN_IRI_TO_URI, "iri-to-uri", fn_escape_uri, YIELDS_TEXT, 1, 1, TAKES_STRING_OR_EMPTY)        \
    X(FN_LANG, "lang", fn_lang, YIELDS_BOOLEAN, 2, 2, TAKES_STRING_OR_EMPTY, TAKES_ATOMICS)        \
    X(FN_LOWER_CASE, "lower-case", fn_change_case, YIELDS_TEXT, 1, 1, TAKES_STRING_OR_EMPTY)       \
    X(FN_MATCHES, "matches", fn_matches, YIELDS_BOOLEAN, 2, 3, TAKES_STRING_OR_EMPTY,              \
      TAKES_STRING, TAKES_STRING)                                                                  \
    X(FN_NORMALIZE_SPACE, "normalize-space", fn_normalize_space, YIELDS_TEXT, 0, 1,                \
      TAKES_STRING_OR_EMPTY)                                                                       \
    X(FN_NORMALIZE_UNICODE, "normalize-unicode", fn_normalize_unicode, YIELDS_TEXT, 1, 2,          \
      TAKES_STRING_OR_EMPTY, TAKES_STRING)                                                         \
    X(FN_REPLACE, "replace", fn_replace, YIELDS_TEXT, 3, 4, TAKES_STRING_OR_EMPTY, TAKES_STRING,   \
      TAKES_STRING, TAKES_STRING)                                                                  \
    X(FN_STARTS_WITH, "starts-with", fn_search, YIELDS_BOOLEAN, 2, 3, TAKES_STRING_OR_EMPTY,       \
      TAKES_STRING_OR_EMPTY, TAKES_COLLATION)                                                      \
    X(FN_STRING_JOIN, "string-join", fn_string_join, YIELDS_TEXT, 1, 2, TAKES_ATOMICS,             \
      TAKES_STRING)                                                                                \
    X(FN_STRING_LENGTH, "string-length", fn_string_length, YIELDS_NUMBER, 0, 1,                    \
      TAKES_STRING_OR_EMPTY)                                                                       \
    X(FN_STRING_TO_CODEPOINTS, "string-to-codepoints", fn_string_to_codepoints, YIELDS_NUMBER, 1,  \
      1, TAKES_STRING_OR_EMPTY)                                                                    \
    X(FN_SUBSTRING, "substring", fn_substring, YIELDS_TEXT, 2, 3, TAKES_STRING_OR_EMPTY,           \
      TAKES_DOUBLE, TAKES_DOUBLE)                                                                  \
    X(FN_SUBSTRING_AFTER, "substring-after", fn_split, YIELDS_TEXT, 2, 3, TAKES_STRING_OR_EMPTY,   \
      TAKES_STRING_OR_EMPTY, TAKES_COLLATION)                                                      \
    X(FN_SUBSTRING_BEFORE, "substring-before", fn_split, YIELDS_TEXT, 2, 3, TAKES_STRING_OR_EMPTY, \
      TAKES_STRING_OR_EMPTY, TAKES_COLLATION)                                                      \
    X(FN_TOKENIZE, "tokenize", fn_tokenize, YIELDS_TEXT, 1, 3, TAKES_STRING_OR_EMPTY,              \
      TAKES_STRING, TAKES_STRING)                                                                  \
    X(FN_TRANSLATE, "translate", fn_translate, YIELDS_TEXT, 3, 3, TAKES_STRING_OR_EMPTY,           \
      TAKES_STRING, TAKES_STRING)                                                                  \
    X(FN_UPPER_CASE, "upper-case", fn_change_case, YIELDS_TEXT, 1, 1, TAKES_STRING_OR_EMPTY)
