/* Prepares a search: turns keywords into a partial pattern, and that into the views it needs. */
#include "planner/pattern/notation.h"
#include "planner/pattern/partial.h"
#include "planner/search/complete.h"
#include "planner/search/search.h"
#include "planner/xdm/xml_text.h"

struct keyword {
    struct node_test test;
    bool has_value;
    struct span value;
};

static enum status parse_keyword(struct span text, struct keyword *out)
{
    if (!xml_is_text(text))
        return fail(ERR_SYNTAX, "a keyword is not UTF-8, or has a character that XML forbids");
    struct span rest = text;
    enum node_kind kind = span_take_prefix(&rest, SPAN("@")) ? NODE_ATTRIBUTE : NODE_ELEMENT;
    struct node_test test = {KIND(kind), .has_local = true};
    if ((test.has_uri = span_take_prefix(&rest, SPAN("Q{"))))
        test.uri = span_take_until(&rest, '}');
    else if ((test.has_uri = span_take_prefix(&rest, SPAN("xml:"))))
        test.uri = SPAN(XML_NAMESPACE);
    else
        span_take_prefix(&rest, SPAN("*:"));
    size_t size = rest.size;
    test.local = span_take_until(&rest, '=');
    if (span_contains(test.local, SPAN(":")))
        return fail(ERR_SYNTAX,
                    "the keyword \"%.*s\" has a prefix: leave it out to match any namespace, or "
                    "write Q{uri}name",
                    SPAN_ARG(text));
    if (!notation_fits_braces(test.uri))
        return fail(ERR_SYNTAX,
                    "the namespace of \"%.*s\" is reserved or has stray white space: leave it out",
                    SPAN_ARG(text));
    if (!xml_is_ncname(test.local))
        return fail(ERR_SYNTAX,
                    "the keyword \"%.*s\" is not name, @name, name=value or @name=value",
                    SPAN_ARG(text));
    *out = (struct keyword){test, test.local.size < size, rest};
    return OK;
}

enum status search_pattern(const struct span *keywords, size_t count, struct buffer *out,
                           size_t *refused)
{
    *refused = 0;
    if (count == 0)
        return fail(ERR_INVALID, "a search needs a keyword");
    TRY(check_term_count(count));
    struct keyword parsed[MOST_TERMS];
    for (size_t i = 0; i < count; i++) {
        *refused = i;
        TRY(parse_keyword(keywords[i], &parsed[i]));
        buffer_append(out, SPAN("path "));
        notation_test(&parsed[i].test, out);
        buffer_printf(out, "#%zu", i + 1);
        if (parsed[i].has_value) {
            buffer_push(out, '=');
            notation_string(parsed[i].value, out);
        }
        buffer_append(out, SPAN("; "));
        /* Two keywords with the same name must be answered by different nodes. */
        for (size_t k = 0; k < i; k++)
            if (node_tests_equal(&parsed[k].test, &parsed[i].test))
                buffer_printf(out, "apart #%zu, #%zu; ", k + 1, i + 1);
    }
    for (size_t i = 0; i < count; i++)
        buffer_printf(out, "%s #%zu", i ? "," : "return", i + 1);
    return buffer_status(out);
}

/* Writes the node's step after its parent's, so that a wildcard does not ask for all content. */
static void write_last_steps(const struct pattern *pattern, size_t index, struct buffer *out)
{
    const struct pattern_node *node = &pattern->nodes[index];
    if (node->parent > 0) {
        buffer_append(out, SPAN("//"));
        notation_test(&pattern->nodes[node->parent].test, out);
    }
    notation_step(node, out);
}

enum status search_needs(const struct query *query, struct query **out)
{
    const struct pattern *pattern = query->pattern;
    TRY(check_term_count((size_t)pattern->count - 1));
    node_set possible = pattern->all & ~pattern->roots;
    FOR_EACH_BIT(node, pattern->all)
        possible = pattern->nodes[node].test.kinds ? possible : 0;
    struct buffer text = {0};
    /* Branches may fork at any element. One node alone has no branches. */
    buffer_append(&text, __builtin_popcountll(possible) > 1 ? SPAN("count(//*)") : SPAN("()"));
    FOR_EACH_BIT(node, possible) {
        bool read = (pattern->atomized | pattern->tested) & BIT(node);
        if (!read && pattern->nodes[node].test.kinds != KIND(NODE_ATTRIBUTE))
            continue;
        buffer_append(&text, read ? SPAN(", (") : SPAN(", count("));
        write_last_steps(pattern, node, &text);
        buffer_push(&text, ')');
    }
    size_t offset;
    enum status status = buffer_status(&text);
    if (status == OK)
        status = query_compile(buffer_span(&text), out, &offset);
    buffer_free(&text);
    return status;
}
