#include "planner/explain.h"

#include "planner/exec/state.h"
#include "planner/pattern/notation.h"

/* Moves the text into the arena, and empties the buffer. */
static enum status keep_text(struct buffer *text, struct arena *arena, const char **out)
{
    struct span kept = buffer_span(text);
    enum status status = buffer_status(text);
    if (status == OK)
        status = arena_keep(arena, &kept);
    buffer_free(text);
    *out = kept.data;
    return status;
}

static enum cover_rule rule_of(const struct exec_state *state, int node)
{
    node_set empty = BIT(node), spelled = BIT(node);
    for (size_t i = 0; i < state->params->snapshot->segment_count; i++) {
        empty &= state->segments[i].summary.empty;
        spelled &= state->segments[i].summary.empty | state->segments[i].elided;
    }
    return state->unlisted & BIT(node)               ? COVER_NONE
           : empty                                   ? COVER_EMPTY
           : spelled                                 ? COVER_PATH
           : state->coverage.by_views & BIT(node)    ? COVER_VIEWS
           : state->coverage.inside_kept & BIT(node) ? COVER_KEPT
                                                     : COVER_SUMMARY;
}

static enum status list_views(const struct coverer *coverers, struct arena *arena,
                              struct explained_node *out)
{
    uint32_t *views = NULL;
    size_t capacity = 0;
    /* The nodes of one view stand together. */
    for (const struct coverer *c = coverers; c; c = c->next) {
        if (out->view_count && views[out->view_count - 1] == c->view)
            continue;
        TRY(ARENA_RESERVE(arena, views, capacity, out->view_count + 1));
        views[out->view_count++] = c->view;
    }
    out->views = views;
    return OK;
}

static enum status measure_node(const struct exec_state *state, int node, struct arena *arena,
                                struct explained_node *out)
{
    out->rule = rule_of(state, node);
    out->lacks_content = state->unkept & BIT(node);
    if (out->rule == COVER_VIEWS)
        TRY(list_views(state->coverage.coverers[node], arena, out));
    for (size_t i = 0; i < state->params->snapshot->segment_count; i++) {
        const struct segment_match *match = &state->segments[i];
        if (match->elided & BIT(node))
            continue;
        struct join_input input;
        TRY(match_input(match, node, &input));
        out->listed += input.listed;
        out->after_and += input.list->count;
        out->matched += match->matches ? match->matches[node].count : 0;
    }
    return OK;
}

/* `state` is NULL if covering did not get far enough to say anything about the nodes. */
static enum status describe_nodes(const struct pattern *pattern,
                                  const struct condition *const *conditions,
                                  const struct exec_state *state, struct arena *arena,
                                  struct explanation *out)
{
    if (!(out->nodes = ARENA_ARRAY(arena, struct explained_node, pattern->count)))
        return arena_failure(arena);
    FOR_EACH_BIT(i, pattern->all) {
        const struct pattern_node *node = &pattern->nodes[i];
        struct explained_node *explained = &out->nodes[out->node_count++];
        *explained = (struct explained_node){node->parent, .optional = node->optional,
                                             .result = pattern->results & BIT(i)};
        struct buffer step = {0};
        notation_step(node, &step);
        if (pattern->partial && pattern->partial->nodes[i].id.size)
            buffer_printf(&step, "#%.*s", SPAN_ARG(pattern->partial->nodes[i].id));
        notation_conditions(conditions[i], &step);
        TRY(keep_text(&step, arena, &explained->step));
        if (state)
            TRY(measure_node(state, (int)i, arena, explained));
    }
    return OK;
}

/* A view either keeps content or is structure-only, so each kind gets a union of its own. */
static enum status unite(const struct suggested_views *views, bool structure_only,
                         struct arena *arena, struct explanation *out)
{
    size_t count = 0;
    for (size_t i = 0; i < views->count; i++)
        count += views->at[i].structure_only == structure_only;
    if (!count)
        return OK;
    struct buffer text = {0};
    for (const struct suggested_view *view = views->at; view < views->at + views->count; view++) {
        if (view->structure_only != structure_only)
            continue;
        buffer_append(&text, text.size ? SPAN(" | ") : SPAN(""));
        bool lone_slash = count > 1 && view->xpath.size == 1;
        buffer_append(&text, lone_slash ? SPAN("(/)") : view->xpath);
    }
    struct suggested_view *united = &out->suggestions[out->suggestion_count++];
    *united = (struct suggested_view){.xpath.size = text.size, .structure_only = structure_only};
    return keep_text(&text, arena, &united->xpath.data);
}

static enum status suggest(const struct query *query, node_set missing, struct arena *arena,
                           struct explanation *out)
{
    struct suggested_views views;
    TRY(suggest_views(query, missing, arena, &views));
    TRY(unite(&views, false, arena, out));
    return unite(&views, true, arena, out);
}

static enum status describe_pattern(const struct query *query, struct arena *arena,
                                    struct explanation *out)
{
    const struct condition **conditions;
    TRY(conditions_bind_view(query->pattern, query->xpath, arena, &conditions));
    TRY(describe_nodes(query->pattern, conditions, NULL, arena, out));
    return out->status == ERR_UNCOVERED ? suggest(query, query->pattern->all, arena, out) : OK;
}

static enum status describe_state(const struct exec_params *params, struct read_context *reads,
                                  struct arena *scratch, struct arena *arena,
                                  struct explanation *out)
{
    struct evaluation evaluation = {params->query->xpath, params->snapshot->dialect, scratch,
                                    .work = execution_budget(params)};
    struct exec_state state = {params, {.reads = reads, .arena = scratch}, .explaining = true};
    enum status status = exec_cover(&state, &evaluation);
    evaluation_end(&evaluation);
    if (status != OK && status != ERR_UNCOVERED)
        return status == ERR_MEMORY || status == ERR_CANCELLED
                   ? status
                   : describe_pattern(params->query, arena, out);
    if (out->status == OK)
        TRY(exec_join(&state));
    TRY(describe_nodes(state.matcher.pattern, state.matcher.conditions, &state, arena, out));
    return status == OK ? OK : suggest(params->query, state.unlisted | state.unkept, arena, out);
}

enum status explain_execution(const struct exec_params *params,
                              enum status (*check)(struct execution *execution),
                              struct arena *arena, struct explanation *out)
{
    if (!params->snapshot) {
        *out = (struct explanation){ERR_UNCOVERED, .reason = "the source has no views"};
        return describe_pattern(params->query, arena, out);
    }
    struct execution *execution = NULL;
    struct exec_params counting = *params;
    counting.limit_clause.counted = params->query->pattern->partial != NULL;
    *out = (struct explanation){.status = execution_open(&counting, &execution)};
    if (out->status == OK && check)
        out->status = check(execution);
    if (out->status == OK) {
        const struct items *items = execution_items(execution);
        out->item_count = counting.limit_clause.counted ? (size_t)items->at->integer : items->count;
    }
    execution_close(execution);
    if (out->status == ERR_CANCELLED)
        return ERR_CANCELLED;
    if (out->status != OK) {
        struct span reason = span_of(failure_message());
        TRY(arena_keep(arena, &reason));
        out->reason = reason.data;
    }
    if (out->status == ERR_DAMAGED)
        return describe_pattern(params->query, arena, out);

    struct read_context reads = BLOCKING_READS;
    struct arena scratch = ARENA(SIZE_MAX);
    enum status status = describe_state(params, &reads, &scratch, arena, out);
    read_context_end(&reads);
    arena_free(&scratch);
    return status;
}
