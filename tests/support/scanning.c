#include "tests/support/scanning.h"

#include <inttypes.h>
#include <stdio.h>

#include "tests/support/check.h"

struct query *compile_text(const char *text)
{
    struct query *query;
    size_t offset;
    bool is_pattern = span_starts_with(span_of(text), SPAN("path "));
    assert_ok((is_pattern ? query_compile_pattern : query_compile)(span_of(text), &query, &offset));
    return query;
}

enum status translate_text(const char *text, struct rules **out)
{
    if (span_starts_with(span_of(text), SPAN(GRAMMAR)))
        return rules_of_grammar(span_of(text + strlen(GRAMMAR)), out, &(size_t){0});
    struct query *query = compile_text(text);
    enum status status = rules_of_query(query, NULL, 0, out);
    query_free(query);
    return status;
}

static enum status take(void *context, const struct scan_piece *piece)
{
    struct scan *scan = context;
    scan->pieces++;
    if (piece->location.line)
        buffer_printf(&scan->out, "%" PRIu64 " ", piece->location.column);
    buffer_append(&scan->out, piece->bytes);
    if (piece->last && !piece->location.line)
        buffer_push(&scan->out, '\n');
    return buffer_status(&scan->out);
}

enum status open_scan(struct scan *scan, const char *text, struct scan_options options)
{
    *scan = (struct scan){0};
    options.take = take;
    options.context = scan;
    TRY(translate_text(text, &scan->rules));
    return scanner_open(scan->rules, &options, &scan->scanner);
}

enum status begin_document(struct scan *scan)
{
    struct xml_handler *handler;
    xml_reader_close(scan->reader);
    scan->reader = NULL;
    TRY(scanner_begin_document(scan->scanner, &handler));
    TRY(xml_reader_open(&(struct xml_origin){.path = SPAN("a.xml")}, handler, &scan->reader));
    scanner_locate_by(scan->scanner, scan->reader);
    return OK;
}

enum status end_document(struct scan *scan)
{
    TRY(xml_reader_finish(scan->reader));
    return scanner_end_document(scan->scanner);
}

enum status scan_document(struct scan *scan, struct span xml, struct random *random)
{
    TRY(begin_document(scan));
    for (uint32_t most = random ? 1u << random_below(random, 8) : UINT32_MAX; xml.size;) {
        size_t size = random ? 1 + random_below(random, most) : xml.size;
        struct span piece = {xml.data, size < xml.size ? size : xml.size};
        TRY(xml_reader_feed(scan->reader, piece));
        xml = span_after(xml, piece.size);
    }
    return end_document(scan);
}

void close_scan(struct scan *scan)
{
    xml_reader_close(scan->reader);
    scanner_close(scan->scanner);
    rules_free(scan->rules);
    buffer_free(&scan->out);
}

void expect_decisions(const char *text, const char *marked)
{
    struct scan scan;
    struct buffer columns = {0};
    size_t fed = 0, decided = 0;
    assert_ok(open_scan(&scan, text, (struct scan_options){.output = SCAN_LOCATIONS}));
    assert_ok(begin_document(&scan));
    for (const char *at = marked; *at;) {
        if (*at == '^') {
            buffer_printf(&columns, " %zu ", fed + 1);
            at++;
        }
        size_t size = *at == '<' ? strcspn(at, ">") + 1 : 1;
        assert_ok(xml_reader_feed(scan.reader, (struct span){at, size}));
        at += size;
        fed += size;
        decided += *at >= '1' && *at <= '9' ? (size_t)(*at++ - '0') : 0;
        if (scan.pieces != decided)
            fail_msg("%s: %zu matches after %.*s", text, scan.pieces, (int)(at - marked), marked);
    }
    assert_ok(end_document(&scan));
    assert_int_equal(scan.pieces, decided);
    for (struct span rest = buffer_span(&scan.out); rest.size;) {
        char column[32];
        snprintf(column, sizeof column, " %ld ",
                 strtol(span_take_until(&rest, ' ').data, NULL, 10));
        require(span_contains(buffer_span(&columns), span_of(column)));
    }
    buffer_free(&columns);
    close_scan(&scan);
}
