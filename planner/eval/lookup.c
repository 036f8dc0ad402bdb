/* Looks a key up in a map or an array. */
#include "planner/eval/evaluator.h"
#include "planner/xdm/map.h"

static enum status find_member(struct dialect dialect, const struct array *array, struct item key,
                               const struct items **out)
{
    if (key.type == ITEM_UNTYPED)
        TRY(atomic_cast(dialect, &key, ITEM_INTEGER));
    if (key.type != ITEM_INTEGER)
        return dialect.basex && is_number(&key)
                   ? fail(ERR_UNSURE, "the store may take %s as a position", type_name(key.type))
                   : fail_query("XPTY0004", "an array takes an integer, not %s",
                                type_name(key.type));
    if (key.integer < 1 || (uint64_t)key.integer > array->count)
        return fail_query("FOAY0001", "an array of size %zu has no position %lld", array->count,
                          (long long)key.integer);
    *out = &array->members[key.integer - 1];
    return OK;
}

enum status eval_lookup(struct evaluation *evaluation, const struct item *container,
                        const struct item *key, struct items *out)
{
    const struct items *value;
    if (container->type == ITEM_ARRAY) {
        TRY(find_member(evaluation->dialect, container->array, *key, &value));
    } else {
        TRY(eval_check_key(evaluation, key));
        value = map_find(container->map, key);
    }
    if (value && value->count)
        *out = items_borrow(value->at, value->count);
    return OK;
}

enum status eval_check_key(struct evaluation *evaluation, const struct item *key)
{
    enum { SEARCH_WORK = 4 };
    TRY(spend(evaluation, SEARCH_WORK + text_work(key)));
    return map_check_key(evaluation->dialect, key);
}
