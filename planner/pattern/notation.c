#include "planner/pattern/notation.h"

/* Character references keep it on one line, and keep `special` from ending it. */
static void write_quoted(struct span text, const char *special, struct buffer *out)
{
    for (size_t i = 0; i < text.size; i++) {
        unsigned char byte = (unsigned char)text.data[i];
        if (byte < ' ' || byte == '&' || strchr(special, byte))
            buffer_printf(out, "&#%u;", byte);
        else
            buffer_push(out, (char)byte);
    }
}

/* A reader normalizes the white space between braces, even that from references. */
bool notation_fits_braces(struct span uri)
{
    for (size_t i = 0; i < uri.size; i++)
        if (is_xml_space(uri.data[i]) &&
            (uri.data[i] != ' ' || i == 0 || i + 1 == uri.size || uri.data[i + 1] == ' '))
            return false;
    return !span_equal(uri, SPAN(XMLNS_NAMESPACE));
}

static void write_name(const struct node_test *test, struct buffer *out)
{
    bool has_uri = test->has_uri && notation_fits_braces(test->uri);
    if (has_uri && (test->uri.size || !test->has_local)) {
        buffer_append(out, SPAN("Q{"));
        write_quoted(test->uri, "{}", out);
        buffer_push(out, '}');
    } else if (!has_uri && test->has_local) {
        buffer_append(out, SPAN("*:"));
    }
    buffer_append(out, test->has_local ? test->local : SPAN("*"));
}

void notation_test(const struct node_test *test, struct buffer *out)
{
    if (test->kinds == KIND(NODE_ATTRIBUTE)) {
        buffer_push(out, '@');
        write_name(test, out);
    } else if (test->kinds == KIND(NODE_ELEMENT) || (!test->kinds && test->has_local)) {
        write_name(test, out);
    } else if (test->kinds == KIND(NODE_INSTRUCTION)) {
        buffer_printf(out, "processing-instruction(%.*s)", SPAN_ARG(test->local));
    } else {
        buffer_append(out, test->kinds == KIND(NODE_TEXT)       ? SPAN("text()")
                           : test->kinds == KIND(NODE_COMMENT)  ? SPAN("comment()")
                           : test->kinds == KIND(NODE_DOCUMENT) ? SPAN("document-node()")
                                                                : SPAN("node()"));
    }
}

void notation_step(const struct pattern_node *node, struct buffer *out)
{
    buffer_push(out, '/');
    if (node->parent == NO_PARENT)
        return;
    if (node->axis == AXIS_DESCENDANT)
        buffer_push(out, '/');
    else if (node->axis != AXIS_CHILD)
        buffer_printf(out, "%s::", axis_table[node->axis].name);
    if (node->test.kinds == KIND(NODE_ATTRIBUTE) && !axis_descends(node->axis))
        buffer_append(out, SPAN("node()"));
    else
        notation_test(&node->test, out);
}

void notation_path(const struct pattern *pattern, int node, struct buffer *out)
{
    node_set steps = pattern_path(pattern, node) & ~pattern->roots;
    FOR_EACH_BIT(step, steps ? steps : BIT(node))
        notation_step(&pattern->nodes[step], out);
}

void notation_string(struct span text, struct buffer *out)
{
    buffer_push(out, '\'');
    write_quoted(text, "'", out);
    buffer_push(out, '\'');
}

void notation_conditions(const struct condition *conditions, struct buffer *out)
{
    static const char *const signs[] = {
        [EQUAL] = "=",       [NOT_EQUAL] = "!=", [LESS] = "<",
        [LESS_EQUAL] = "<=", [GREATER] = ">",    [GREATER_EQUAL] = ">="};
    static const char *const searches[] = {[MATCH_CONTAINS] = "contains",
                                           [MATCH_PREFIX] = "starts-with",
                                           [MATCH_SUFFIX] = "ends-with"};
    for (const struct condition *c = conditions; c; c = c->next) {
        bool bare = c->count == 1 && c->match == MATCH_WHOLE;
        if (c->match == MATCH_WHOLE)
            buffer_printf(out, "[. %s %s", signs[c->comparison], bare ? "" : "(");
        else
            buffer_printf(out, "[%s(., ", searches[c->match]);
        for (size_t i = 0; i < c->count; i++) {
            buffer_append(out, i ? SPAN(", ") : SPAN(""));
            if (c->numeric)
                buffer_printf(out, "%.15g", c->numbers[i]);
            else
                notation_string(c->strings[i], out);
        }
        buffer_append(out, bare ? SPAN("]") : SPAN(")]"));
    }
}
