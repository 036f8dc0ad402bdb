/* Casts, operators and functions on atomic values. A result is written as the strings of its items
 * with a space between them, an error as its code, and any other failure as its status. */
#include "planner/xdm/atomic.h"
#include "tests/support/check.h"
#include "tests/support/dom.h"

static enum status evaluate(const char *query, uint32_t version, struct dom *dom,
                            struct arena *arena, struct buffer *out)
{
    struct dialect dialect = {.basex = version, .longest_indexed = 96};
    struct xpath *xpath;
    struct items items;
    size_t offset;
    TRY(quirks_parse_xpath(arena, span_of(query), &xpath, &offset));
    TRY(dom_evaluate(dom, xpath, dialect, NULL, 0, arena, &items));
    for (size_t i = 0; i < items.count; i++) {
        buffer_append(out, span_of(i ? " " : ""));
        TRY(atomic_serialize(dialect, &items.at[i], out));
    }
    return OK;
}

static void expect_under(uint32_t version, const char *query, const char *expected)
{
    struct arena arena = ARENA(1 << 24);
    struct buffer result = {0};
    struct dom dom;
    dom_init(&dom);
    assert_ok(dom_add(&dom, SPAN("one.xml"), SPAN("<a d='2024-02-29' p='PT90M' n='1.5'/>")));
    enum status status = evaluate(query, version, &dom, &arena, &result);
    if (status != OK) {
        buffer_clear(&result);
        if (version && (status == ERR_UNSURE || status == ERR_QUERY))
            buffer_append(&result, SPAN("store"));
        else
            buffer_printf(&result, status == ERR_QUERY ? "%.10s" : "%s",
                          status == ERR_QUERY ? failure_message() : status_word(status));
    }
    if (!span_equal(buffer_span(&result), span_of(expected)))
        fail_msg("%s under version %u\n  expected %s\n  got      %s (%s)", query, version, expected,
                 buffer_string(&result), status ? failure_message() : "ok");
    dom_free(&dom);
    buffer_free(&result);
    arena_free(&arena);
}

static void expect(const char *query, const char *expected)
{
    expect_under(0, query, expected);
    for (uint32_t version = 9; version <= 12; version++)
        expect_under(version, query, expected);
}

static void expect_on_files(const char *query, const char *expected)
{
    expect_under(0, query, expected);
    for (uint32_t version = 9; version <= 12; version++)
        expect_under(version, query, "store");
}

static void doubles_are_written_as_each_version_does(void **state)
{
    (void)state;
    expect("0.1e0 + 0.2e0, 1e0 div 0, 0.000001e0, xs:float(0.1), string(12345678.5e0)",
           "0.30000000000000004 INF 0.000001 0.1 1.23456785E7");
    expect("(0e0, 1e0) ! (-.)", "-0 -1");
    expect_under(10, "-0e0", "store");
    expect_under(12, "-0e0", "-0");
    const char *query = "12345678.5e0, 1e6, 1e-7, 1e0 div 60";
    expect_under(0, query, "1.23456785E7 1.0E6 1.0E-7 0.016666666666666666");
    expect_under(10, query, "1.23456785E7 1.0E6 1.0E-7 0.01666666666666667");
    expect_under(11, query, "store");
    expect_under(12, query, "12345678.5 1000000 1e-7 0.016666666666666666");
    expect_on_files("2e23", "2.0E23");
    expect_on_files("xs:float(1e10)", "1.0E10");
}

static void quotients_have_eighteen_places(void **state)
{
    (void)state;
    expect("100000 div 3, avg((1, 2, 2)), 1 div 8",
           "33333.333333333333333333 1.666666666666666667 0.125");
    /* To BaseX, this dividend has 19 places. */
    expect_on_files("(1 div 2 * 0.5) div 3", "0.083333333333333333");
    expect_under(0, "99999999999999999999.5 * 99999999999999999999.5", "limit");
}

static void casts_check_forms_and_ranges(void **state)
{
    (void)state;
    expect("xs:byte(' -128 '), xs:unsignedShort(65535), xs:int(2.9), xs:token(' a  b ')",
           "-128 65535 2 a b");
    expect("xs:int(1) instance of xs:long, (xs:int(1) + 0.5) instance of xs:int, "
           "-xs:int(1) instance of xs:int, string(xs:NCName('a')) instance of xs:token",
           "true false false false");
    expect("'x' castable as xs:double, /a/@n castable as xs:integer, /a/@d castable as xs:date, "
           "'2023-02-29' castable as xs:date, 128 castable as xs:byte, 'a:b' castable as xs:NCName",
           "false false true false false false");
    expect("xs:date(xs:dateTime('2024-01-31T23:00:00-05:00')), xs:duration('P14M36DT0S'), "
           "xs:dayTimeDuration(xs:duration('-P1YT61.50S'))",
           "2024-01-31-05:00 P1Y2M36D -PT1M1.5S");
    expect_on_files("'+INF' castable as xs:double", "true");
    expect_on_files("xs:dateTime('1999-12-31T24:00:00')", "2000-01-01T00:00:00");
    expect_on_files("xs:date('-0044-03-15')", "-0044-03-15");
    expect_on_files("xs:time(xs:date(/a/@d))", "[XPTY0004]");
    expect_on_files("xs:positiveInteger(0)", "[FORG0001]");
    expect_on_files("xs:QName('nope:a')", "[FONS0004]");
}

static void dates_are_compared_and_computed(void **state)
{
    (void)state;
    expect("/a/@d > xs:date('2024-02-28'), /a/@d < xs:date('2024-03-02Z'), "
           "xs:duration(/a/@p) = xs:dayTimeDuration('PT1H30M'), xs:time('01:00:00+01:00') eq "
           "xs:time('00:00:00Z')",
           "true true true true");
    expect("xs:date(/a/@d) + xs:yearMonthDuration('P1Y'), xs:date(/a/@d) - xs:date('2023-12-31'), "
           "xs:time('23:00:00') + xs:dayTimeDuration(/a/@p), xs:dayTimeDuration(/a/@p) * 1.5",
           "2025-02-28 P60D 00:30:00 PT2H15M");
    expect("max((xs:date(/a/@d), xs:date('2024-03-01'))), sum((), 'none'), "
           "avg((xs:yearMonthDuration('P1Y'), xs:yearMonthDuration('P2Y')))",
           "2024-03-01 none P1Y6M");
    expect("adjust-dateTime-to-timezone(dateTime(/a/@d, xs:time('23:30:00Z')), "
           "xs:dayTimeDuration('PT1H')), month-from-date(/a/@d), minutes-from-duration(/a/@p)",
           "2024-03-01T00:30:00+01:00 2 30");
    expect_under(12, "/a/@p > xs:dayTimeDuration('PT1H')", "true");
    expect_under(11, "/a/@p > xs:dayTimeDuration('PT1H')", "store");
    expect_on_files("/a/@d = xs:date('2024-02-29Z')", "true");
    expect_on_files("count(distinct-values((xs:date(/a/@d), xs:date('2024-02-29Z'))))", "1");
    expect_on_files("xs:duration('P1D') lt xs:duration('P2D')", "[XPTY0004]");
    expect_on_files("QName('u', 'a') lt QName('u', 'b')", "[XPTY0004]");
    expect_on_files("sum((1, xs:dayTimeDuration(/a/@p)))", "[FORG0006]");
}

static void numbers_are_rounded(void **state)
{
    (void)state;
    expect("round(-2.5), round(1.005, 2), round(1250, -2), round-half-to-even(1250, -2), "
           "round(3.14159e0, 2), round-half-to-even(0.125e0, 2), math:pow(2, 10), math:sqrt(2.25)",
           "-2 1.01 1300 1200 3.14 0.12 1024 1.5");
    expect_under(0, "round(1.115e0, 2)", "1.11");
    expect_under(10, "round(1.115e0, 2)", "1.12");
    expect_under(11, "round(1.115e0, 2)", "store");
    expect_under(12, "round(1.115e0, 2)", "1.11");
    expect_on_files("math:exp(0)", "1");
    expect_on_files("count(distinct-values((xs:float(0.1), 0.1)))", "1");
}

static void pictures_format_numbers_and_dates(void **state)
{
    (void)state;
    expect("format-number(1234567.895, '#,##0.00'), format-number(/a/@n, '000.#%'), "
           "format-number(-0.25, '#.0;(#.0)'), format-number((), '0')",
           "1,234,567.90 150% (.2) NaN");
    expect("format-integer(7, '001'), format-integer(1994, 'I'), format-integer(28, 'a'), "
           "format-integer(112, '1;o'), format-integer(-1234567, '# ##0')",
           "007 MCMXCIV ab 112th -1 234 567");
    expect("format-date(/a/@d, '[FNn], [D1o] [MNn,*-3] [Y01] [[[d]]]'), "
           "format-time(xs:time('15:04:05.25-05:30'), '[h]:[m]:[s].[f001] [PN] [Z0000]')",
           "Thursday, 29th Feb 24 [60] 3:04:05.250 PM -0530");
    expect_on_files("format-number(12345.6, '0.00e00'), format-number(1234567, '#,##,##0')",
                    "1.23e04 12,34,567");
    expect_under(0, "format-number(2.675e0, '0.00')", "2.68");
    expect_under(12, "format-number(2.675e0, '0.00')", "2.67");
    expect_on_files("format-date(xs:date('2021-01-03'), '[W]')", "53");
    expect_on_files("format-number(1, '0#')", "[FODF1310]");
    expect_on_files("format-date(/a/@d, '[H]')", "[FOFD1350]");
    expect_under(0, "format-integer(1, 'w')", "unsupported");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(doubles_are_written_as_each_version_does),
        cmocka_unit_test(quotients_have_eighteen_places),
        cmocka_unit_test(casts_check_forms_and_ranges),
        cmocka_unit_test(dates_are_compared_and_computed),
        cmocka_unit_test(numbers_are_rounded),
        cmocka_unit_test(pictures_format_numbers_and_dates),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
