#include "planner/pattern/pattern.h"

#include <xxhash.h>

void pattern_append(struct pattern *pattern, struct pattern_node node)
{
    node_set bit = BIT(pattern->count);
    node.name_hash = (uint32_t)XXH3_64bits(node.test.local.data, node.test.local.size);
    pattern->nodes[pattern->count++] = node;
    *(node.parent == NO_PARENT ? &pattern->roots : &pattern->nodes[node.parent].children) |= bit;
    pattern->all |= bit;
}

enum status pattern_add_value_test(struct arena *arena, struct pattern *pattern, node_set nodes,
                                   struct value_test test)
{
    FOR_EACH_BIT(node, nodes) {
        struct value_test *added = ARENA_NEW(arena, struct value_test);
        if (!added)
            return arena_failure(arena);
        *added = test;
        added->next = pattern->nodes[node].value_tests;
        pattern->nodes[node].value_tests = added;
    }
    pattern->tested |= nodes;
    return OK;
}

enum string_match string_match_of(const struct expr *expr)
{
    return is_call(expr, FN_CONTAINS)      ? MATCH_CONTAINS
           : is_call(expr, FN_STARTS_WITH) ? MATCH_PREFIX
           : is_call(expr, FN_ENDS_WITH)   ? MATCH_SUFFIX
                                           : MATCH_WHOLE;
}

void pattern_find_components(struct pattern *pattern)
{
    struct pattern_node *nodes = pattern->nodes;
    FOR_EACH_BIT_DOWN(node, pattern->all) {
        nodes[node].component |= BIT(node);
        if (nodes[node].parent == NO_PARENT || nodes[node].optional)
            pattern->heads |= BIT(node);
        else
            nodes[nodes[node].parent].component |= nodes[node].component;
    }
    FOR_EACH_BIT(node, pattern->all) {
        const struct pattern_node *parent =
            nodes[node].parent == NO_PARENT ? NULL : &nodes[nodes[node].parent];
        if (parent && !nodes[node].optional)
            nodes[node].component = parent->component;
        nodes[node].context = nodes[node].component | (parent ? parent->context : 0);
    }
}
