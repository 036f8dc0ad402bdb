/* analyze-string(). The parser puts the call in a constructor of the result's element, so this
 * yields a document with that element's content. */
#include "planner/eval/fn/regex.h"
#include "planner/eval/tree.h"
#include "planner/syntax/namespaces.h"

#define TEXT(literal)                \
    {                                \
        literal, sizeof(literal) - 1 \
    }

static const struct xml_name match_name = {TEXT(FN_NAMESPACE), .local = TEXT("match")},
                             non_match_name = {TEXT(FN_NAMESPACE), .local = TEXT("non-match")},
                             group_name = {TEXT(FN_NAMESPACE), .local = TEXT("group")},
                             number_name = {.local = TEXT("nr")};

struct analysis {
    struct evaluation *evaluation;
    struct splitter splitter;
    struct namespaces namespaces; /* of every element */
};

struct parent {
    struct subtree subtree, *last;
};

static enum status add_child(struct analysis *analysis, struct parent *parent, struct subtree like)
{
    struct subtree *child = ARENA_NEW(analysis->evaluation->arena, struct subtree);
    if (!child)
        return arena_failure(analysis->evaluation->arena);
    *child = like;
    child->previous = parent->last;
    *(parent->last ? &parent->last->next : &parent->subtree.first) = child;
    parent->last = child;
    parent->subtree.size += child->size;
    return spend(analysis->evaluation, 2);
}

static enum status add_text(struct analysis *analysis, struct parent *parent, const char *from,
                            const char *to)
{
    struct subtree text = {NODE_TEXT, .size = 1, .value = {from, (size_t)(to - from)}};
    return from < to ? add_child(analysis, parent, text) : OK;
}

static struct parent new_element(const struct analysis *analysis, const struct xml_name *name)
{
    return (struct parent){
        .subtree = {NODE_ELEMENT, .size = 1, .name = name, .namespaces = &analysis->namespaces}};
}

static enum status add_number(struct analysis *analysis, struct parent *element, size_t group)
{
    struct item number = INTEGER(group);
    TRY(atomic_to_string(analysis->evaluation->dialect, analysis->evaluation->arena, &number));
    return add_child(
        analysis, element,
        (struct subtree){NODE_ATTRIBUTE, .size = 1, .name = &number_name, .value = number.text});
}

/* Group 0 is the whole match. */
static enum status add_group(struct analysis *analysis, struct parent *parent, size_t group)
{
    const struct regex *regex = analysis->splitter.regex;
    struct span text = regex_group(regex, group);
    const char *at = text.data, *end = text.data + text.size;
    struct parent element = new_element(analysis, group ? &group_name : &match_name);
    if (group)
        TRY(add_number(analysis, &element, group));
    for (size_t inner = group + 1; inner <= regex_last_inside(regex, group);
         inner = regex_last_inside(regex, inner) + 1) {
        struct span part = regex_group(regex, inner);
        /* One that starts earlier is left from an earlier repetition of this group. */
        if (!regex_has_captured(regex, inner) || part.data < text.data)
            continue;
        if (part.data < at)
            return fail(ERR_UNSUPPORTED, "analyze-string() with groups that match out of their "
                                         "order is not supported");
        if (!part.size && analysis->evaluation->dialect.basex)
            return fail(ERR_UNSURE, "the store may nest an empty group another way");
        TRY(add_text(analysis, &element, at, part.data));
        TRY(add_group(analysis, &element, inner));
        at = part.data + part.size;
    }
    TRY(add_text(analysis, &element, at, end));
    return add_child(analysis, parent, element.subtree);
}

static enum status add_non_match(struct analysis *analysis, struct parent *parent, struct span text)
{
    struct parent element = new_element(analysis, &non_match_name);
    TRY(add_text(analysis, &element, text.data, text.data + text.size));
    return add_child(analysis, parent, element.subtree);
}

enum status fn_analyze_string(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    struct analysis *analysis = ARENA_NEW(evaluation->arena, struct analysis);
    if (!analysis)
        return arena_failure(evaluation->arena);
    analysis->evaluation = evaluation;
    TRY(namespaces_add(evaluation, &analysis->namespaces, SPAN(""), SPAN(FN_NAMESPACE)));
    TRY(splitter_begin(call, &analysis->splitter));
    TRY(regex_check_groups(analysis->splitter.regex));
    struct parent document = {.subtree = {NODE_DOCUMENT, .size = 1}};
    do {
        struct span piece;
        TRY(splitter_next(&analysis->splitter, &piece));
        if (piece.size)
            TRY(add_non_match(analysis, &document, piece));
        if (analysis->splitter.found)
            TRY(add_group(analysis, &document, 0));
    } while (analysis->splitter.found);
    return tree_yield(evaluation, call->expr, &document.subtree, out);
}
