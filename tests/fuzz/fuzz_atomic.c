/* Any text as a value of each atomic type, and as the picture of each formatting function: no
 * crash, and a value's string reads back as the same value. */
#include <stdlib.h>

#include "planner/xdm/atomic.h"
#include "planner/xdm/xml_text.h"
#include "tests/support/dom.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum { ROOM = 1 << 24 };

static void read_and_write(struct arena *arena, struct span text, enum atomic_type type)
{
    const struct dialect standard = {0};
    struct item value = STRING(text);
    if (atomic_cast_as(standard, arena, &value, type) != OK)
        return;
    struct item again = value;
    bool same;
    if (atomic_to_string(standard, arena, &again) != OK ||
        atomic_cast_as(standard, arena, &again, type) != OK ||
        atomic_same(standard, &value, &again, &same) != OK || !same)
        abort();
}

static void format_with(struct arena *arena, struct span picture)
{
    static const char *const queries[] = {
        "declare variable $p external; format-number(-1234567.891, $p), format-number(1e308, $p),"
        "format-number(5e-324, $p), format-number(0, $p)",
        "declare variable $p external; format-integer(-9223372036854775807, $p),"
        "format-integer(3999, $p)",
        "declare variable $p external;"
        "format-dateTime(xs:dateTime('2024-12-30T23:05:09.25-05:30'), $p)"};
    struct binding binding = {SPAN("p"), picture, SPAN("")};
    struct dom dom;
    dom_init(&dom);
    for (size_t i = 0; i < COUNT_OF(queries); i++) {
        struct xpath *xpath;
        struct items items;
        size_t offset;
        if (quirks_parse_xpath(arena, span_of(queries[i]), &xpath, &offset) != OK)
            abort();
        enum status status =
            dom_evaluate(&dom, xpath, (struct dialect){0}, &binding, 1, arena, &items);
        if (status == ERR_INVALID || (status == OK && !xml_is_text(items.at->text)))
            abort();
    }
    dom_free(&dom);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const enum atomic_type types[] = {
#define X(id, ...) id,
        ATOMIC_TYPE_TABLE(X)
#undef X
    };
    struct span text = {(const char *)data, size};
    text.size = xml_valid_size(text);
    struct arena arena = ARENA(ROOM);
    for (size_t i = 0; i < COUNT_OF(types); i++)
        read_and_write(&arena, text, types[i]);
    format_with(&arena, text);
    arena_free(&arena);
    return 0;
}
