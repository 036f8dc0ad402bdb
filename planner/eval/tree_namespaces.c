/* Which namespaces a constructed element has in scope.
 *
 * Its markup is BaseX's in every dialect: it has only those that its own tag declares or its names
 * use. By the standard it also has those of the tags around it, and inherits those of its
 * ancestors. These are kept as *unwritten* ones, for the functions that ask. */
#include <stdio.h>

#include "base/xml/markup.h"
#include "planner/eval/tree.h"

enum status namespaces_add(struct evaluation *evaluation, struct namespaces *namespaces,
                           struct span prefix, struct span uri)
{
    TRY(ARENA_RESERVE(evaluation->arena, namespaces->at, namespaces->capacity,
                      namespaces->count + 1));
    namespaces->at[namespaces->count++] = (struct xml_declaration){prefix, uri};
    return OK;
}

enum status namespaces_find(struct evaluation *evaluation, const struct namespaces *namespaces,
                            struct span prefix, const struct span **out)
{
    size_t left = namespaces->count;
    while (left && !span_equal(namespaces->at[left - 1].prefix, prefix))
        left--;
    *out = left ? &namespaces->at[left - 1].uri : NULL;
    return spend(evaluation, namespaces->count - left);
}

static enum status add_if_unbound(struct evaluation *evaluation, struct namespaces *namespaces,
                                  struct span prefix, struct span uri)
{
    const struct span *bound;
    TRY(namespaces_find(evaluation, namespaces, prefix, &bound));
    return bound || span_equal(prefix, SPAN("xml"))
               ? OK
               : namespaces_add(evaluation, namespaces, prefix, uri);
}

/* Tries `prefix_1`, `prefix_2` and so on, until one is free or stands for the same URI. */
static enum status choose_prefix(struct evaluation *evaluation, const struct namespaces *namespaces,
                                 struct xml_name *name)
{
    size_t room = name->prefix.size + sizeof "_18446744073709551615";
    char *text = arena_allocate(evaluation->arena, room, 1);
    if (!text)
        return arena_failure(evaluation->arena);
    struct span stem = name->prefix;
    const struct span *bound;
    size_t number = 0;
    do {
        int size = snprintf(text, room, "%.*s_%zu", SPAN_ARG(stem), ++number);
        name->prefix = (struct span){text, (size_t)size};
        TRY(namespaces_find(evaluation, namespaces, name->prefix, &bound));
    } while (bound && !span_equal(*bound, name->uri));
    return OK;
}

static enum status bind_attribute(struct evaluation *evaluation, struct namespaces *namespaces,
                                  struct subtree *attribute)
{
    const struct span *bound;
    TRY(namespaces_find(evaluation, namespaces, attribute->name->prefix, &bound));
    if (bound && !span_equal(*bound, attribute->name->uri)) {
        if (evaluation->dialect.basex)
            return fail(ERR_UNSURE, "the store chooses a new prefix for an attribute");
        struct xml_name *name = ARENA_NEW(evaluation->arena, struct xml_name);
        if (!name)
            return arena_failure(evaluation->arena);
        *name = *attribute->name;
        attribute->name = name;
        TRY(choose_prefix(evaluation, namespaces, name));
    }
    return add_if_unbound(evaluation, namespaces, attribute->name->prefix, attribute->name->uri);
}

static enum status keep(struct evaluation *evaluation, struct namespaces namespaces,
                        struct subtree *element)
{
    struct namespaces *kept = ARENA_NEW(evaluation->arena, struct namespaces);
    if (!(element->namespaces = kept))
        return arena_failure(evaluation->arena);
    *kept = namespaces;
    return OK;
}

enum status tree_bind_names(struct evaluation *evaluation, const struct constructor *constructor,
                            struct subtree *element)
{
    const struct xml_name *name = element->name;
    struct namespaces own = {0};
    for (struct span rest = constructor->declarations, prefix, uri;
         rest.size && declarations_next(&rest, &prefix, &uri);)
        TRY(add_if_unbound(evaluation, &own, prefix, uri));
    if (name->uri.size)
        TRY(add_if_unbound(evaluation, &own, name->prefix, name->uri));
    for (struct subtree *child = element->first; child && child->kind == NODE_ATTRIBUTE;
         child = child->next)
        if (child->name->prefix.size)
            TRY(bind_attribute(evaluation, &own, child));
    size_t written = own.count;
    for (const struct namespace_scope *scope = constructor->namespaces;
         !evaluation->dialect.basex && scope && scope != evaluation->xpath->namespaces;
         scope = scope->outer)
        if (!span_equal(scope->prefix, name->prefix))
            TRY(add_if_unbound(evaluation, &own, scope->prefix, scope->uri));
    own.unwritten = own.count - written;
    return own.count ? keep(evaluation, own, element) : OK;
}

static enum status inherit(struct evaluation *evaluation, const struct subtree *element, bool all,
                           struct namespaces *scope)
{
    const struct namespaces *own = element->namespaces;
    for (size_t i = 0; own && i < own->count - (all ? 0 : own->unwritten); i++)
        TRY(add_if_unbound(evaluation, scope, own->at[i].prefix, own->at[i].uri));
    /* A name in no namespace hides the default one. */
    return all && element->name && !element->name->uri.size
               ? add_if_unbound(evaluation, scope, SPAN(""), SPAN(""))
               : OK;
}

enum status tree_detach(struct evaluation *evaluation, const struct tree_node *node,
                        struct subtree *out)
{
    bool basex = evaluation->dialect.basex, inherits = false;
    *out = *node->subtree;
    out->next = NULL;
    if (out->kind != NODE_ELEMENT || (basex && !out->has_copies))
        return OK;
    const struct tree_node *above;
    for (above = node->parent; above; above = above->parent) {
        TRY(spend(evaluation, 1));
        if (basex && above->subtree->namespaces && !above->subtree->copied)
            return fail(ERR_UNSURE, "BaseX may give a copied element its new ancestors' prefixes");
        inherits |= above->subtree->namespaces != NULL;
    }
    if (!inherits)
        return OK;
    if (out->stored)
        TRY(tree_expand(evaluation, out));
    struct namespaces scope = {0};
    TRY(inherit(evaluation, out, false, &scope));
    for (above = node->parent; above && above->subtree->copied; above = above->parent)
        TRY(inherit(evaluation, above->subtree, false, &scope));
    size_t written = scope.count;
    for (above = node; above && !basex; above = above->parent)
        TRY(inherit(evaluation, above == node ? out : above->subtree, true, &scope));
    scope.unwritten = scope.count - written;
    return keep(evaluation, scope, out);
}
