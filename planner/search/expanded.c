#include "planner/search/expanded.h"

#include "planner/pattern/notation.h"

static int add_node(struct outline *outline, int parent, uint32_t path)
{
    struct outline_node *nodes = outline->nodes;
    FOR_EACH_BIT(sibling, nodes[parent].children)
        outline->redundant |=
            nodes[sibling].path == path && !outline->space->paths.at[path].repeats;
    nodes[parent].children |= BIT(outline->count);
    nodes[outline->count] = (struct outline_node){path, .parent = parent};
    return outline->count++;
}

/* Adds the nodes down to a term that it does not share with those already drawn. */
static void add_term(struct outline *outline, const struct shape *shape, size_t term,
                     node_set drawn)
{
    const struct paths *paths = &outline->space->paths;
    int node = 0;
    for (unsigned depth = 1; depth <= shape_depth(shape, term); depth++) {
        node_set sharers = shape_below(shape, term, depth) & drawn;
        if (!sharers) {
            node = add_node(outline, node, paths_ancestor(paths, shape->spots[term].path, depth));
            continue;
        }
        node = outline->node_of[first_bit(sharers)];
        while (paths->at[outline->nodes[node].path].depth > depth)
            node = outline->nodes[node].parent;
    }
    outline->node_of[term] = node;

    const struct term *wanted = &outline->space->terms[term];
    const struct span **value = &outline->nodes[node].value;
    outline->contradictory |= *value && wanted->value && !span_equal(**value, *wanted->value);
    *value = *value ? *value : wanted->value;
    FOR_EACH_BIT(other, wanted->apart)
        outline->contradictory |= shape_has_on_one_path(shape, term, other);
}

static enum status check_name(const struct paths *paths, uint32_t path)
{
    const struct label *label = path_label(paths, path);
    if (notation_fits_braces(label->uri) || !paths_have_namesake(paths, label))
        return OK;
    return fail(ERR_UNSUPPORTED,
                "\"%.*s\" is in several namespaces, and one cannot be written as Q{uri}",
                SPAN_ARG(label->local));
}

enum status outline_draw(struct outline *outline, const struct shape *shape)
{
    if (shape_size(shape) >= PATTERN_MAX)
        return fail(ERR_LIMIT, "a complete pattern has more than %d nodes", PATTERN_MAX - 1);
    outline->nodes[0] = (struct outline_node){DOCUMENT_PATH, .parent = NO_PARENT};
    outline->count = 1;
    outline->contradictory = outline->redundant = false;
    node_set drawn = 0;
    /* Columns first, so that shapes read alike if they differ only in where another term lies. */
    for (size_t i = 0; i < outline->width + outline->space->term_count; i++) {
        size_t term = i < outline->width ? outline->columns[i] : i - outline->width;
        if (!(drawn & BIT(term)))
            add_term(outline, shape, term, drawn);
        drawn |= BIT(term);
    }
    for (int i = 1; i < outline->count; i++)
        TRY(check_name(&outline->space->paths, outline->nodes[i].path));
    return OK;
}

/* A short name spells out its namespace only if the source has the name in another one too. */
static void write_name(const struct outline *outline, size_t node, bool shortly, struct buffer *out)
{
    const struct paths *paths = &outline->space->paths;
    const struct label *label = path_label(paths, outline->nodes[node].path);
    bool has_uri = !label->uri.size || !shortly || paths_have_namesake(paths, label);
    notation_test(&(struct node_test){KIND(label->kind), has_uri, true, label->uri, label->local},
                  out);
}

static void write_value(const struct outline_node *node, const char *before, const char *after,
                        struct buffer *out)
{
    if (!node->value)
        return;
    buffer_append(out, span_of(before));
    notation_string(*node->value, out);
    buffer_append(out, span_of(after));
}

void outline_write_pattern(const struct outline *outline, struct buffer *out)
{
    buffer_append(out, SPAN("path "));
    for (int i = 1; i < outline->count; i++) {
        const struct outline_node *node = &outline->nodes[i];
        if (node->parent != i - 1)
            buffer_printf(out, "; path #%d", node->parent);
        buffer_push(out, '/');
        write_name(outline, (size_t)i, false, out);
        buffer_printf(out, "#%d", i);
        write_value(node, "=", "", out);
    }
    FOR_EACH_BIT(i, outline->space->all) {
        const struct term *term = &outline->space->terms[i];
        FOR_EACH_BIT(other, term->earlier | (term->apart & (BIT(i) - 1)))
            buffer_printf(out, "; apart %s#%d, #%d", term->earlier & BIT(other) ? "ordered " : "",
                          outline->node_of[other], outline->node_of[i]);
    }
    for (size_t i = 0; i < outline->width; i++)
        buffer_printf(out, "%s #%d", i ? "," : "; return", outline->node_of[outline->columns[i]]);
}

/* ---- XPath ---- */

static void write_branch(const struct outline *outline, size_t index, struct buffer *out);

static void write_predicates(const struct outline *outline, size_t index, node_set children,
                             struct buffer *out)
{
    write_value(&outline->nodes[index], "[. = ", "]", out);
    FOR_EACH_BIT(child, children) {
        buffer_push(out, '[');
        write_branch(outline, child, out);
        buffer_push(out, ']');
    }
}

static void write_branch(const struct outline *outline, size_t index, struct buffer *out)
{
    const struct outline_node *node = &outline->nodes[index];
    write_name(outline, index, true, out);
    if (!node->children) {
        write_value(node, " = ", "", out);
    } else if (!node->value && node->children == BIT(first_bit(node->children))) {
        buffer_push(out, '/');
        write_branch(outline, first_bit(node->children), out);
    } else {
        write_predicates(outline, index, node->children, out);
    }
}

void outline_write_xpath(const struct outline *outline, struct buffer *out)
{
    node_set trunk = ~(node_set)0;
    for (size_t i = 0; i < outline->width; i++) {
        node_set above = 0;
        for (int node = outline->node_of[outline->columns[i]]; node > 0;
             node = outline->nodes[node].parent)
            above |= BIT(node);
        trunk &= above;
    }
    FOR_EACH_BIT(node, trunk) {
        buffer_push(out, '/');
        write_name(outline, node, true, out);
        write_predicates(outline, node, outline->nodes[node].children & ~trunk, out);
    }
}
