#include <stdio.h>

#include "base/arena.h"
#include "base/dictionary.h"
#include "base/http/url.h"
#include "tests/support/check.h"

static void arena_stops_at_its_limit_and_recovers(void **state)
{
    (void)state;
    struct arena arena = ARENA(1 << 20);
    require(arena_allocate(&arena, 10, 1));
    struct arena_mark mark = arena_mark(&arena);
    require(arena_allocate(&arena, 600, 1024));
    assert_null(arena_allocate(&arena, 600, 1024));
    assert_int_equal(arena_failure(&arena), ERR_LIMIT);
    assert_null(arena_allocate(&arena, SIZE_MAX, 2));
    arena_rewind(&arena, mark);
    require(arena_allocate(&arena, 600, 1024));
    arena_free(&arena);
}

static void dictionary_numbers_keys_by_arrival(void **state)
{
    (void)state;
    struct dictionary dictionary = {0};
    assert_int_equal(dictionary_find(&dictionary, SPAN("0")), NO_ID);
    for (uint32_t i = 0; i < 2000; i++) {
        char key[16];
        uint32_t id;
        sprintf(key, "%u", i % 1000);
        assert_ok(dictionary_add(&dictionary, span_of(key), &id));
        assert_int_equal(id, i % 1000);
        assert_span(dictionary_key(&dictionary, id), key);
    }
    assert_int_equal(dictionary_find(&dictionary, SPAN("999")), 999);
    assert_int_equal(dictionary_find(&dictionary, SPAN("")), NO_ID);
    dictionary_free(&dictionary);
}

static void a_message_can_quote_the_last_and_is_cut_between_characters(void **state)
{
    (void)state;
    failure_record("inner");
    failure_record("outer: %s", failure_message());
    assert_string_equal(failure_message(), "outer: inner");

    struct buffer text = {0};
    for (int i = 0; i < FAILURE_MESSAGE_SIZE; i++)
        buffer_printf(&text, "\u00e9");
    failure_record("%s", buffer_string(&text));
    assert_int_equal(strlen(failure_message()), FAILURE_MESSAGE_SIZE - 2);
    buffer_free(&text);
}

static void percent_encoding_is_undone_and_a_bad_escape_is_kept(void **state)
{
    (void)state;
    char bytes[256];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (char)i;
    struct span all = {bytes, sizeof bytes};
    struct buffer encoded = {0}, text = {0};
    url_encode(&encoded, all);
    assert_int_equal(encoded.size, 65 + 3 * (256 - 65));
    assert_true(url_decode(&text, buffer_span(&encoded), true));
    assert_true(span_equal(buffer_span(&text), all));

    buffer_clear(&text);
    assert_true(url_decode(&text, SPAN("+%2b%2F"), false));
    assert_false(url_decode(&text, SPAN("+%zz%%41%4"), true));
    assert_span(buffer_span(&text), "++/ %zz%A%4");
    buffer_free(&encoded);
    buffer_free(&text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(arena_stops_at_its_limit_and_recovers),
        cmocka_unit_test(dictionary_numbers_keys_by_arrival),
        cmocka_unit_test(a_message_can_quote_the_last_and_is_cut_between_characters),
        cmocka_unit_test(percent_encoding_is_undone_and_a_bad_escape_is_kept),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
