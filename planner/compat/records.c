/* From 11 on, BaseX makes a *record* of a map whose keys are constant strings, and reads a value by
 * its place among them. Its optimizer confuses records that have the same keys in another order,
 * and in 11 any that are of one size. */
#include "planner/compat/checks.h"

enum { LARGEST_RECORD = 32, MOST_RECORDS = 64 };

struct record {
    const struct expr *expr;
    struct span keys[LARGEST_RECORD];
    size_t count;
};

enum knowledge {
    KEYS_KNOWN,
    KEYS_UNKNOWN, /* to us, but maybe not to the optimizer */
    NO_RECORD,
};

static enum knowledge find_key(struct quirk_search *search, const struct expr *expr,
                               struct span *out)
{
    expr = expr_inlined(search, expr);
    if (expr->kind != EXPR_LITERAL)
        return expr->constant ? KEYS_UNKNOWN : NO_RECORD;
    *out = expr->literal.text;
    return TYPE(expr->literal.type) & STRING_TYPES ? KEYS_KNOWN : NO_RECORD;
}

/* The count if it is not there. */
static size_t place_of(const struct record *record, struct span key)
{
    size_t place = 0;
    while (place < record->count && !span_equal(record->keys[place], key))
        place++;
    return place;
}

static bool is_change(const struct expr *expr)
{
    return is_call(expr, FN_MAP_PUT) || is_call(expr, FN_MAP_REMOVE);
}

static bool is_constructor(const struct expr *expr)
{
    return is_call(expr, FN_MAP) || is_call(expr, FN_MAP_ENTRY);
}

static enum knowledge find_keys(struct quirk_search *search, const struct expr *expr,
                                unsigned depth, struct record *out)
{
    enum knowledge all = KEYS_KNOWN;
    expr = expr_inlined(search, expr);
    if (is_constructor(expr)) {
        if ((out->count = expr->count / 2) > LARGEST_RECORD)
            return NO_RECORD;
        for (size_t i = 0; i < out->count; i++) {
            enum knowledge one = find_key(search, expr->operands[2 * i], &out->keys[i]);
            all = one > all ? one : all;
        }
        return all;
    }
    struct span key;
    if (!is_change(expr) || depth > LARGEST_RECORD)
        return KEYS_UNKNOWN;
    if ((all = find_key(search, expr->operands[1], &key)) != KEYS_KNOWN ||
        (all = find_keys(search, expr->operands[0], depth + 1, out)) != KEYS_KNOWN)
        return all;
    size_t place = place_of(out, key);
    if (expr->function == FN_MAP_REMOVE && place < out->count)
        memmove(out->keys + place, out->keys + place + 1, (--out->count - place) * sizeof key);
    if (expr->function == FN_MAP_REMOVE || place < out->count)
        return KEYS_KNOWN;
    if (place == LARGEST_RECORD)
        return NO_RECORD;
    out->keys[out->count++] = key;
    return KEYS_KNOWN;
}

static bool is_inside(struct quirk_search *search, const struct expr *inner,
                      const struct expr *outer)
{
    for (size_t i = 0; i < outer->count && outer->height > inner->height && may_work(search); i++)
        if (outer->operands[i] == inner || is_inside(search, inner, outer->operands[i]))
            return true;
    return false;
}

static void compare_records(struct quirk_search *search, const struct record *outer,
                            const struct record *earlier)
{
    if (outer->count != earlier->count)
        return;
    bool same_order = true, same_keys = true;
    for (size_t i = 0; i < outer->count; i++) {
        size_t place = place_of(earlier, outer->keys[i]);
        same_order &= place == i;
        same_keys &= place < earlier->count;
    }
    search->quirks->permuted_records |= same_keys && !same_order;
    /* Version 11 compares only the expressions for the values. */
    if (!same_order && is_constructor(outer->expr) && is_constructor(earlier->expr))
        search->quirks->similar_records |= !is_inside(search, earlier->expr, outer->expr) &&
                                           !is_inside(search, outer->expr, earlier->expr);
}

enum status quirks_in_map(struct quirk_search *search, const struct expr *call)
{
    struct record record = {.expr = call};
    enum knowledge knowledge =
        is_change(call) || is_constructor(call) ? find_keys(search, call, 0, &record) : NO_RECORD;
    if (knowledge == NO_RECORD || (knowledge == KEYS_KNOWN && record.count < 2) ||
        (is_constructor(call) && call->count < 4))
        return OK;
    struct records *records = &search->records;
    records->any_unknown |= knowledge == KEYS_UNKNOWN || records->count == MOST_RECORDS;
    /* The copies of an inlined function have the ids of its own expressions. */
    records->several |= records->last && records->last->id != call->id;
    records->last = call;
    if (records->any_unknown && records->several)
        search->quirks->permuted_records = search->quirks->similar_records = true;
    if (knowledge == KEYS_UNKNOWN || records->count == MOST_RECORDS)
        return OK;
    for (size_t i = 0; i < records->count; i++)
        compare_records(search, &record, &records->at[i]);
    TRY(ARENA_RESERVE(search->arena, records->at, records->capacity, records->count + 1));
    records->at[records->count++] = record;
    return OK;
}
