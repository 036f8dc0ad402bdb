#include "planner/cover/view_index.h"

#include <xxhash.h>

#include "base/memory.h"

enum status view_index_new(struct view_index **out)
{
    if (!(*out = NEW(struct view_index)))
        return ERR_MEMORY;
    (*out)->arena = ARENA(SIZE_MAX);
    return OK;
}

void view_index_free(struct view_index *index)
{
    if (!index)
        return;
    dictionary_free(&index->tests);
    arena_free(&index->arena);
    free(index);
}

static void hash_bytes(uint64_t *hash, const void *bytes, size_t size)
{
    *hash = XXH3_64bits_withSeed(bytes, size, *hash);
}

static void hash_condition(uint64_t *hash, const struct condition *condition)
{
    uint64_t comparison = condition->comparison;
    hash_bytes(hash, &comparison, sizeof comparison);
    if (condition->numeric)
        hash_bytes(hash, condition->numbers, condition->count * sizeof *condition->numbers);
    for (size_t i = 0; !condition->numeric && i < condition->count; i++)
        hash_bytes(hash, condition->strings[i].data, condition->strings[i].size);
}

static void hash_view(uint64_t *hash, const struct compiled_view *view)
{
    hash_bytes(hash, &view->keeps, sizeof view->keeps);
    FOR_EACH_BIT(i, view->pattern->all) {
        const struct pattern_node *node = &view->pattern->nodes[i];
        int fields[] = {node->parent,          node->axis,         node->optional,
                        (int)node->test.kinds, node->test.has_uri, node->test.has_local};
        hash_bytes(hash, fields, sizeof fields);
        hash_bytes(hash, node->test.uri.data, node->test.uri.size);
        hash_bytes(hash, node->test.local.data, node->test.local.size);
        for (const struct condition *c = view->conditions[i]; c; c = c->next)
            hash_condition(hash, c);
    }
}

/* Picks the emptiest bucket of its names, which is likely to be that of a rare name. */
static enum status add_to_bucket(struct view_index *index, const struct pattern *pattern, int head)
{
    struct view_component component = {.view = (uint32_t)index->count, .head = head};
    struct name_bucket *bucket = NULL;
    FOR_EACH_BIT_DOWN(i, pattern->nodes[head].context) {
        const struct pattern_node *node = &pattern->nodes[i];
        struct name_bucket *own = &index->buckets[node->name_hash % NAME_BUCKETS];
        signature_add_name(&component.signature, node);
        if (node->parent != NO_PARENT && axis_descends(node->axis))
            signature_add_descent(&component.signature, &pattern->nodes[node->parent], node);
        if (node->test.has_local && (!bucket || own->count < bucket->count))
            bucket = own;
    }
    if (!bucket)
        bucket = &index->buckets[NAMELESS_BUCKET];
    TRY(ARENA_RESERVE(&index->arena, bucket->components, bucket->capacity, bucket->count + 1));
    bucket->components[bucket->count++] = component;
    return OK;
}

static enum status number_tests(struct view_index *index, struct compiled_view *view)
{
    if (!(view->tests = ARENA_ARRAY(&index->arena, uint32_t, view->pattern->count)))
        return arena_failure(&index->arena);
    enum status status = OK;
    struct buffer key = {0};
    for (int i = 0; status == OK && i < view->pattern->count; i++) {
        const struct node_test *test = &view->pattern->nodes[i].test;
        buffer_clear(&key);
        buffer_printf(&key, "%u %d%d %.*s %.*s", test->kinds, test->has_uri, test->has_local,
                      SPAN_ARG(test->local), SPAN_ARG(test->uri));
        if ((status = buffer_status(&key)) == OK)
            status = dictionary_add(&index->tests, buffer_span(&key), &view->tests[i]);
    }
    buffer_free(&key);
    return status;
}

enum status view_index_add(struct view_index *index, struct span text, bool structure_only)
{
    struct xpath *xpath;
    size_t error_offset;
    struct compiled_view view = {0};
    TRY(quirks_parse_xpath(&index->arena, text, &xpath, &error_offset));
    TRY(pattern_build(&index->arena, xpath, PUSHDOWN_COMPARISONS, &view.pattern));
    if (!structure_only) {
        view.keeps = view.pattern->atomized | view.pattern->tested;
        FOR_EACH_BIT(node, view.pattern->all)
            view.keeps |= view.pattern->nodes[node].children ? 0 : BIT(node);
    }
    TRY(conditions_bind_view(view.pattern, xpath, &index->arena, &view.conditions));
    TRY(number_tests(index, &view));
    TRY(ARENA_RESERVE(&index->arena, index->views, index->capacity, index->count + 1));
    FOR_EACH_BIT(head, view.pattern->heads)
        TRY(add_to_bucket(index, view.pattern, (int)head));
    hash_view(&index->fingerprint, &view);
    index->views[index->count++] = view;
    return OK;
}
