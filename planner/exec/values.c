/* Applies value tests to an input before it is joined: through the index where a string must
 * be equal, through the column of numbers for a number, and otherwise by reading each value. */
#include "storage/values.h"

#include "base/sort.h"
#include "planner/exec/match.h"

/* Fewer values than this are quicker to read than to look up. */
enum { WORTH_AN_INDEX = 8, NUMBERS_PER_WORK = 4 };

static enum status have_columns(struct segment_match *match)
{
    struct arena *arena = match->matcher->arena;
    if (!match->columns)
        match->columns = ARENA_ARRAY(arena, struct label_columns, match->segment->label_count);
    return match->columns ? OK : arena_failure(arena);
}

enum status match_read_ranges(struct segment_match *match, uint32_t label)
{
    TRY(have_columns(match));
    return read_ranges(match->matcher->reads, match->segment, label, &match->columns[label].ranges);
}

/* Pairs whose keys are the positions that may have one of the condition's strings, in order. */
static enum status find_positions(struct segment_match *match, uint32_t label,
                                  const struct condition *condition, uint64_t **out, size_t *count)
{
    struct read_context *reads = match->matcher->reads;
    const struct value_index *index;
    TRY(read_value_index(reads, match->segment, label, &index));
    size_t capacity = 0;
    for (size_t i = 0; i < condition->count; i++) {
        uint32_t found;
        const uint32_t *positions = value_index_find(index, condition->strings[i], &found);
        TRY(read_context_spend(reads, 1 + found / NUMBERS_PER_WORK));
        TRY(ARENA_RESERVE(match->matcher->arena, *out, capacity, *count + found));
        for (uint32_t k = 0; k < found; k++)
            (*out)[(*count)++] = sort_pair(positions[k], 0);
    }
    return condition->count > 1 ? sort_pairs(*out, *count) : OK;
}

static enum status look_up(struct segment_match *match, uint32_t label,
                           const struct condition *condition, struct selection *nodes)
{
    uint64_t *positions = NULL;
    size_t count = 0;
    TRY(find_positions(match, label, condition, &positions, &count));
    if (!(nodes->at = arena_allocate(match->matcher->arena, count, sizeof *nodes->at)))
        return arena_failure(match->matcher->arena);
    const struct node_list *list = nodes->list;
    nodes->count = 0;
    for (uint32_t i = 0, at = 0; i < count; i++) {
        uint32_t position = positions[i] >> 32;
        if (i && positions[i] == positions[i - 1])
            continue;
        at = list->position ? list_gallop(list->position, at, list->count, position) : position;
        if (at < list->count && list_position(list, at) == position)
            nodes->at[nodes->count++] = at;
    }
    return OK;
}

static enum status test_numbers(struct segment_match *match, const struct condition *condition,
                                struct selection nodes, struct selection *passed)
{
    const struct segment *segment = match->segment;
    TRY(read_context_spend(match->matcher->reads,
                           nodes.count * condition->count / NUMBERS_PER_WORK));
    TRY(have_columns(match));
    uint32_t count = 0;
    for (uint32_t i = 0; i < nodes.count; i++) {
        uint32_t at = selected(&nodes, i);
        uint32_t label = segment->classes[nodes.list->path_class[at]].label;
        const double **numbers = &match->columns[label].numbers;
        if (!*numbers)
            TRY(read_numbers(match->matcher->reads, segment, label, numbers));
        passed->at[count] = at;
        count += condition_holds_for_number(condition, (*numbers)[list_position(nodes.list, at)]);
    }
    passed->count = count;
    return OK;
}

static enum status test_strings(struct segment_match *match, const struct condition *condition,
                                struct selection nodes, struct buffer *scratch,
                                struct selection *passed)
{
    struct read_context *reads = match->matcher->reads;
    TRY(read_context_spend(reads, nodes.count * condition->count));
    passed->count = 0;
    for (uint32_t i = 0; i < nodes.count; i++) {
        uint32_t at = selected(&nodes, i);
        enum node_kind kind = class_label(match->segment, nodes.list->path_class[at])->kind;
        const struct content_range *ranges;
        TRY(match_ranges(match, nodes.list->path_class[at], &ranges));
        struct content_range range = ranges[list_position(nodes.list, at)];
        struct span value;
        TRY(read_string_value(reads, match->segment, kind, range, scratch, &value));
        if (range.size && condition_holds_for_string(condition, value))
            passed->at[passed->count++] = at;
    }
    return OK;
}

static enum status test(struct segment_match *match, const struct condition *condition,
                        struct selection *nodes)
{
    struct selection before = *nodes;
    if (!nodes->at &&
        !(nodes->at = arena_allocate(match->matcher->arena, nodes->count, sizeof *nodes->at)))
        return arena_failure(match->matcher->arena);
    if (condition->numeric)
        return test_numbers(match, condition, before, nodes);
    struct buffer scratch = {0};
    enum status status = test_strings(match, condition, before, &scratch, nodes);
    buffer_free(&scratch);
    return status;
}

static bool has_long_string(const struct condition *condition)
{
    for (size_t i = 0; i < condition->count; i++)
        if (condition->strings[i].size > LONGEST_EXACT_VALUE)
            return true;
    return false;
}

enum status match_conditions(struct segment_match *match, const struct condition *conditions,
                             struct join_input *input)
{
    struct selection nodes = select_all(input->list);
    const struct condition *indexed = conditions;
    while (indexed &&
           (indexed->numeric || indexed->comparison != EQUAL || indexed->match != MATCH_WHOLE))
        indexed = indexed->next;
    if (input->label == NO_ID || nodes.count < WORTH_AN_INDEX)
        indexed = NULL;
    if (indexed)
        TRY(look_up(match, input->label, indexed, &nodes));
    for (const struct condition *c = conditions; c; c = c->next)
        if (c != indexed || has_long_string(c))
            TRY(test(match, c, &nodes));
    return selection_gather(nodes, match->matcher->arena, &input->list);
}
