/* `order by`: keeps each tuple with its keys, and sorts them stably. */
#include "planner/eval/tuples.h"

enum { COMPARED_BYTES_PER_WORK = 256 };

struct sorting {
    struct evaluation *evaluation;
    const struct expr *order_by;
    const struct item *keys;
    enum status status; /* a comparison cannot fail, so it leaves its failure here */
};

enum status order_by_add(struct evaluation *evaluation, struct collector *collector,
                         const struct focus *focus)
{
    struct items *cells;
    TRY(collector_add_keys(evaluation, collector, collector->clause->count, focus));
    TRY(collector_add_row(evaluation, collector, &cells));
    for (size_t i = 0; i < collector->table.width; i++) {
        cells[i] = evaluation->variables[collector->table.slots[i]];
        TRY(items_keep(evaluation, &cells[i]));
    }
    return OK;
}

static const struct item *keys_of(const struct sorting *sorting, uint32_t row)
{
    return sorting->keys + row * sorting->order_by->count;
}

/* Empty keys and NaN sort at one end, with the empty keys outermost. */
static int distance_from_values(const struct item *key)
{
    return key->type == NO_KEY.type ? 2 : is_nan(key);
}

static int compare_rows(const struct sorting *sorting, uint32_t first, uint32_t second)
{
    const struct item *a = keys_of(sorting, first), *b = keys_of(sorting, second);
    for (size_t i = 0; i < sorting->order_by->count; i++) {
        const struct expr *key = sorting->order_by->operands[i];
        int x = distance_from_values(&a[i]), y = distance_from_values(&b[i]);
        int order = !x && !y                    ? atomic_order(&a[i], &b[i])
                    : key->order.empty_greatest ? x - y
                                                : y - x;
        if (order)
            return key->order.descending ? -order : order;
    }
    return 0;
}

/* eval_sort() counts one unit for each comparison, which is too little for long keys. */
static enum status spend_on_keys(struct sorting *sorting, uint32_t row)
{
    const struct item *keys = keys_of(sorting, row);
    size_t size = 0;
    for (size_t i = 0; i < sorting->order_by->count; i++)
        size += has_text(&keys[i]) ? keys[i].text.size : 0;
    return spend(sorting->evaluation, size / COMPARED_BYTES_PER_WORK);
}

static int by_keys(const void *first, const void *second, void *context)
{
    struct sorting *sorting = context;
    uint32_t a = *(const uint32_t *)first, b = *(const uint32_t *)second;
    if (sorting->status == OK)
        sorting->status = spend_on_keys(sorting, a);
    if (sorting->status != OK)
        return 0;
    int order = compare_rows(sorting, a, b);
    return order ? order : (a > b) - (a < b);
}

enum status order_by_sort(struct evaluation *evaluation, struct collector *collector)
{
    const struct expr *order_by = collector->clause;
    struct sorting sorting = {evaluation, order_by, collector->keys.at, OK};
    size_t count = collector->table.count;
    if (!count)
        return OK;
    uint32_t *rows = arena_allocate(evaluation->arena, count, sizeof *rows);
    if (!(collector->table.order = rows))
        return arena_failure(evaluation->arena);
    for (size_t key = 0; key < order_by->count; key++)
        TRY(eval_check_sortable(evaluation->dialect, sorting.keys + key, count, order_by->count));
    for (uint32_t row = 0; row < count; row++)
        rows[row] = row;
    TRY(eval_sort(evaluation, rows, count, sizeof *rows, by_keys, &sorting));
    TRY(sorting.status);
    for (size_t i = 1; i < count && is_guarded(evaluation, order_by, GUARD_TIES); i++)
        if (compare_rows(&sorting, rows[i - 1], rows[i]) == 0)
            return fail_rewriting("the order of ties");
    return OK;
}
