/* Inputs are compared by identity, and never at a cost that grows with them: a long sequence, a
 * long text, a map or a function by its address. Keeping a value pins the arena, so nothing else
 * can come to have the address of one of its inputs. */
#include "planner/eval/hoist.h"

#include "planner/eval/path.h"

/* A value replaces another only while the arena has used less than this part of its limit. */
enum { SHORT_TEXT = 256, REPLACING_SHARE = 4 };

struct hoist_state {
    struct kept *kept;
    const struct items *values; /* of its inputs */
    uint64_t *versions;         /* of their slots */
    bool used;                  /* it has been found since it was kept */
    uint64_t missed;            /* a hash of the last inputs that nothing was kept for */
};

struct plan_state {
    struct hoist_state *hoists; /* by inputs.id */
};

enum status eval_attempt(struct evaluation *evaluation, enum status status, bool *done)
{
    *done = status == OK;
    if (status != ERR_QUERY && status != ERR_UNSURE && status != ERR_UNSUPPORTED &&
        status != ERR_LIMIT)
        return status;
    evaluation->raised = NULL;
    return OK;
}

static uint64_t item_identity(const struct item *item)
{
    if (item->type == ITEM_NODE)
        return node_rank(item);
    if (has_text(item) && item->text.size > SHORT_TEXT)
        return (uintptr_t)item->text.data;
    return TYPE(item->type) & FUNCTION_TYPES ? (uintptr_t)item->map : atomic_hash(item);
}

static bool is_same_item(const struct item *a, const struct item *b)
{
    if (a->type != b->type || a->subtype != b->subtype)
        return false;
    if (has_text(a))
        return a->text.size <= SHORT_TEXT
                   ? span_equal(a->text, b->text)
                   : a->text.data == b->text.data && a->text.size == b->text.size;
    switch (a->type) {
    case ITEM_NODE:
        return node_rank(a) == node_rank(b);
    case ITEM_BOOLEAN:
        return a->boolean == b->boolean;
    case ITEM_DECIMAL:
        return a->decimal.digits == b->decimal.digits && a->decimal.scale == b->decimal.scale &&
               a->decimal.places == b->decimal.places;
    case ITEM_DATE_TIME:
    case ITEM_DATE:
    case ITEM_TIME:
        return a->moment.zone == b->moment.zone && a->moment.has_zone == b->moment.has_zone &&
               atomic_order(a, b) == SAME;
    case ITEM_DURATION:
        return atomic_order(a, b) == SAME;
    default: /* the bits of a number, or an address */
        return a->integer == b->integer;
    }
}

static bool is_same(const struct items *a, const struct items *b)
{
    if (a->count != b->count || a->count > INLINE_ITEMS)
        return a->count == b->count && a->at == b->at;
    for (size_t i = 0; i < a->count; i++)
        if (!is_same_item(&a->at[i], &b->at[i]))
            return false;
    return true;
}

static uint64_t hash_values(const struct items *values, size_t count)
{
    const uint64_t odd = 0x9e3779b97f4a7c15;
    uint64_t hash = 1;
    for (const struct items *value = values; value < values + count; value++) {
        hash = (hash + value->count) * odd;
        if (value->count > INLINE_ITEMS)
            hash += (uintptr_t)value->at;
        for (size_t i = 0; i < value->count && value->count <= INLINE_ITEMS; i++)
            hash = hash * odd + item_identity(&value->at[i]);
    }
    return hash;
}

/* The values are the slots', two for each anchor, the focus, and the rows. */
static size_t count_values(const struct hoist *hoist)
{
    const struct inputs *inputs = hoist->inputs;
    return inputs->slot_count + 2 * inputs->anchor_count + !!inputs->focus + !!hoist->rows;
}

/* Steps from several nodes are not worth taking each time, so those nodes are the input. */
static enum status read_anchor(struct evaluation *evaluation, const struct anchor *anchor,
                               const struct focus *focus, struct items *out)
{
    const struct expr *path = anchor->path;
    out[0] = out[1] = (struct items){0};
    if (anchor->slot != NO_VARIABLE && evaluation->variables[anchor->slot].count > 1) {
        out[1] = evaluation->variables[anchor->slot];
        return OK;
    }
    struct place end = {anchor->length - 1, predicates_at(path, anchor->length - 1).count};
    return eval_path_up_to(evaluation, path, end, focus, out);
}

static enum status read_focus(struct evaluation *evaluation, unsigned parts,
                              const struct focus *focus, struct items *out)
{
    *out = (struct items){0};
    if (!focus || (parts & FOCUS_ITEM && !focus->item))
        return fail_without_focus();
    if (parts & FOCUS_ITEM)
        TRY(items_add(evaluation->arena, out, *focus->item));
    if (parts & FOCUS_POSITION)
        TRY(items_add(evaluation->arena, out, INTEGER(focus->position)));
    return parts & FOCUS_SIZE ? items_add(evaluation->arena, out, INTEGER(focus->size)) : OK;
}

static enum status read_values(struct evaluation *evaluation, struct hoist *hoist)
{
    const struct inputs *inputs = hoist->inputs;
    struct items *next = arena_allocate(evaluation->arena, count_values(hoist), sizeof *next);
    if (!(hoist->values = next))
        return arena_failure(evaluation->arena);
    for (size_t i = 0; i < inputs->slot_count; i++)
        *next++ = evaluation->variables[inputs->slots[i]];
    for (size_t i = 0; i < inputs->anchor_count; i++, next += 2)
        TRY(read_anchor(evaluation, &inputs->anchors[i], hoist->focus, next));
    if (inputs->focus)
        TRY(read_focus(evaluation, inputs->focus, hoist->focus, next++));
    if (hoist->rows)
        *next = items_borrow(hoist->rows->at, hoist->rows->count);
    return OK;
}

/* The usual case: the inputs are variables that have not been assigned since. */
static bool is_unchanged(const struct evaluation *evaluation, const struct hoist *hoist,
                         const struct hoist_state *state)
{
    const struct inputs *inputs = hoist->inputs;
    if (!state->kept || inputs->anchor_count || inputs->focus)
        return false;
    for (size_t i = 0; i < inputs->slot_count; i++)
        if (state->versions[i] != evaluation->versions[inputs->slots[i]])
            return false;
    return !hoist->rows || is_same(hoist->rows, &state->values[inputs->slot_count]);
}

static void note_versions(const struct evaluation *evaluation, const struct inputs *inputs,
                          struct hoist_state *state)
{
    for (size_t i = 0; i < inputs->slot_count; i++)
        state->versions[i] = evaluation->versions[inputs->slots[i]];
}

static bool has_same_values(const struct hoist *hoist, const struct hoist_state *state)
{
    size_t count = count_values(hoist);
    for (size_t i = 0; i < count && state->kept; i++)
        if (!is_same(&hoist->values[i], &state->values[i]))
            return false;
    return state->kept;
}

/* A value is wanted at once if the last was used again, and otherwise on the second miss. */
static bool is_wanted(const struct evaluation *evaluation, const struct hoist *hoist,
                      struct hoist_state *state)
{
    if (state->kept && evaluation->arena->size > evaluation->arena->limit / REPLACING_SHARE)
        return false;
    if (!hoist->rows && (!state->kept || state->used))
        return true;
    uint64_t last = state->missed;
    state->missed = hash_values(hoist->values, count_values(hoist));
    return state->missed == last;
}

static enum status begin_plan(struct evaluation *evaluation)
{
    struct arena *arena = evaluation->arena;
    struct plan_state *state = ARENA_NEW(arena, struct plan_state);
    if (!state || !(state->hoists = ARENA_ARRAY(arena, struct hoist_state,
                                                evaluation->xpath->plan->hoist_count)))
        return arena_failure(arena);
    evaluation->plan_state = state;
    eval_pin(evaluation);
    return OK;
}

enum status hoist_find(struct evaluation *evaluation, struct hoist *hoist)
{
    if (!evaluation->plan_state)
        TRY(begin_plan(evaluation));
    struct hoist_state *state = &evaluation->plan_state->hoists[hoist->inputs->id];
    hoist->kept = NULL;
    hoist->wanted = false;
    TRY(spend(evaluation, hoist->inputs->slot_count / 4));
    if (!is_unchanged(evaluation, hoist, state)) {
        struct eval_mark mark = eval_mark(evaluation);
        bool known;
        TRY(eval_attempt(evaluation, read_values(evaluation, hoist), &known));
        bool found = known && has_same_values(hoist, state);
        hoist->wanted = known && !found && is_wanted(evaluation, hoist, state);
        if (!hoist->wanted)
            eval_rewind(evaluation, mark);
        if (!found)
            return OK;
        note_versions(evaluation, hoist->inputs, state);
    }
    state->used = true;
    hoist->kept = state->kept;
    return OK;
}

enum status hoist_keep(struct evaluation *evaluation, struct hoist *hoist, struct items *value)
{
    if (!hoist->wanted)
        return OK;
    struct arena *arena = evaluation->arena;
    for (size_t i = 0; i < count_values(hoist); i++)
        TRY(items_keep(evaluation, &hoist->values[i]));
    TRY(items_keep(evaluation, value));
    uint64_t *versions = arena_allocate(arena, hoist->inputs->slot_count, sizeof *versions);
    if (!versions || !(hoist->kept = ARENA_NEW(arena, struct kept)))
        return arena_failure(arena);
    hoist->kept->value = *value;
    struct hoist_state *state = &evaluation->plan_state->hoists[hoist->inputs->id];
    *state = (struct hoist_state){.kept = hoist->kept, hoist->values, versions};
    note_versions(evaluation, hoist->inputs, state);
    eval_pin(evaluation);
    return OK;
}
