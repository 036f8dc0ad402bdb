/* cmocka with the headers it needs, and assertions on this project's types. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include "base/span.h"
#include "base/status.h"

/* cmocka's fail() makes way for ours. */
#pragma push_macro("fail")
#undef fail
#include <cmocka.h>
#pragma pop_macro("fail")

/* As cmocka's, but static analysis sees that it ends the test. */
#undef fail_msg
#define fail_msg(...)              \
    do {                           \
        print_error(__VA_ARGS__);  \
        print_error("\n");         \
        _fail(__FILE__, __LINE__); \
        abort();                   \
    } while (0)

#define assert_status(call, expected)                                                          \
    do {                                                                                       \
        enum status got = (call);                                                              \
        if (got != (expected))                                                                 \
            fail_msg("%s gave %s: %s", #call, status_word(got), got ? failure_message() : ""); \
    } while (0)

#define assert_ok(call) assert_status(call, OK)

#define assert_span(actual, expected)                                             \
    do {                                                                          \
        struct span got = (actual);                                               \
        if (!span_equal(got, span_of(expected)))                                  \
            fail_msg("expected \"%s\", got \"%.*s\"", (expected), SPAN_ARG(got)); \
    } while (0)

/* Like assert_non_null(), and static analysis knows it. */
#define require(condition)                       \
    do {                                         \
        if (!(condition))                        \
            fail_msg("%s is false", #condition); \
    } while (0)
