/* The report of `explain`: the verdict that a query would get now, and why. */
#include "planner/explain.h"
#include "cache/engine/query/prepared_request.h"
#include "cache/engine/refresh/freshness.h"
#include "planner/search/search.h"
#include "planner/serialize/render.h"

static json_t *describe_node(const struct view_list *published, const struct view_set *view_set,
                             const struct explained_node *node)
{
    static const char *const rules[] = {
        [COVER_NONE] = "none",       [COVER_VIEWS] = "views", [COVER_KEPT] = "kept",
        [COVER_SUMMARY] = "summary", [COVER_PATH] = "path",   [COVER_EMPTY] = "empty"};
    json_t *views = json_array();
    for (size_t i = 0; view_set && i < node->view_count; i++) {
        struct view_entry *const *view =
            view_list_find(published, view_set->snapshot->views[node->views[i]].id);
        if (view)
            json_push(&views, json_string((*view)->def.name));
    }
    return json_pack("{so so sb sb ss sb so sI sI sI}", "parent",
                     node->parent < 0 ? json_null() : json_integer(node->parent), "step",
                     json_from_text(node->step), "optional", node->optional, "result", node->result,
                     "rule", rules[node->rule], "lacks_content", node->lacks_content, "views",
                     views, "listed", (json_int_t)node->listed, "after_and",
                     (json_int_t)node->after_and, "matched", (json_int_t)node->matched);
}

static json_t *describe_verdict(const struct source_entry *source, enum reason reason,
                                const char *message)
{
    json_t *report = json_pack("{so ss}", "source", json_from_text(source->name), "verdict",
                               verdict_word(reason));
    if (reason != REASON_NONE) {
        json_put(&report, "reason", json_string(reason_word(reason)));
        json_put(&report, "message", json_from_text(message));
    }
    return report;
}

struct explain_findings {
    struct explanation explanation;
    struct search_groups groups;
};

static void add_groups(const struct search_groups *groups, json_t **report)
{
    json_t *list = json_array();
    for (size_t i = 0; i < groups->count; i++)
        json_push(&list, json_pack("{so}", "xpath", json_from_text(groups->at[i].xpath)));
    json_put(report, "groups", list);
    json_put(report, "complete_patterns", json_integer((json_int_t)groups->complete));
}

static void add_suggestions(const struct explanation *explanation, json_t **report)
{
    json_t *list = json_array();
    for (size_t i = 0; i < explanation->suggestion_count; i++) {
        const struct suggested_view *view = &explanation->suggestions[i];
        json_push(&list, json_pack("{ss sb}", "xpath", view->xpath.data, "structure_only",
                                   view->structure_only));
    }
    json_put(report, "suggestions", list);
}

static void add_details(struct source_entry *source, const struct prepared_request *prepared,
                        const struct view_set *view_set, const struct explain_findings *findings,
                        json_t **report)
{
    const struct explanation *explanation = &findings->explanation;
    struct view_list published;
    json_t *nodes = source_list_views(source, &published) == OK ? json_array() : NULL;
    for (size_t i = 0; i < explanation->node_count; i++)
        json_push(&nodes, describe_node(&published, view_set, &explanation->nodes[i]));
    view_list_free(&published);
    json_put(report, "nodes", nodes);
    if (explanation->status == OK && prepared->needs)
        add_groups(&findings->groups, report);
    else if (explanation->status == OK)
        json_put(report, query_width(prepared->query) > 1 ? "tuples" : "items",
                 json_integer((json_int_t)explanation->item_count));
    if (explanation->status == ERR_UNCOVERED && explanation->suggestion_count)
        add_suggestions(explanation, report);
}

/* A search has many patterns, so it shows no nodes. What it lacks is told by what it needs. */
static enum status explain_search(const struct prepared_request *prepared,
                                  struct exec_params params, struct arena *arena,
                                  struct explain_findings *out)
{
    enum status status = params.snapshot ? search_groups(&params, arena, &out->groups)
                                         : fail(ERR_UNCOVERED, "the source has no views");
    if (status == OK)
        return OK;
    struct span reason = span_of(failure_message());
    TRY(arena_keep(arena, &reason));
    if (status == ERR_UNCOVERED) {
        params.query = prepared->needs;
        params.limit_clause = (struct limit_clause){0};
        TRY(explain_execution(&params, NULL, arena, &out->explanation));
    }
    out->explanation.status = status;
    out->explanation.reason = reason.data;
    out->explanation.node_count = 0;
    return OK;
}

/* A stale view set still shows which views will cover the query. */
static enum status explain_against(struct source_entry *source, const struct view_set *view_set,
                                   bool fresh, const struct prepared_request *prepared,
                                   struct allowance allowance, json_t **report)
{
    struct exec_params params = prepared_request_params(prepared, view_set);
    params.allowance = allowance;
    struct arena arena = ARENA(SIZE_MAX);
    struct explain_findings findings = {0};
    struct explanation *explanation = &findings.explanation;
    bool is_xpath = prepared->request.language == LANGUAGE_XPATH;
    enum status status =
        prepared->needs
            ? explain_search(prepared, params, &arena, &findings)
            : explain_execution(&params, is_xpath ? render_check : NULL, &arena, explanation);
    if (status == OK) {
        enum reason reason = reason_for_miss(explanation->status);
        const char *message = explanation->reason;
        if (explanation->status == ERR_DAMAGED && view_set)
            source_invalidate(source, view_set, message);
        if (!fresh && (view_set ? reason != REASON_UNCOVERED : source_view_count(source) > 0)) {
            reason = REASON_STALE;
            message = "the views are out of date";
            explanation->suggestion_count = 0;
        }
        json_t *described = describe_verdict(source, reason, message);
        add_details(source, prepared, view_set, &findings, &described);
        status = json_made(described, report);
    }
    arena_free(&arena);
    return status;
}

/* For a query that does not get as far as the views. */
static enum status explain_refusal(const struct source_entry *source, enum reason reason,
                                   struct text_position position, json_t **report)
{
    json_t *described = describe_verdict(source, reason, failure_message());
    if (position.known)
        json_put(&described, "offset", json_integer((json_int_t)position.offset));
    json_put(&described, "nodes", json_array());
    return json_made(described, report);
}

static enum status explain_query(struct source_entry *source, struct prepared_request *prepared,
                                 json_t **report)
{
    struct view_set *view_set;
    uint64_t age = 0;
    enum status checked = source_fresh_view_set(source, true, &view_set);
    if (checked == ERR_UPSTREAM)
        view_set = source_stale_view_set(source, &age);
    if (checked != OK && !view_set)
        return checked;
    bool fresh = view_set;
    struct admission admission = {0};
    enum reason reason = fresh && prepared_request_has_store(prepared)
                             ? admit_to_source(source, prepared->query, view_set, &admission)
                             : REASON_NONE;
    if (reason == REASON_NONE && admission.preconditions &&
        source_confirm(source, admission.preconditions, view_set->snapshot->dialect) != OK)
        reason = REASON_NO_LEASE;
    if (!fresh)
        view_set = source_view_set(source);
    enum status status =
        reason == REASON_NONE
            ? explain_against(source, view_set, fresh, prepared, admission.allowance, report)
            : explain_refusal(source, reason, (struct text_position){0}, report);
    view_set_release(view_set);
    if (status != OK || checked == OK)
        return status;
    json_put(report, "stale", json_true());
    json_put(report, "age_seconds", json_integer((json_int_t)(age / SECOND)));
    return json_made(*report, report);
}

static enum status explain_text(struct source_entry *source, const struct query_request *request,
                                struct text_position *refused, json_t **report)
{
    /* Any name might be a database of the upstream. */
    if (source_view_count(source) == 0)
        TRY(source_ping(source));

    struct prepared_request prepared;
    enum status status = prepared_request_open(source, request, &prepared);
    if (status == OK)
        status = explain_query(source, &prepared, report);
    else if (request->language != LANGUAGE_XPATH)
        *refused = prepared.refused;
    else if (status != ERR_MEMORY)
        status = explain_refusal(source, prepared.reason, prepared.refused, report);
    prepared_request_close(&prepared);
    return status;
}

enum status engine_explain(struct engine *engine, const struct query_request *request,
                           struct text_position *refused, json_t **report)
{
    struct source_entry *source;
    TRY(registry_find(engine, span_of(request->source), false, &source));
    enum status status = explain_text(source, request, refused, report);
    source_release(source);
    return status;
}
