/* Tests values against sequence types, and converts arguments and results to them. */
#include "planner/eval/evaluator.h"
#include "planner/xdm/map.h"

static enum status map_matches(struct evaluation *evaluation, const struct map *map,
                               const struct sequence_type *type, bool *out)
{
    const struct map_entry *entries;
    TRY(map_entries((struct dialect){0}, evaluation->arena, map, &entries));
    for (size_t i = 0; i < map_size(map) && *out; i++) {
        *out = atomic_type_derives(atomic_type_of(&entries[i].key), type->key->atomic);
        if (*out)
            TRY(eval_matches(evaluation, &entries[i].value, type->member, out));
    }
    return OK;
}

static enum status item_matches(struct evaluation *evaluation, const struct item *item,
                                const struct sequence_type *type, bool *out)
{
    *out = TYPE(item->type) & type->types;
    if (!*out || type->types == ANY_TYPE)
        return OK;
    if (is_atomic_type(type)) {
        *out = atomic_type_derives(atomic_type_of(item), type->atomic);
        return OK;
    }
    if (item->type == ITEM_NODE) {
        struct node_facts facts = describe_node(evaluation, item);
        *out = KIND(facts.kind) & type->test.kinds &&
               node_test_allows_name(&type->test, facts.name.uri, facts.name.local);
    }
    if (!*out || !type->member)
        return OK;
    if (type->types == TYPE(ITEM_MAP))
        return map_matches(evaluation, item->map, type, out);
    if (type->types != TYPE(ITEM_ARRAY))
        return fail(ERR_UNSUPPORTED, "a test of %s is not supported",
                    item->type == ITEM_NODE ? "a document's element" : "a function's signature");
    for (size_t i = 0; i < item->array->count && *out; i++)
        TRY(eval_matches(evaluation, &item->array->members[i], type->member, out));
    return OK;
}

enum status eval_matches(struct evaluation *evaluation, const struct items *items,
                         const struct sequence_type *type, bool *out)
{
    *out = items->count == 1 ||
           (items->count ? type->may_be_many : type->may_be_empty || !type->types);
    if (type->types == ANY_TYPE)
        return OK;
    TRY(spend(evaluation, 1 + items->count));
    for (size_t i = 0; i < items->count && *out; i++)
        TRY(item_matches(evaluation, &items->at[i], type, out));
    return OK;
}

/* Whether the item is cast to the type, as untyped values are, and some others by promotion. */
static bool is_converted(const struct item *item, const struct sequence_type *type)
{
    if (TYPE(item->type) & type->types)
        return false;
    return item->type == ITEM_UNTYPED ? type->types != TYPE(ITEM_QNAME)
           : item->type == ITEM_URI   ? type->atomic == XS_STRING
           : is_number(item)          ? type->types == TYPE(ITEM_DOUBLE) ||
                                   (type->types == TYPE(ITEM_FLOAT) && item->type != ITEM_DOUBLE)
                             : false;
}

enum status eval_coerce(struct evaluation *evaluation, const struct sequence_type *type,
                        struct items *items)
{
    if (is_atomic_type(type))
        TRY(eval_atomize(evaluation, items));
    for (size_t i = 0; i < items->count && is_atomic_type(type); i++) {
        if (!is_converted(&items->at[i], type))
            continue;
        TRY(items_own(evaluation, items));
        TRY(atomic_cast_as(evaluation->dialect, evaluation->arena, &items->at[i], type->atomic));
    }
    bool matches;
    TRY(eval_matches(evaluation, items, type, &matches));
    return matches ? OK
                   : fail_query("XPTY0004",
                                "an argument or the result of a function does not have its type");
}
