#include "planner/exec/state.h"

#include "planner/exec/documents.h"
#include "planner/exec/guards.h"
#include "planner/pattern/notation.h"

static enum status match_summaries(struct exec_state *state, struct evaluation *evaluation)
{
    const struct snapshot *snapshot = state->params->snapshot;
    struct matcher *matcher = &state->matcher;
    if (!(state->segments =
              ARENA_ARRAY(matcher->arena, struct segment_match, snapshot->segment_count)))
        return arena_failure(matcher->arena);
    for (size_t i = 0; i < snapshot->segment_count; i++) {
        state->segments[i] = (struct segment_match){matcher, .segment = snapshot->segments[i]};
        TRY(summary_match_labels(snapshot->segments[i], matcher->pattern, matcher->reads,
                                 matcher->arena, &state->segments[i].summary));
    }
    TRY(documents_find_roots(state, evaluation));
    TRY(pushdown_guard_check(state));
    if (snapshot->dialect.basex && !matcher->pattern->partial) {
        if (matcher->pattern->ignores_names && name_guard_sees_namespaces(snapshot))
            return fail(ERR_UNSURE, "the store may mistake one of so many names for another");
        TRY(name_guard_check(state));
        TRY(index_guard_check(state, evaluation));
    }
    if (state->params->without & WITHOUT_SUMMARY_RULE)
        return OK;
    for (size_t i = 0; i < snapshot->segment_count; i++) {
        struct segment_match *match = &state->segments[i];
        const struct pattern *pattern = matcher->pattern;
        TRY(path_constraints_match(match));
        TRY(summary_match_constraints(&match->summary, pattern, match->on_summary, matcher->arena));
        TRY(summary_match_paths(&match->summary, pattern, pattern->all & ~match->on_summary,
                                matcher->arena));
    }
    return OK;
}

/* The pattern nodes whose path classes are all wholly listed, wholly kept, or text only. */
struct class_facts {
    node_set listed, kept, text_only;
};

static struct class_facts gather_class_facts(const struct segment_match *match)
{
    node_set all = match->matcher->pattern->all;
    struct class_facts facts = {all, all, all};
    FOR_EACH_BIT(node, all) {
        const struct selection *classes = &match->summary.classes[node];
        for (uint32_t i = 0; i < classes->count; i++) {
            const struct path_class *class = selected_class(match->segment, classes, i);
            facts.listed &= class->listed == class->total ? all : ~BIT(node);
            facts.kept &= class->kept == class->total ? all : ~BIT(node);
            facts.text_only &= class->text_only ? all : ~BIT(node);
        }
    }
    return facts;
}

/* Whether the step goes down, is followed by one more that does, and says nothing else. */
static bool only_spells_a_path(const struct pattern *pattern, int index)
{
    const struct pattern_node *node = &pattern->nodes[index];
    if (node->parent == NO_PARENT || !axis_descends(node->axis) ||
        (pattern->visited | pattern->tested) & BIT(index) ||
        __builtin_popcountll(node->children) != 1)
        return false;
    const struct pattern_node *child = &pattern->nodes[__builtin_ctzll(node->children)];
    return !child->optional && axis_descends(child->axis);
}

/* Leaves out of the join the steps that only spell a path. The class of the node below them proves
 * that they lead to it from *some* ancestor in a class of the node above them. The join must pair
 * it with that very ancestor, which is certain if those classes do not nest. */
static void elide_steps(struct segment_match *match, node_set exempt)
{
    const struct pattern *pattern = match->matcher->pattern;
    const struct selection *classes = match->summary.classes;
    FOR_EACH_BIT(node, pattern->all & ~match->summary.empty) {
        int parent = pattern->nodes[node].parent;
        if (only_spells_a_path(pattern, (int)node) &&
            (match->elided & BIT(parent) || !summary_classes_nest(&classes[parent])) &&
            !(exempt & BIT(node) && !summary_classes_nest(&classes[node])))
            match->elided |= BIT(node);
    }
}

static void record_coverage(struct exec_state *state, struct segment_match *match,
                            struct class_facts facts)
{
    const struct pattern *pattern = state->matcher.pattern;
    const struct coverage *coverage = &state->coverage;
    unsigned without = state->params->without;
    node_set inside = without & WITHOUT_KEPT_RULE ? 0 : coverage->inside_kept;
    node_set listed = coverage->by_views | inside | pattern->roots, kept = coverage->kept | inside;
    if (!(without & WITHOUT_SUMMARY_RULE)) {
        listed |= facts.listed;
        kept |= facts.kept;
        elide_steps(match, state->explaining ? listed : 0);
    }
    state->unlisted |= pattern->all & ~listed & ~match->elided;
    state->unkept |= (pattern->atomized | pattern->tested) & ~kept;
}

static enum status fail_uncovered(const struct exec_state *state)
{
    node_set nodes = state->unlisted ? state->unlisted : state->unkept;
    struct buffer path = {0};
    notation_path(state->matcher.pattern, __builtin_ctzll(nodes), &path);
    failure_record("no view %s %.*s", state->unlisted ? "covers" : "keeps the content of",
                   SPAN_ARG(buffer_span(&path)));
    buffer_free(&path);
    return ERR_UNCOVERED;
}

static enum status cover_at_level(struct exec_state *state, struct evaluation *evaluation)
{
    const struct exec_params *params = state->params;
    struct matcher *matcher = &state->matcher;
    const struct condition **conditions;
    enum status status = conditions_bind(matcher->pattern, evaluation, &conditions);
    /* An operand that fails is an error only if the evaluator reaches it. */
    TRY(status == ERR_QUERY ? ERR_UNSURE : status);
    matcher->conditions = conditions;
    TRY(match_summaries(state, evaluation));

    size_t count = params->snapshot->segment_count;
    struct class_facts *facts = arena_allocate(matcher->arena, count, sizeof *facts);
    if (!facts)
        return arena_failure(matcher->arena);
    node_set text_only = matcher->pattern->all;
    for (size_t i = 0; i < count; i++) {
        facts[i] = gather_class_facts(&state->segments[i]);
        text_only &= facts[i].text_only;
    }
    TRY(cover_pattern(params->views, matcher->pattern, conditions, text_only, matcher->arena,
                      &state->coverage));
    matcher->coverers = params->without & WITHOUT_BITMAPS ? NULL : state->coverage.coverers;
    for (size_t i = 0; i < count; i++)
        record_coverage(state, &state->segments[i], facts[i]);
    return state->unlisted | state->unkept ? fail_uncovered(state) : OK;
}

enum status exec_cover(struct exec_state *state, struct evaluation *evaluation)
{
    const struct exec_params *params = state->params;
    struct matcher *matcher = &state->matcher;
    TRY(evaluation_bind(evaluation, params->bindings, params->binding_count));
    matcher->pattern = params->query->pattern;
    enum status status = cover_at_level(state, evaluation);
    /* If a pushed-down comparison may be unsafe, push down less, and leave more to the evaluator.
     * With a store to ask, stop before PUSHDOWN_NONE: the store should get such a query. */
    enum pushdown_level least = evaluation->dialect.basex ? PUSHDOWN_COMPARISONS : PUSHDOWN_NONE;
    for (enum pushdown_level level = PUSHDOWN_SPECULATIVE; status == ERR_UNSURE && level > least;) {
        TRY(pattern_build(matcher->arena, evaluation->xpath, --level, &matcher->pattern));
        status = cover_at_level(state, evaluation);
    }
    return status;
}

/* The nodes whose matches will be read. */
static node_set wanted_nodes(const struct exec_state *state, const struct segment_match *match)
{
    const struct pattern *pattern = state->matcher.pattern;
    if (state->explaining)
        return pattern->all;
    if (!pattern->partial)
        return pattern->visited | state->must_match;
    return pattern->partial->width == 1 ? pattern->results : match_core(match);
}

enum status exec_join(struct exec_state *state)
{
    for (size_t i = 0; i < state->params->snapshot->segment_count; i++)
        TRY(match_join(&state->segments[i], wanted_nodes(state, &state->segments[i])));
    return index_guard_check_matches(state);
}
