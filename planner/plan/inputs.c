/* Finds all that an expression's value depends on, other than what a whole evaluation shares. */
#include "planner/plan/planner.h"

/* An expression whose inputs are wanted, as it looks from one of its parts. */
struct outside {
    uint32_t entered;
    bool focused; /* the part has its focus, and that is an input */
};

enum status inputs_begin(struct input_search *search)
{
    struct planner *planner = search->planner;
    if (!(search->inputs = ARENA_NEW(planner->arena, struct inputs)))
        return arena_failure(planner->arena);
    search->inputs->id = planner->plan->hoist_count++;
    return OK;
}

static bool is_input(const struct input_search *search, uint32_t slot, struct outside outside)
{
    const struct variable_summary *variable = &search->planner->variables[slot];
    return search->planner->xpath->variables[slot].kind == VARIABLE_LOCAL &&
           variable->bound < outside.entered && !(variable->reads & search->ignored);
}

static enum status add_slot(struct input_search *search, uint32_t slot)
{
    struct inputs *inputs = search->inputs;
    struct variable_summary *variable = &search->planner->variables[slot];
    if (variable->listed_in == inputs->id + 1)
        return OK;
    variable->listed_in = inputs->id + 1;
    TRY(ARENA_RESERVE(search->planner->arena, inputs->slots, search->slot_capacity,
                      inputs->slot_count + 1));
    inputs->slots[inputs->slot_count++] = slot;
    return OK;
}

static bool anchor_is_input(const struct input_search *search, struct anchor anchor,
                            struct outside outside)
{
    loop_set start = 0;
    if (anchor.slot == NO_VARIABLE && outside.focused)
        start = search->focus;
    else if (anchor.slot != NO_VARIABLE && is_input(search, anchor.slot, outside))
        start = search->planner->variables[anchor.slot].reads;
    return anchor.length && start & search->varying;
}

static enum status search_expr(struct input_search *search, const struct expr *expr,
                               struct outside outside);

static enum status search_path(struct input_search *search, const struct expr *path,
                               struct place place, struct outside outside)
{
    struct inputs *inputs = search->inputs;
    struct anchor anchor = anchor_of(path);
    size_t first = 0;
    if (anchor_is_input(search, anchor, outside)) {
        TRY(ARENA_RESERVE(search->planner->arena, inputs->anchors, search->anchor_capacity,
                          inputs->anchor_count + 1));
        inputs->anchors[inputs->anchor_count++] = anchor;
        first = anchor.length;
    } else if (path->operands[0]->kind == EXPR_STEP && outside.focused) {
        inputs->focus |= FOCUS_ITEM;
    }
    struct outside inner = {outside.entered, false};
    for (size_t i = first; i <= place.operand; i++) {
        if (path->operands[i]->kind != EXPR_STEP)
            TRY(search_expr(search, path->operands[i], i ? inner : outside));
        struct predicates predicates = predicates_at(path, i);
        for (size_t k = 0; k < predicates.count && (i < place.operand || k < place.predicates); k++)
            TRY(search_expr(search, predicates.at[k], inner));
    }
    return OK;
}

static enum status search_expr(struct input_search *search, const struct expr *expr,
                               struct outside outside)
{
    search->planner->budget--;
    if (expr->kind == EXPR_VARIABLE)
        return is_input(search, expr->variable, outside) ? add_slot(search, expr->variable) : OK;
    if (expr->kind == EXPR_PATH || expr->kind == EXPR_FILTER)
        return search_path(search, expr, end_of(expr), outside);
    if (!expr->count && outside.focused)
        search->inputs->focus |= summary_of(search->planner, expr)->focus;
    for (size_t i = 0; i < expr->count; i++)
        TRY(search_expr(search, expr->operands[i],
                        (struct outside){outside.entered, outside.focused &&
                                                              !has_own_focus(expr, i) &&
                                                              expr->kind != EXPR_FUNCTION}));
    return OK;
}

enum status inputs_add(struct input_search *search, const struct expr *expr, bool focused)
{
    return search_expr(search, expr,
                       (struct outside){summary_of(search->planner, expr)->entered, focused});
}

enum status inputs_add_up_to(struct input_search *search, const struct expr *path,
                             struct place place, bool focused)
{
    return search_path(search, path, place,
                       (struct outside){summary_of(search->planner, path)->entered, focused});
}
