#include "tests/support/values.h"

#include "planner/eval/evaluator.h"
#include "tests/support/check.h"
#include "tests/support/dom.h"

#define ROOM ((size_t)1 << 28)

static const struct dialect stores[] = {{.basex = 9, .minor = 7},
                                        {.basex = 10, .minor = 7},
                                        {.basex = 11, .minor = 9},
                                        {.basex = 12, .minor = 4}};

enum status items_of(struct evaluation *evaluation, const char *query, struct items *out)
{
    struct xpath *xpath;
    size_t offset;
    TRY(quirks_parse_xpath(evaluation->arena, span_of(query), &xpath, &offset));
    evaluation->xpath = xpath;
    TRY(evaluation_bind(evaluation, NULL, 0));
    return evaluation_run(evaluation, xpath->body, out);
}

static enum status evaluate(struct evaluation *evaluation, const char *query, struct buffer *out)
{
    struct items items;
    TRY(items_of(evaluation, query, &items));
    TRY(eval_atomize(evaluation, &items));
    for (size_t i = 0; i < items.count; i++) {
        buffer_append(out, span_of(i ? "|" : ""));
        TRY(atomic_append_string(evaluation->dialect, &items.at[i], out));
    }
    return buffer_status(out);
}

void values_of(struct dialect dialect, const char *query, int64_t work, struct buffer *out)
{
    struct arena arena = ARENA(ROOM);
    struct dom dom;
    dom_init(&dom);
    struct evaluation evaluation = {
        .dialect = dialect, .arena = &arena, .navigator = &dom.navigator, .work.limit = work};
    buffer_clear(out);
    enum status status = evaluate(&evaluation, query, out);
    if (status != OK) {
        buffer_clear(out);
        buffer_printf(out, "%.*s", status == ERR_QUERY ? 10 : 100,
                      status == ERR_QUERY ? failure_message() : status_word(status));
    }
    evaluation_end(&evaluation);
    dom_free(&dom);
    arena_free(&arena);
}

static void expect_either(struct dialect dialect, int64_t work, const char *query,
                          const char *expected, const char *other)
{
    struct buffer got = {0};
    values_of(dialect, query, work, &got);
    const char *text = buffer_string(&got);
    if (strcmp(text, expected) != 0 && strcmp(text, other) != 0)
        fail_msg("%s under version %u\n  expected %s\n  got      %s (%s)", query, dialect.basex,
                 expected, text, failure_message());
    buffer_free(&got);
}

void expect_values_within(int64_t work, const char *query, const char *expected)
{
    expect_either((struct dialect){0}, work, query, expected, expected);
}

void expect_values_under(struct dialect dialect, const char *query, const char *expected)
{
    expect_either(dialect, INT64_MAX, query, expected, expected);
}

void expect_values(const char *query, const char *expected)
{
    expect_values_within(INT64_MAX, query, expected);
    bool is_error = span_starts_with(span_of(expected), SPAN("[F")) ||
                    span_starts_with(span_of(expected), SPAN("[X"));
    for (size_t i = 0; i < COUNT_OF(stores); i++)
        expect_either(stores[i], INT64_MAX, query, expected, is_error ? "unsure" : expected);
}

void expect_values_on_files(const char *query, const char *expected)
{
    expect_values_within(INT64_MAX, query, expected);
    for (size_t i = 0; i < COUNT_OF(stores); i++)
        expect_values_under(stores[i], query, "unsure");
}
