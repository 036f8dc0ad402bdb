/* The functions on maps, and the lookup operator. */
#include "planner/eval/fn/builtin.h"

enum { WORK_PER_CHANGE = 16, WORK_PER_ENTRY = 4 };

static enum status yield_map(struct evaluation *evaluation, struct items *out,
                             const struct map *map)
{
    const struct quirks *quirks = evaluation->xpath->quirks;
    uint32_t version = evaluation->dialect.basex;
    if ((version >= 11 && quirks->permuted_records) || (version == 11 && quirks->similar_records))
        return fail_rewriting("maps with similar keys");
    return yield(evaluation, out, (struct item){ITEM_MAP, .map = map});
}

static enum status list_entries(struct evaluation *evaluation, struct dialect dialect,
                                const struct map *map, const struct map_entry **out)
{
    TRY(spend(evaluation, map_size(map) * WORK_PER_ENTRY));
    return map_entries(dialect, evaluation->arena, map, out);
}

/* Finds the entry that one with this key would replace, or NULL. */
static enum status find_duplicate(struct evaluation *evaluation, const struct map *map,
                                  const struct item *key, const struct map_entry **out)
{
    TRY(eval_check_key(evaluation, key));
    *out = map_find_entry(map, key);
    if (*out && evaluation->dialect.basex &&
        ((*out)->key.type != key->type || (*out)->key.subtype != key->subtype))
        return fail(ERR_UNSURE, "the store may keep either of two equal keys of different types");
    return spend(evaluation, WORK_PER_CHANGE);
}

enum status fn_map(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    struct map *map;
    TRY(map_copy(evaluation->arena, NULL, &map));
    for (size_t i = 0; i < call->expr->count; i += 2) {
        LOCAL_ITEMS(key);
        TRY(eval_expr(evaluation, call->expr->operands[i], call->focus, &key));
        TRY(eval_atomize(evaluation, &key));
        if (key.count != 1)
            return fail_query("XPTY0004", "a map's key is one value, not %zu", key.count);
        const struct map_entry *duplicate;
        TRY(find_duplicate(evaluation, map, key.at, &duplicate));
        if (duplicate)
            return fail_query("XQDY0137", "a map has the same key twice");
        LOCAL_ITEMS(value);
        TRY(eval_expr(evaluation, call->expr->operands[i + 1], call->focus, &value));
        TRY(items_keep(evaluation, &value));
        TRY(map_put(evaluation->arena, map, (struct map_entry){*key.at, value}));
    }
    return yield_map(evaluation, out, map);
}

enum status fn_map_put(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    bool has_map = call->expr->function == FN_MAP_PUT;
    struct map_entry entry = {*call->operands[has_map].at, call->operands[has_map + 1]};
    const struct map_entry *duplicate;
    struct map *map;
    TRY(map_copy(evaluation->arena, has_map ? call->operands[0].at->map : NULL, &map));
    TRY(find_duplicate(evaluation, map, &entry.key, &duplicate));
    TRY(items_keep(evaluation, &entry.value));
    TRY(map_put(evaluation->arena, map, entry));
    return yield_map(evaluation, out, map);
}

enum status fn_map_remove(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    const struct items *keys = &call->operands[1];
    struct map *map;
    TRY(map_copy(evaluation->arena, call->operands[0].at->map, &map));
    for (size_t i = 0; i < keys->count; i++) {
        TRY(eval_check_key(evaluation, &keys->at[i]));
        TRY(map_remove(evaluation->arena, map, &keys->at[i]));
    }
    return yield_map(evaluation, out, map);
}

enum status fn_map_contains(struct builtin_call *call, struct items *out)
{
    const struct item *key = call->operands[1].at;
    TRY(eval_check_key(call->evaluation, key));
    return yield(call->evaluation, out, BOOLEAN(map_find(call->operands[0].at->map, key) != NULL));
}

enum status fn_size(struct builtin_call *call, struct items *out)
{
    const struct item *item = call->operands[0].at;
    return yield(call->evaluation, out,
                 INTEGER(item->type == ITEM_MAP ? map_size(item->map) : item->array->count));
}

enum status fn_map_keys(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    const struct map *map = call->operands[0].at->map;
    const struct map_entry *entries;
    TRY(list_entries(evaluation, evaluation->dialect, map, &entries));
    TRY(ARENA_RESERVE(evaluation->arena, out->at, out->capacity, map_size(map)));
    for (; out->count < map_size(map); out->count++)
        out->at[out->count] = entries[out->count].key;
    return OK;
}

enum status fn_map_for_each(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    const struct map *map = call->operands[0].at->map;
    const struct map_entry *entries;
    TRY(builtin_check_arity(call, 2));
    TRY(list_entries(evaluation, evaluation->dialect, map, &entries));
    for (size_t i = 0; i < map_size(map); i++) {
        struct items arguments[] = {items_borrow(&entries[i].key, 1), entries[i].value};
        LOCAL_ITEMS(result);
        TRY(eval_apply(evaluation, call->operands[1].at, arguments, 2, &result));
        TRY(items_append(evaluation, out, result.at, result.count));
    }
    return OK;
}

/* map:merge() */

enum duplicates { USE_FIRST, USE_LAST, USE_ANY, COMBINE, REJECT };

static enum status read_duplicates(struct builtin_call *call, enum duplicates *out)
{
    static const char *const names[] = {"use-first", "use-last", "use-any", "combine", "reject"};
    struct evaluation *evaluation = call->evaluation;
    *out = USE_FIRST;
    if (call->expr->count < 2)
        return OK;
    const struct map *options = call->operands[1].at->map;
    const struct items *found = map_find(options, &STRING(SPAN("duplicates")));
    if (evaluation->dialect.basex && map_size(options) > (found != NULL))
        return fail(ERR_UNSURE, "the store may reject an option of map:merge()");
    if (!found)
        return OK;
    struct items value = *found;
    TRY(eval_atomize(evaluation, &value));
    if (evaluation->dialect.basex && (found->count != 1 || found->at->type != ITEM_STRING))
        return fail(ERR_UNSURE, "the store may read an option of map:merge() another way");
    if (value.count != 1 || !has_text(value.at))
        return fail_query("XPTY0004", "the option 'duplicates' takes a string");
    for (; *out < COUNT_OF(names); ++*out)
        if (span_equal(value.at->text, span_of(names[*out])))
            return OK;
    return evaluation->dialect.basex
               ? fail(ERR_UNSURE, "the store has its own error for an option of map:merge()")
               : fail_query("FOJS0005", "'%.*s' is no way to handle duplicates",
                            SPAN_ARG(value.at->text));
}

struct merge {
    enum duplicates duplicates;
    struct map *result;
    struct map *combined; /* its values are not borrowed, so that they grow in linear time */
};

static enum status combine(struct evaluation *evaluation, struct merge *merge,
                           const struct map_entry *old, struct map_entry *entry)
{
    const struct items *so_far = map_find(merge->combined, &old->key);
    struct items values = so_far ? *so_far : old->value;
    TRY(items_own(evaluation, &values));
    TRY(items_append(evaluation, &values, entry->value.at, entry->value.count));
    *entry = (struct map_entry){old->key, items_borrow(values.at, values.count)};
    return map_put(evaluation->arena, merge->combined, (struct map_entry){old->key, values});
}

static enum status merge_entry(struct evaluation *evaluation, struct merge *merge,
                               struct map_entry entry)
{
    const struct map_entry *old;
    TRY(find_duplicate(evaluation, merge->result, &entry.key, &old));
    if (old && merge->duplicates == REJECT)
        return fail_query("FOJS0003", "the maps to merge have the same key twice");
    if (old && merge->duplicates == USE_ANY && evaluation->dialect.basex)
        return fail(ERR_UNSURE, "the store may keep either of two entries with one key");
    if (old && merge->duplicates == COMBINE)
        TRY(combine(evaluation, merge, old, &entry));
    else if (old && merge->duplicates != USE_LAST)
        return OK;
    return map_put(evaluation->arena, merge->result, entry);
}

/* Whether the expression makes one map for each node of a path. The store keeps that a loop. */
static bool is_loop_over_path(const struct expr *expr)
{
    if (expr->kind != EXPR_FLWOR && expr->kind != EXPR_SIMPLE_MAP && expr->kind != EXPR_PATH)
        return false;
    const struct expr *first = expr->operands[0], *last = expr->operands[expr->count - 1];
    if (!is_call(last, FN_MAP) && !is_call(last, FN_MAP_ENTRY))
        return false;
    if (expr->kind == EXPR_PATH)
        return expr->operands[expr->count - 2]->kind == EXPR_STEP;
    if (expr->kind == EXPR_FLWOR && first->kind != EXPR_FOR)
        return false;
    for (size_t i = 1; i + 1 < expr->count; i++)
        if (expr->operands[i]->kind == EXPR_FOR)
            return false;
    return last_of(expr->kind == EXPR_FLWOR ? first->operands[0] : first)->kind == EXPR_STEP;
}

/* BaseX turns the merge of a list of an entry and a map into map:put(), which adds the entry last.
 * Its optimizer may have made that list out of variables, calls or a short loop. */
static bool may_become_put(const struct builtin_call *call)
{
    const struct items *maps = &call->operands[0];
    size_t filled = 0;
    for (size_t i = 0; i < maps->count; i++) {
        size_t size = map_size(maps->at[i].map);
        if (!filled && size > 1)
            return false;
        filled += size > 0;
    }
    return call->expr->count == 1 && filled == 2 && !is_loop_over_path(call->expr->operands[0]);
}

enum status fn_map_merge(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    const struct items *maps = &call->operands[0];
    struct merge merge;
    TRY(read_duplicates(call, &merge.duplicates));
    TRY(map_copy(evaluation->arena, maps->count ? maps->at->map : NULL, &merge.result));
    TRY(map_copy(evaluation->arena, NULL, &merge.combined));
    if (may_become_put(call))
        map_doubt_order(merge.result);
    for (size_t i = 1; i < maps->count; i++) {
        const struct map *map = maps->at[i].map;
        const struct map_entry *entries;
        TRY(list_entries(evaluation, (struct dialect){0}, map, &entries));
        for (size_t k = 0; k < map_size(map); k++)
            TRY(merge_entry(evaluation, &merge, entries[k]));
        if (map_order_is_in_doubt(map))
            map_doubt_order(merge.result);
    }
    return yield_map(evaluation, out, merge.result);
}

/* Lookups */

static enum status append_values(struct evaluation *evaluation, const struct item *container,
                                 struct items *out)
{
    bool is_map = container->type == ITEM_MAP;
    size_t count = is_map ? map_size(container->map) : container->array->count;
    const struct map_entry *entries = NULL;
    TRY(is_map ? list_entries(evaluation, evaluation->dialect, container->map, &entries)
               : spend(evaluation, count));
    for (size_t i = 0; i < count; i++) {
        const struct items *value = is_map ? &entries[i].value : &container->array->members[i];
        TRY(items_append(evaluation, out, value->at, value->count));
    }
    return OK;
}

enum status fn_lookup(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    const struct items *containers = &call->operands[0], *keys = &call->operands[1];
    bool all = call->expr->function == FN_LOOKUP_ALL;
    TRY(spend(evaluation, containers->count));
    if (items_types(containers) & ~(TYPE(ITEM_MAP) | TYPE(ITEM_ARRAY)))
        return fail_query("XPTY0004", "a lookup takes maps and arrays");
    for (size_t k = 0; call->expr->function == FN_LOOKUP && k < keys->count; k++)
        if (evaluation->dialect.basex >= 11 && has_text(&keys->at[k]) &&
            span_equal(keys->at[k].text, SPAN("*")))
            return fail(ERR_UNSURE, "the store may take the key '*' for a wildcard");
    if (!all && containers->count == 1 && keys->count == 1)
        return eval_lookup(evaluation, containers->at, keys->at, out);
    for (size_t i = 0; i < containers->count; i++) {
        if (all)
            TRY(append_values(evaluation, &containers->at[i], out));
        for (size_t k = 0; !all && k < keys->count; k++) {
            struct items value = {0};
            TRY(spend(evaluation, 1));
            TRY(eval_lookup(evaluation, &containers->at[i], &keys->at[k], &value));
            TRY(items_append(evaluation, out, value.at, value.count));
        }
    }
    return OK;
}

static enum status find_in(struct evaluation *evaluation, const struct items *items,
                           const struct item *key, unsigned depth, struct array *found)
{
    if (depth > XPATH_MAX_DEPTH)
        return fail(ERR_LIMIT, "maps and arrays are nested more than %d deep", XPATH_MAX_DEPTH);
    TRY(spend(evaluation, 1 + items->count));
    for (size_t i = 0; i < items->count; i++) {
        const struct item *item = &items->at[i];
        for (size_t k = 0; item->type == ITEM_ARRAY && k < item->array->count; k++)
            TRY(find_in(evaluation, &item->array->members[k], key, depth + 1, found));
        if (item->type != ITEM_MAP)
            continue;
        TRY(eval_check_key(evaluation, key));
        const struct items *value = map_find(item->map, key);
        if (value && !value->count && evaluation->dialect.basex)
            return fail(ERR_UNSURE, "the store's map:find() leaves out empty values");
        if (value)
            TRY(array_append(evaluation->arena, found, *value));
        const struct map_entry *entries;
        TRY(list_entries(evaluation, evaluation->dialect, item->map, &entries));
        for (size_t k = 0; k < map_size(item->map); k++)
            TRY(find_in(evaluation, &entries[k].value, key, depth + 1, found));
    }
    return OK;
}

enum status fn_map_find(struct builtin_call *call, struct items *out)
{
    struct array found = {0};
    TRY(find_in(call->evaluation, &call->operands[0], call->operands[1].at, 0, &found));
    return yield_array(call->evaluation, out, found);
}
