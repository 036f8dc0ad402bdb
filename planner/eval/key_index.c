/* An untyped key is text to one probe and a number or a date to another, so an index has two
 * *orders* of its keys, each made on first use: as they are, and cast.
 *
 * Whether a comparison is ERR_UNSURE depends only on the traits of its sides, and on whether two
 * numbers are close. An order therefore keeps one *witness* row for each set of traits. */
#include "planner/eval/key_index.h"

#include "base/sort.h"
#include "planner/eval/compare.h"

enum { MOST_WITNESSES = 32, MOST_TRUSTED = 8 };

/* An entry's key, or a key as it was added. */
struct key {
    struct item value;
    uint32_t row;
    bool continues; /* it was added together with the one before it */
};

/* Equal keys of a hashed order. */
struct bucket {
    uint32_t hash;
    struct key_run run; /* empty if the bucket is free */
};

struct key_order {
    const struct key_index *index;
    enum { ORDER_UNMADE, ORDER_READY, ORDER_UNUSABLE } state;
    enum atomic_type cast; /* what the untyped keys became */
    /* First those that can be ordered, then NaN, then one for each row without a key. */
    struct key *entries;
    uint32_t ordered, keyed, count;
    struct bucket *buckets; /* NULL if the entries are sorted */
    size_t mask;
    struct comparands comparands;

    struct witness {
        uint32_t traits, row;
    } witnesses[MOST_WITNESSES];
    uint32_t traits, trusted[MOST_TRUSTED]; /* of all keys; of probes that passed the witnesses */
    size_t witness_count, trusted_count;
    const struct key_order *compared; /* the last that it was intersected with */
    bool same_rows;                   /* as that has */
};

struct key_index {
    const struct expr *comparison;
    enum comparison relation; /* with the keys on the left */
    bool negated, several;    /* some row has more than one key */
    unsigned types;
    struct key *keys;
    size_t count, capacity;
    struct rows keyless; /* only if it is negated */
    struct key_order plain, cast;
};

#define fail_indexing() fail(ERR_UNSUPPORTED, "these values cannot be looked up")

static enum status add_row(struct evaluation *evaluation, struct rows *rows, uint32_t row)
{
    TRY(ARENA_RESERVE(evaluation->arena, rows->at, rows->capacity, rows->count + 1));
    rows->at[rows->count++] = row;
    return OK;
}

enum status key_index_new(struct evaluation *evaluation, const struct expr *comparison, int side,
                          bool negated, struct key_index **out)
{
    struct key_index *index = *out = ARENA_NEW(evaluation->arena, struct key_index);
    if (!index)
        return arena_failure(evaluation->arena);
    index->comparison = comparison;
    index->relation = comparison_seen_from(comparison, side);
    index->negated = negated;
    index->plain.index = index->cast.index = index;
    return evaluation->dialect.basex && comparison->guards & ~GUARDS_BY_TRAITS ? fail_indexing()
                                                                               : OK;
}

enum status key_index_add(struct evaluation *evaluation, struct key_index *index, uint32_t row,
                          const struct items *keys)
{
    if (!keys->count)
        return index->negated ? add_row(evaluation, &index->keyless, row) : OK;
    if (index->count + index->keyless.count + keys->count > INT32_MAX)
        return fail_indexing();
    TRY(spend(evaluation, keys->count));
    TRY(ARENA_RESERVE(evaluation->arena, index->keys, index->capacity, index->count + keys->count));
    for (size_t i = 0; i < keys->count; i++) {
        index->several |= index->count && index->keys[index->count - 1].row == row;
        index->types |= TYPE(keys->at[i].type);
        index->keys[index->count++] = (struct key){keys->at[i], row, i > 0};
    }
    return index->several && index->negated ? fail_indexing() : OK;
}

/* ---- Making an order ---- */

static enum status add_witness(struct key_order *order, struct witness witness)
{
    order->traits |= witness.traits;
    for (size_t i = 0; i < order->witness_count; i++)
        if (order->witnesses[i].traits == witness.traits)
            return OK;
    if (order->witness_count == MOST_WITNESSES)
        return fail_indexing();
    order->witnesses[order->witness_count++] = witness;
    return OK;
}

/* Casts a value like `like`, if there is one and the value is untyped, and adds to the traits. */
static enum status adapt(struct dialect dialect, struct item *value, const struct item *like,
                         uint32_t *traits)
{
    *traits |= dialect.basex ? comparand_traits(dialect, value) : 0;
    if (!like || value->type != ITEM_UNTYPED)
        return OK;
    TRY(atomic_cast_like(dialect, value, like));
    *traits |= dialect.basex ? comparand_traits(dialect, value) : 0;
    return OK;
}

static enum status fill_entries(struct evaluation *evaluation, struct key_order *order,
                                const struct item *like)
{
    const struct key_index *index = order->index;
    uint32_t nans = 0, traits = 0;
    for (size_t i = 0; i < index->count; i++) {
        const struct key *key = &index->keys[i];
        struct key entry = *key;
        traits = key->continues ? traits | TRAIT_SEVERAL : 0;
        TRY(adapt(evaluation->dialect, &entry.value, like, &traits));
        comparands_add(&order->comparands, &entry.value);
        order->entries[is_nan(&entry.value) ? order->keyed - ++nans : order->ordered++] = entry;
        if (i + 1 == index->count || !key[1].continues)
            TRY(add_witness(order, (struct witness){traits, key->row}));
    }
    for (size_t i = 0; i < index->keyless.count; i++)
        order->entries[order->keyed + i] = (struct key){.row = index->keyless.at[i]};
    return OK;
}

/* Numbers of several types are in no one order if promoting some of them rounds. */
static bool is_transitive(const struct key_order *order)
{
    unsigned types = order->comparands.types;
    if (!(types & FLOATING_TYPES) || !(types & (types - 1)))
        return true;
    for (uint32_t i = 0; i < order->ordered; i++)
        if (!is_floating(&order->entries[i].value) && !number_is_plain(&order->entries[i].value))
            return false;
    return !(types & TYPE(ITEM_FLOAT));
}

static int by_value_and_row(const void *first, const void *second, void *unused)
{
    const struct key *a = first, *b = second;
    (void)unused;
    enum order order = atomic_order(&a->value, &b->value);
    return order ? order : (a->row > b->row) - (a->row < b->row);
}

/* The bucket that has the text, or a free one. `entries` are what the buckets' runs begin in. */
static enum status find_bucket(struct evaluation *evaluation, const struct key_order *order,
                               const struct key *entries, const struct item *text,
                               struct bucket **out)
{
    TRY(spend(evaluation, text_work(text)));
    uint32_t hash = (uint32_t)atomic_hash(text);
    for (size_t at = hash & order->mask;; at = (at + 1) & order->mask) {
        struct bucket *bucket = *out = &order->buckets[at];
        TRY(spend(evaluation, 1));
        if (!bucket->run.end) {
            bucket->hash = hash;
            return OK;
        }
        if (bucket->hash == hash && span_equal(entries[bucket->run.first].value.text, text->text))
            return OK;
    }
}

/* Brings equal entries together, in the order of their rows. Until they are counted, a bucket's run
 * has its first key and their number. */
static enum status hash_entries(struct evaluation *evaluation, struct key_order *order)
{
    struct arena *arena = evaluation->arena;
    const struct key *keys = order->index->keys;
    size_t size = (size_t)4 << (63 - __builtin_clzll(order->keyed));
    uint32_t *places = arena_allocate(arena, order->keyed, sizeof *places), next = 0;
    if (!places || !(order->buckets = ARENA_ARRAY(arena, struct bucket, size)))
        return arena_failure(arena);
    order->mask = size - 1;
    for (uint32_t i = 0; i < order->keyed; i++) {
        struct bucket *bucket;
        TRY(find_bucket(evaluation, order, keys, &keys[i].value, &bucket));
        if (!bucket->run.end++)
            bucket->run.first = i;
        places[i] = (uint32_t)(bucket - order->buckets);
    }
    for (struct bucket *bucket = order->buckets; bucket < order->buckets + size; bucket++) {
        uint32_t count = bucket->run.end;
        bucket->run = (struct key_run){count ? next : 0, count ? next : 0};
        next += count;
    }
    for (uint32_t i = 0; i < order->keyed; i++)
        order->entries[order->buckets[places[i]].run.end++] = keys[i];
    return OK;
}

static enum status make_order(struct evaluation *evaluation, struct key_order *order,
                              const struct item *like)
{
    const struct key_index *index = order->index;
    bool orders = index->relation > NOT_EQUAL;
    order->state = ORDER_UNUSABLE;
    order->keyed = (uint32_t)index->count;
    order->count = order->keyed + (uint32_t)index->keyless.count;
    if (!(order->entries = arena_allocate(evaluation->arena, order->count, sizeof *order->entries)))
        return arena_failure(evaluation->arena);
    TRY(spend(evaluation, 2 * (size_t)order->count));
    TRY(fill_entries(evaluation, order, like));
    TRY(comparands_check(evaluation->dialect, &order->comparands, orders));
    if (!is_transitive(order))
        return fail_indexing();
    TRY(!orders && order->comparands.types & STRING_TYPES
            ? hash_entries(evaluation, order)
            : eval_sort(evaluation, order->entries, order->ordered, sizeof *order->entries,
                        by_value_and_row, NULL));
    order->state = ORDER_READY;
    eval_pin(evaluation);
    return OK;
}

/* ---- Probing ---- */

static enum status choose_order(struct evaluation *evaluation, struct key_index *index,
                                const struct items *probe, struct key_order **out)
{
    unsigned types = items_types(probe);
    bool casts = index->comparison->kind == EXPR_GENERAL_COMPARISON &&
                 index->types & TYPE(ITEM_UNTYPED) && types && !(types & STRING_TYPES);
    struct key_order *order = *out = casts ? &index->cast : &index->plain;
    /* A probe without values compares nothing, so either order will do. */
    if (!types && index->cast.state == ORDER_READY)
        order = *out = &index->cast;
    enum atomic_type cast = !casts                 ? order->cast
                            : is_number(probe->at) ? XS_DOUBLE
                                                   : atomic_type_of(probe->at);
    if (order->state == ORDER_UNMADE) {
        order->cast = cast;
        TRY(make_order(evaluation, order, casts ? probe->at : NULL));
    }
    return order->state == ORDER_READY && order->cast == cast ? OK : fail_indexing();
}

/* Casts the probe's untyped values, and checks that they can be compared with the keys. */
static enum status adapt_probe(struct evaluation *evaluation, struct key_matches *matches)
{
    const struct key_order *order = matches->order;
    const struct expr *comparison = order->index->comparison;
    struct comparands all = order->comparands;
    bool casts = comparison->kind == EXPR_GENERAL_COMPARISON && !(all.types & STRING_TYPES) &&
                 items_types(&matches->values) & TYPE(ITEM_UNTYPED);
    if (casts && (order != &order->index->plain || all.durations & (all.durations - 1)))
        return fail_indexing();
    if (casts)
        TRY(items_own(evaluation, &matches->values));
    matches->traits = matches->values.count > 1 ? TRAIT_SEVERAL : 0;
    for (size_t i = 0; i < matches->values.count; i++) {
        struct item *value = &matches->values.at[i];
        TRY(adapt(evaluation->dialect, value, casts ? &order->entries->value : NULL,
                  &matches->traits));
        comparands_add(&all, value);
    }
    return comparands_check(evaluation->dialect, &all, comparison->comparison > NOT_EQUAL);
}

/* The first of the sorted entries that is not before the value or, if `past`, that is after it. */
static uint32_t seek(const struct key_order *order, uint32_t low, const struct item *value,
                     bool past)
{
    for (uint32_t high = order->ordered; low < high;) {
        uint32_t middle = low + (high - low) / 2;
        if (atomic_order(&order->entries[middle].value, value) < (past ? AFTER : SAME))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The entries that equal a value other than NaN. */
static enum status find_equal(struct evaluation *evaluation, const struct key_order *order,
                              const struct item *value, struct key_run *out)
{
    if (order->buckets) {
        struct bucket *bucket;
        TRY(find_bucket(evaluation, order, order->entries, value, &bucket));
        *out = bucket->run;
        return OK;
    }
    out->first = out->end = seek(order, 0, value, false);
    if (out->end < order->ordered && atomic_order(&order->entries[out->end].value, value) == SAME)
        out->end = seek(order, out->first, value, true);
    return spend(evaluation, (size_t)(32 - __builtin_clz(order->ordered + 1)) / 2);
}

static void add_run(struct key_matches *matches, uint32_t first, uint32_t end)
{
    if (first < end)
        matches->runs[matches->run_count++] = (struct key_run){first, end};
}

static enum status add_runs_for(struct evaluation *evaluation, const struct item *value,
                                struct key_matches *matches)
{
    const struct key_order *order = matches->order;
    enum comparison relation = order->index->relation;
    struct key_run equal = {0, 0};
    if (!is_nan(value))
        TRY(find_equal(evaluation, order, value, &equal));
    if (relation == NOT_EQUAL) {
        add_run(matches, 0, equal.first);
        add_run(matches, equal.end, order->keyed);
    } else if (!is_nan(value)) {
        bool inclusive = comparison_holds(relation, SAME);
        uint32_t first = inclusive ? equal.first : equal.end;
        uint32_t end = inclusive ? equal.end : equal.first;
        add_run(matches, comparison_holds(relation, BEFORE) ? 0 : first,
                comparison_holds(relation, AFTER) ? order->ordered : end);
    }
    return OK;
}

static int by_first(const void *first, const void *second, void *unused)
{
    const struct key_run *a = first, *b = second;
    (void)unused;
    return (a->first > b->first) - (a->first < b->first);
}

/* Leaves runs that are apart and in order: the same entries or, if negated, all the others. */
static enum status merge_runs(struct evaluation *evaluation, struct key_matches *matches)
{
    struct key_run *runs = matches->runs;
    size_t count = 0;
    TRY(eval_sort(evaluation, runs, matches->run_count, sizeof *runs, by_first, NULL));
    for (size_t i = 0; i < matches->run_count; i++) {
        if (!count || runs[i].first > runs[count - 1].end)
            runs[count++] = runs[i];
        else if (runs[i].end > runs[count - 1].end)
            runs[count - 1].end = runs[i].end;
    }
    matches->run_count = count;
    if (matches->order->index->negated) {
        uint32_t next = 0;
        matches->run_count = 0;
        for (size_t i = 0; i < count; i++) {
            struct key_run run = runs[i];
            add_run(matches, next, run.first);
            next = run.end;
        }
        add_run(matches, next, matches->order->count);
    }
    for (size_t i = 0; i < matches->run_count; i++)
        matches->count += runs[i].end - runs[i].first;
    return OK;
}

/* With no keys at all, nothing is compared. */
static enum status begin_probe(struct evaluation *evaluation, struct key_index *index,
                               struct items probe, struct key_matches *out)
{
    *out = (struct key_matches){.distinct = !index->several,
                                .values = items_borrow(probe.at, index->count ? probe.count : 0)};
    TRY(choose_order(evaluation, index, &out->values, &out->order));
    return out->values.count ? adapt_probe(evaluation, out) : OK;
}

enum status key_index_probe(struct evaluation *evaluation, struct key_index *index,
                            struct items probe, struct key_matches *out)
{
    if (!probe.count && !index->negated) {
        *out = (struct key_matches){.order = &index->plain, .distinct = true};
        return OK;
    }
    TRY(begin_probe(evaluation, index, probe, out));
    if (!(out->runs = arena_allocate(evaluation->arena, 2 * probe.count + 1, sizeof *out->runs)))
        return arena_failure(evaluation->arena);
    for (size_t i = 0; i < out->values.count; i++)
        TRY(add_runs_for(evaluation, &out->values.at[i], out));
    return merge_runs(evaluation, out);
}

/* ---- Using the matches ---- */

static bool is_trusted(const struct key_matches *matches)
{
    for (size_t i = 0; i < matches->order->trusted_count && i < MOST_TRUSTED; i++)
        if (matches->order->trusted[i] == matches->traits)
            return true;
    return !matches->values.count;
}

void key_matches_trust(const struct key_matches *matches)
{
    struct key_order *order = matches->order;
    if (!is_trusted(matches))
        order->trusted[order->trusted_count++ % MOST_TRUSTED] = matches->traits;
}

static enum status add_close_rows(struct evaluation *evaluation, const struct key_order *order,
                                  double value, struct rows *out)
{
    double margin = CLOSE_NUMBERS * fmax(1, fabs(value));
    if (!isfinite(value))
        return OK;
    uint32_t at = seek(order, 0, &DOUBLE(value - margin), false);
    for (uint32_t end = seek(order, at, &DOUBLE(value + margin), true); at < end; at++)
        TRY(add_row(evaluation, out, order->entries[at].row));
    return OK;
}

enum status key_matches_doubts(struct evaluation *evaluation, const struct key_matches *matches,
                               struct rows *out)
{
    const struct key_order *order = matches->order;
    *out = (struct rows){0};
    if (!evaluation->dialect.basex || !matches->values.count)
        return OK;
    for (size_t i = is_trusted(matches) ? order->witness_count : 0; i < order->witness_count; i++)
        TRY(add_row(evaluation, out, order->witnesses[i].row));
    uint32_t traits = order->traits | matches->traits;
    bool rounds = order->index->comparison->guards & GUARD_ROUNDING;
    if (!is_number(matches->values.at) || !(rounds || traits & TRAIT_FRACTION))
        return OK;
    /* The guard takes any two sequences for close, and an infinity for close to anything. */
    if (rounds && traits & (TRAIT_SEVERAL | TRAIT_INFINITE))
        return fail_indexing();
    for (size_t i = 0; i < matches->values.count; i++)
        TRY(add_close_rows(evaluation, order, number_as_double(&matches->values.at[i]), out));
    return OK;
}

enum status key_matches_intersect(struct evaluation *evaluation, struct key_matches *matches,
                                  const struct key_matches *other, bool *done)
{
    struct key_order *order = matches->order;
    *done = matches->run_count == 1 && other->run_count == 1 && matches->distinct &&
            order->count == other->order->count;
    if (*done && order->compared != other->order) {
        TRY(spend(evaluation, order->count / 4));
        order->compared = other->order;
        order->same_rows = true;
        for (uint32_t i = 0; i < order->count; i++)
            order->same_rows &= order->entries[i].row == other->order->entries[i].row;
    }
    *done = *done && order->same_rows;
    if (!*done)
        return OK;
    struct key_run a = *matches->runs, b = *other->runs;
    matches->run_count = 0;
    add_run(matches, a.first > b.first ? a.first : b.first, a.end < b.end ? a.end : b.end);
    matches->count = matches->run_count ? matches->runs->end - matches->runs->first : 0;
    return OK;
}

static enum status sort_rows(struct evaluation *evaluation, struct rows *rows)
{
    uint64_t *pairs = arena_allocate(evaluation->arena, rows->count, sizeof *pairs);
    if (!pairs)
        return arena_failure(evaluation->arena);
    for (size_t i = 0; i < rows->count; i++)
        pairs[i] = sort_pair(rows->at[i], 0);
    TRY(sort_pairs(pairs, rows->count));
    size_t count = rows->count;
    rows->count = 0;
    for (size_t i = 0; i < count; i++)
        if (!i || pairs[i] != pairs[i - 1])
            rows->at[rows->count++] = pairs[i] >> 32;
    return OK;
}

enum status key_matches_rows(struct evaluation *evaluation, const struct key_matches *matches,
                             size_t count, struct rows *out)
{
    size_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += matches[i].count;
    *out = (struct rows){0};
    TRY(spend(evaluation, total));
    TRY(ARENA_RESERVE(evaluation->arena, out->at, out->capacity, total));
    bool ascending = true;
    for (const struct key_matches *m = matches; m < matches + count; m++)
        for (size_t i = 0; i < m->run_count; i++)
            for (uint32_t at = m->runs[i].first; at < m->runs[i].end; at++) {
                uint32_t row = m->order->entries[at].row;
                ascending &= !out->count || out->at[out->count - 1] < row;
                out->at[out->count++] = row;
            }
    return ascending ? OK : sort_rows(evaluation, out);
}

/* Adds the entry's key as it was before any cast. */
static enum status add_sample(struct evaluation *evaluation, const struct key_order *order,
                              uint32_t entry, struct items *out)
{
    return entry < order->keyed
               ? yield(evaluation, out, order->index->keys[order->entries[entry].row].value)
               : OK;
}

/* The extremes decide every comparison but equality, for which the neighbours are enough. */
enum status key_index_sample(struct evaluation *evaluation, struct key_index *index,
                             struct items probe, struct items *out)
{
    struct key_matches matches;
    TRY(begin_probe(evaluation, index, probe, &matches));
    const struct key_order *order = matches.order;
    TRY(add_sample(evaluation, order, 0, out));
    TRY(add_sample(evaluation, order, order->ordered - 1, out));
    TRY(add_sample(evaluation, order, order->ordered, out));
    for (size_t i = 0; i < order->witness_count && evaluation->dialect.basex; i++)
        TRY(yield(evaluation, out, index->keys[order->witnesses[i].row].value));
    for (size_t i = 0; i < matches.values.count; i++) {
        struct key_run equal = {0, 0};
        if (!is_nan(&matches.values.at[i]))
            TRY(find_equal(evaluation, order, &matches.values.at[i], &equal));
        TRY(add_sample(evaluation, order, equal.first, out));
    }
    return out->count > 1 ? OK : add_sample(evaluation, order, 0, out);
}
