#include "planner/eval/tuples.h"

enum status collector_add_keys(struct evaluation *evaluation, struct collector *collector,
                               size_t count, const struct focus *focus)
{
    for (size_t i = 0; i < count; i++) {
        LOCAL_ITEMS(key);
        TRY(eval_operand(evaluation, collector->clause->operands[i], 0, focus, &key));
        TRY(items_add(evaluation->arena, &collector->keys, key.count ? *key.at : NO_KEY));
    }
    return OK;
}

enum status collector_add_row(struct evaluation *evaluation, struct collector *collector,
                              struct items **cells)
{
    struct tuple_table *table = &collector->table;
    if (table->count == INT32_MAX)
        return fail(ERR_LIMIT, "a FLWOR has too many tuples");
    TRY(spend(evaluation, table->width));
    TRY(ARENA_RESERVE(evaluation->arena, table->cells, table->capacity,
                      (table->count + 1) * table->width));
    *cells = table->cells + table->count++ * table->width;
    return OK;
}
