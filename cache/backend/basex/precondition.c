#include "cache/backend/basex/precondition.h"

#include "cache/backend/basex/token.h"

unsigned basex_preconditions(const struct query *query, struct span database, struct span open,
                             uint32_t major)
{
    bool is_open = span_equal(database, open);
    unsigned preconditions = is_open ? PRECONDITION_OPEN : 0;
    if (query_uses(query, DOCUMENTS_DOC) || query_uses(query, DOCUMENTS_COLLECTION))
        preconditions |=
            PRECONDITION_OWN_INPUT | (open.size && !is_open ? PRECONDITION_OTHER_INPUT : 0);
    return preconditions | (query_uses(query, DOCUMENTS_DOC) && major >= 11 ? PRECONDITION_DOC : 0);
}

static void append_is_open(struct buffer *out, struct span database, uint32_t major)
{
    buffer_append(out, SPAN("head(.) is head("));
    basex_append_documents(out, database, major);
    buffer_append(out, SPAN(") and "));
}

/* Starts an expression with the path of one database's input, and a folder named like another. */
static void append_input(struct buffer *out, struct span made, struct span named)
{
    buffer_append(out, SPAN("(let $input := translate("));
    basex_append_property(out, made, "inputpath");
    buffer_append(out, SPAN(", '\\', '/') let $folder := concat('/', "));
    basex_append_literal(out, named);
    buffer_append(out, SPAN(", '/') return "));
}

void precondition_append_check(struct buffer *out, struct span database, struct span open,
                               unsigned preconditions, uint32_t major)
{
    buffer_append(out, SPAN("if ("));
    if (preconditions & PRECONDITION_OPEN)
        append_is_open(out, database, major);
    if (preconditions & PRECONDITION_DOC) {
        buffer_append(out, SPAN("(try { exists(doc("));
        basex_append_literal(out, database);
        buffer_append(out, SPAN(")) } catch basex:doc { true() }) and "));
    }
    if (preconditions & PRECONDITION_OWN_INPUT) {
        append_input(out, database, database);
        buffer_append(out, SPAN("not(substring-after($input, $folder)) or (every $d in "));
        basex_append_documents(out, database, major);
        buffer_append(out, SPAN(" satisfies ends-with($input, document-uri($d)))) and "));
    }
    if (preconditions & PRECONDITION_OTHER_INPUT) {
        append_is_open(out, open, major);
        append_input(out, open, database);
        buffer_append(out, SPAN("not(contains($input || '/', $folder))) and "));
    }
    buffer_append(out, SPAN("true()) then "));
    basex_append_dates(out, database);
    buffer_append(out, SPAN(" else ()"));
}
