/* Evaluates doc(), collection() and the like, whose arguments may be computed. */
#include "base/sort.h"
#include "planner/eval/evaluator.h"
#include "planner/syntax/location.h"

enum status evaluation_locate(struct evaluation *evaluation, struct items *arguments, size_t count,
                              struct documents *location)
{
    struct span texts[2];
    for (size_t i = 0; i < count; i++) {
        TRY(eval_atomize(evaluation, &arguments[i]));
        if (arguments[i].count != 1 || !has_text(arguments[i].at))
            return fail(evaluation->dialect.basex ? ERR_UNSURE : ERR_UNSUPPORTED,
                        "a name of documents that is not one string is not supported");
        texts[i] = arguments[i].at->text;
    }
    enum status status = documents_locate(evaluation->arena, texts, count, location);
    return status == ERR_UNSUPPORTED && evaluation->dialect.basex ? ERR_UNSURE : status;
}

/* The documents that one call picks from, so that a loop does not try them all each time. */
struct path_index {
    const struct expr *expr;
    struct items documents;
    /* For each document, the hash of its path and of each folder on that, with its index. */
    uint64_t *pairs;
    size_t count, capacity;
    struct path_index *next;
};

static enum status fill_index(struct evaluation *evaluation, struct path_index *index)
{
    struct navigator *navigator = evaluation->navigator;
    TRY(navigator->documents(navigator, index->expr, evaluation->arena, &index->documents));
    for (size_t i = 0; i < index->documents.count; i++) {
        struct span path = navigator->document_name(navigator, index->documents.at[i].node).path;
        TRY(spend(evaluation, 1 + path.size / 2));
        for (uint32_t hash = 0; path.size;) {
            hash = location_hash_next(hash, &path);
            TRY(ARENA_RESERVE(evaluation->arena, index->pairs, index->capacity, index->count + 1));
            index->pairs[index->count++] = sort_pair(hash, (uint32_t)i);
        }
    }
    return sort_pairs(index->pairs, index->count);
}

static enum status find_index(struct evaluation *evaluation, const struct expr *expr,
                              struct path_index **out)
{
    for (*out = evaluation->path_indexes; *out; *out = (*out)->next)
        if ((*out)->expr == expr)
            return OK;
    if (!(*out = ARENA_NEW(evaluation->arena, struct path_index)))
        return arena_failure(evaluation->arena);
    **out = (struct path_index){expr, .next = evaluation->path_indexes};
    TRY(fill_index(evaluation, *out));
    evaluation->path_indexes = *out;
    eval_pin(evaluation);
    return OK;
}

/* Finds at least the documents that are at or under the path, in any case. */
static enum status look_up(struct evaluation *evaluation, const struct path_index *index,
                           struct span path, struct items *out)
{
    if (!path.size)
        return items_append(evaluation, out, index->documents.at, index->documents.count);
    uint32_t hash = 0;
    while (path.size)
        hash = location_hash_next(hash, &path);
    size_t low = 0;
    for (size_t high = index->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (index->pairs[middle] >> 32 < hash)
            low = middle + 1;
        else
            high = middle;
    }
    for (size_t i = low; i < index->count && index->pairs[i] >> 32 == hash; i++)
        if (i == low || index->pairs[i] != index->pairs[i - 1])
            TRY(items_add(evaluation->arena, out, index->documents.at[(uint32_t)index->pairs[i]]));
    return OK;
}

enum status eval_documents(struct evaluation *evaluation, const struct expr *expr,
                           const struct focus *focus, struct items *out)
{
    struct navigator *navigator = evaluation->navigator;
    if (!expr->count || has_flag(evaluation, expr, FLAG_LOCATED)) {
        TRY(navigator->documents(navigator, expr, evaluation->arena, out));
        return spend(evaluation, out->count);
    }
    struct documents location = expr->documents;
    struct items *arguments;
    struct path_index *index;
    TRY(eval_arguments(evaluation, expr->operands, expr->count, focus, &arguments));
    TRY(evaluation_locate(evaluation, arguments, expr->count, &location));
    TRY(find_index(evaluation, expr, &index));
    TRY(look_up(evaluation, index, location.path, out));
    TRY(spend(evaluation, 1 + out->count));
    return navigator->select_documents(navigator, &location, out);
}
