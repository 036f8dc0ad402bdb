#include "planner/search/expanded.h"

#include "planner/pattern/notation.h"

static int add_node(struct expanded_pattern *expanded, int parent, uint32_t path)
{
    struct expanded_node *nodes = expanded->nodes;
    FOR_EACH_BIT(sibling, nodes[parent].children)
        expanded->redundant |=
            nodes[sibling].path == path && !expanded->space->paths.at[path].repeats;
    nodes[parent].children |= BIT(expanded->count);
    nodes[expanded->count] = (struct expanded_node){path, .parent = parent};
    return expanded->count++;
}

/* Adds the nodes on the path to a term, except those that it has in common with the terms
 * `added`. */
static void add_term(struct expanded_pattern *expanded, const struct complete_pattern *complete,
                     size_t term, node_set added)
{
    const struct paths *paths = &expanded->space->paths;
    int node = 0;
    for (unsigned depth = 1; depth <= complete_depth(complete, term); depth++) {
        node_set sharers = complete_below(complete, term, depth) & added;
        if (!sharers) {
            node = add_node(expanded, node,
                            paths_ancestor(paths, complete->positions[term].path, depth));
            continue;
        }
        node = expanded->node_of[first_bit(sharers)];
        while (paths->at[expanded->nodes[node].path].depth > depth)
            node = expanded->nodes[node].parent;
    }
    expanded->node_of[term] = node;

    const struct search_term *wanted = &expanded->space->terms[term];
    const struct span **value = &expanded->nodes[node].value;
    expanded->contradictory |= *value && wanted->value && !span_equal(**value, *wanted->value);
    *value = *value ? *value : wanted->value;
    FOR_EACH_BIT(other, wanted->apart)
        expanded->contradictory |= complete_has_on_one_path(complete, term, other);
}

static enum status check_name(const struct paths *paths, uint32_t path)
{
    const struct label *label = path_label(paths, path);
    if (notation_fits_braces(label->uri) || !paths_share_local_name(paths, label))
        return OK;
    return fail(ERR_UNSUPPORTED,
                "\"%.*s\" is in several namespaces, and one cannot be written as Q{uri}",
                SPAN_ARG(label->local));
}

enum status expanded_build(struct expanded_pattern *expanded,
                           const struct complete_pattern *complete)
{
    if (complete_size(complete) >= PATTERN_MAX)
        return fail(ERR_LIMIT, "a complete pattern has more than %d nodes", PATTERN_MAX - 1);
    expanded->nodes[0] = (struct expanded_node){DOCUMENT_PATH, .parent = NO_PARENT};
    expanded->count = 1;
    expanded->contradictory = expanded->redundant = false;
    node_set added = 0;
    /* Columns first, so that two patterns have the same text if they differ only in another
     * term. */
    for (size_t i = 0; i < expanded->width + expanded->space->term_count; i++) {
        size_t term = i < expanded->width ? expanded->columns[i] : i - expanded->width;
        if (!(added & BIT(term)))
            add_term(expanded, complete, term, added);
        added |= BIT(term);
    }
    for (int i = 1; i < expanded->count; i++)
        TRY(check_name(&expanded->space->paths, expanded->nodes[i].path));
    return OK;
}

/* An abbreviated name spells out its namespace only if the source has the name in another one too.
 */
static void write_name(const struct expanded_pattern *expanded, size_t node, bool abbreviated,
                       struct buffer *out)
{
    const struct paths *paths = &expanded->space->paths;
    const struct label *label = path_label(paths, expanded->nodes[node].path);
    bool has_uri = !label->uri.size || !abbreviated || paths_share_local_name(paths, label);
    notation_test(&(struct node_test){KIND(label->kind), has_uri, true, label->uri, label->local},
                  out);
}

static void write_value(const struct expanded_node *node, const char *before, const char *after,
                        struct buffer *out)
{
    if (!node->value)
        return;
    buffer_append(out, span_of(before));
    notation_string(*node->value, out);
    buffer_append(out, span_of(after));
}

void expanded_write_pattern(const struct expanded_pattern *expanded, struct buffer *out)
{
    buffer_append(out, SPAN("path "));
    for (int i = 1; i < expanded->count; i++) {
        const struct expanded_node *node = &expanded->nodes[i];
        if (node->parent != i - 1)
            buffer_printf(out, "; path #%d", node->parent);
        buffer_push(out, '/');
        write_name(expanded, (size_t)i, false, out);
        buffer_printf(out, "#%d", i);
        write_value(node, "=", "", out);
    }
    FOR_EACH_BIT(i, expanded->space->all) {
        const struct search_term *term = &expanded->space->terms[i];
        FOR_EACH_BIT(other, term->earlier | (term->apart & (BIT(i) - 1)))
            buffer_printf(out, "; apart %s#%d, #%d", term->earlier & BIT(other) ? "ordered " : "",
                          expanded->node_of[other], expanded->node_of[i]);
    }
    for (size_t i = 0; i < expanded->width; i++)
        buffer_printf(out, "%s #%d", i ? "," : "; return", expanded->node_of[expanded->columns[i]]);
}

/* ---- XPath ---- */

static void write_branch(const struct expanded_pattern *expanded, size_t index, struct buffer *out);

static void write_predicates(const struct expanded_pattern *expanded, size_t index,
                             node_set children, struct buffer *out)
{
    write_value(&expanded->nodes[index], "[. = ", "]", out);
    FOR_EACH_BIT(child, children) {
        buffer_push(out, '[');
        write_branch(expanded, child, out);
        buffer_push(out, ']');
    }
}

static void write_branch(const struct expanded_pattern *expanded, size_t index, struct buffer *out)
{
    const struct expanded_node *node = &expanded->nodes[index];
    write_name(expanded, index, true, out);
    if (!node->children) {
        write_value(node, " = ", "", out);
    } else if (!node->value && node->children == BIT(first_bit(node->children))) {
        buffer_push(out, '/');
        write_branch(expanded, first_bit(node->children), out);
    } else {
        write_predicates(expanded, index, node->children, out);
    }
}

void expanded_write_xpath(const struct expanded_pattern *expanded, struct buffer *out)
{
    node_set trunk = ~(node_set)0;
    for (size_t i = 0; i < expanded->width; i++) {
        node_set above = 0;
        for (int node = expanded->node_of[expanded->columns[i]]; node > 0;
             node = expanded->nodes[node].parent)
            above |= BIT(node);
        trunk &= above;
    }
    FOR_EACH_BIT(node, trunk) {
        buffer_push(out, '/');
        write_name(expanded, node, true, out);
        write_predicates(expanded, node, expanded->nodes[node].children & ~trunk, out);
    }
}
