/* `group by`: finds each tuple's group in a hash table, and appends its values to the group's. */
#include "planner/eval/tuples.h"

enum { FIRST_BUCKETS = 16 };

static size_t count_keys(const struct expr *group_by)
{
    size_t count = 0;
    while (count < group_by->count && group_by->operands[count]->kind == EXPR_GROUP_KEY)
        count++;
    return count;
}

static uint64_t hash_keys(const struct item *keys, size_t count)
{
    uint64_t hash = 0;
    for (size_t i = 0; i < count; i++)
        hash = hash * 31 + (keys[i].type == NO_KEY.type ? 1 : atomic_hash(&keys[i]));
    return hash;
}

static enum status same_keys(struct dialect dialect, const struct item *a, const struct item *b,
                             size_t count, bool *out)
{
    *out = true;
    for (size_t i = 0; i < count && *out; i++) {
        if (a[i].type == NO_KEY.type || b[i].type == NO_KEY.type)
            *out = a[i].type == b[i].type;
        else
            TRY(atomic_same(dialect, &a[i], &b[i], out));
        if (*out && dialect.basex && a[i].type != b[i].type && !has_text(&a[i]))
            return fail(ERR_UNSURE, "the store may group equal keys of two types another way");
    }
    return OK;
}

/* Keeps the table at most half full. */
static enum status make_room(struct evaluation *evaluation, struct collector *collector)
{
    size_t groups = collector->table.count, room = collector->bucket_count / 2;
    if (groups < room)
        return OK;
    size_t count = groups ? 2 * collector->bucket_count : FIRST_BUCKETS;
    TRY(ARENA_RESERVE(evaluation->arena, collector->hashes, room, count / 2));
    if (!(collector->buckets = ARENA_ARRAY(evaluation->arena, uint32_t, count)))
        return arena_failure(evaluation->arena);
    collector->bucket_count = count;
    for (uint32_t row = 0; row < groups; row++) {
        size_t at = collector->hashes[row] & (count - 1);
        for (; collector->buckets[at]; at = (at + 1) & (count - 1))
            TRY(spend(evaluation, 1));
        collector->buckets[at] = row + 1;
    }
    return OK;
}

static enum status add_group(struct evaluation *evaluation, struct collector *collector,
                             const struct item *keys, size_t key_count, struct items **cells)
{
    TRY(collector_add_row(evaluation, collector, cells));
    memset(*cells, 0, collector->table.width * sizeof **cells);
    for (size_t i = 0; i < key_count; i++)
        if (keys[i].type != NO_KEY.type)
            TRY(yield(evaluation, &(*cells)[i], keys[i]));
    return OK;
}

/* The tuple's keys are the last in `collector->keys`, where they stay only if its group is new. */
static enum status find_group(struct evaluation *evaluation, struct collector *collector,
                              size_t key_count, struct items **cells)
{
    struct tuple_table *table = &collector->table;
    const struct item *keys = collector->keys.at + table->count * key_count;
    for (size_t i = 0; i < key_count; i++)
        TRY(spend(evaluation, text_work(&keys[i])));
    uint64_t hash = hash_keys(keys, key_count);
    size_t mask = collector->bucket_count - 1, at = hash & mask;
    for (; collector->buckets[at]; at = (at + 1) & mask) {
        size_t row = collector->buckets[at] - 1;
        bool same = collector->hashes[row] == hash;
        TRY(spend(evaluation, 1));
        if (same)
            TRY(same_keys(evaluation->dialect, collector->keys.at + row * key_count, keys,
                          key_count, &same));
        if (same) {
            collector->keys.count -= key_count;
            *cells = table->cells + row * table->width;
            return OK;
        }
    }
    /* Keys with different hashes may still be equal in the store's timezone. */
    for (size_t i = 0; i < key_count; i++)
        comparands_add(&collector->all_keys, &keys[i]);
    TRY(comparands_check_same(evaluation->dialect, &collector->all_keys));
    collector->hashes[table->count] = hash;
    collector->buckets[at] = (uint32_t)table->count + 1;
    return add_group(evaluation, collector, keys, key_count, cells);
}

enum status group_by_add(struct evaluation *evaluation, struct collector *collector,
                         const struct focus *focus)
{
    const struct expr *clause = collector->clause;
    size_t key_count = count_keys(clause);
    struct items *cells;
    TRY(collector_add_keys(evaluation, collector, key_count, focus));
    TRY(make_room(evaluation, collector));
    TRY(find_group(evaluation, collector, key_count, &cells));
    for (size_t i = key_count; i < clause->count; i++)
        TRY(eval_onto(evaluation, clause->operands[i]->operands[0], focus, &cells[i]));
    return OK;
}
