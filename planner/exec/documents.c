#include "planner/exec/documents.h"

#include "planner/exec/guards.h"

/* Counts the document if it is at or under the path. */
static enum status count_document(const struct snapshot *snapshot, const struct document *document,
                                  struct span path, size_t *count)
{
    if (!document_is_under(document, path))
        return path_guard_check_other(snapshot->dialect, path, document->path);
    ++*count;
    return OK;
}

static enum status count_documents(const struct snapshot *snapshot, const struct segment *segment,
                                   struct span path, size_t *out)
{
    *out = path.size ? 0 : segment->document_count;
    for (uint32_t i = 0; path.size && i < segment->document_count; i++)
        TRY(count_document(snapshot, &segment->documents[i], path, out));
    return OK;
}

/* `count` is how many documents are at or under the location. */
static enum status check_selection(const struct snapshot *snapshot,
                                   const struct documents *location, size_t count)
{
    if (count == 0)
        TRY(path_guard_check_empty(snapshot->dialect, location->path));
    if (location->form == DOCUMENTS_DOC && count != 1)
        return fail(ERR_QUERY, "[FODC0002] doc() needs one document, and \"%.*s%s%.*s\" has %zu",
                    SPAN_ARG(location->database), location->path.size ? "/" : "",
                    SPAN_ARG(location->path), count);
    if (location->form == DOCUMENTS_OPEN && count == 0 && snapshot->dialect.basex)
        return fail(ERR_UNSURE, "the context has no documents");
    return OK;
}

/* The caller has checked the names that are written out, but not those that are computed. */
static enum status check_database(const struct exec_params *params, struct span name)
{
    if (span_equal(name, params->database))
        return OK;
    return fail(params->snapshot->dialect.basex ? ERR_UNSURE : ERR_UNSUPPORTED,
                "the query reads '%.*s', and this source is '%.*s'", SPAN_ARG(name),
                SPAN_ARG(params->database));
}

/* Sets `*known` to whether the root's location is known before the join. */
static enum status locate_root(const struct exec_params *params, struct evaluation *evaluation,
                               const struct pattern_node *root, struct documents *out, bool *known)
{
    const struct expr *expr = root->expr;
    *out = expr->documents;
    *known = !expr->count || root->location;
    if (out->form == DOCUMENTS_OPEN || !*known)
        out->path = *known ? params->context_path : SPAN("");
    if (!root->location)
        return OK;
    struct items arguments[COUNT_OF(root->location->constants)];
    for (size_t i = 0; i < expr->count; i++)
        TRY(evaluation_run(evaluation, root->location->constants[i], &arguments[i]));
    TRY(evaluation_locate(evaluation, arguments, expr->count, out));
    return check_database(params, out->database);
}

enum status documents_find_roots(struct exec_state *state, struct evaluation *evaluation)
{
    const struct snapshot *snapshot = state->params->snapshot;
    const struct pattern *pattern = state->matcher.pattern;
    struct span *paths = ARENA_ARRAY(state->matcher.arena, struct span, pattern->count);
    if (!(state->matcher.document_paths = paths))
        return arena_failure(state->matcher.arena);
    FOR_EACH_BIT(root, pattern->roots) {
        struct documents location;
        bool known;
        TRY(locate_root(state->params, evaluation, &pattern->nodes[root], &location, &known));
        paths[root] = location.path;
        size_t total = 0;
        for (size_t i = 0; i < snapshot->segment_count; i++) {
            size_t count;
            TRY(count_documents(snapshot, snapshot->segments[i], paths[root], &count));
            if (count == 0)
                summary_match_rule_out(&state->segments[i].summary, pattern, BIT(root));
            total += count;
        }
        if (known && !pattern->partial)
            TRY(check_selection(snapshot, &location, total));
    }
    return OK;
}

struct document_name documents_name(const struct exec_state *state, struct node node)
{
    const struct segment_match *match = &state->segments[node.segment];
    const struct node_list *documents = match->documents;
    uint32_t low = 0, high = documents->count;
    while (high - low > 1) {
        uint32_t middle = low + (high - low) / 2;
        *(documents->begin[middle] <= node.begin ? &low : &high) = middle;
    }
    uint32_t label = segment_find_local_name(match->segment, SPAN("base"));
    while (label != NO_ID && !span_equal(match->segment->labels[label].uri, SPAN(XML_NAMESPACE)))
        label = match->segment->labels[label].next_same_local_name;
    return (struct document_name){state->params->database, match->segment->documents[low].path,
                                  .may_have_base = label != NO_ID};
}

enum status documents_select(const struct exec_state *state, const struct documents *location,
                             struct items *documents)
{
    TRY(check_database(state->params, location->database));
    size_t kept = 0;
    for (size_t i = 0; i < documents->count; i++) {
        struct document named = {.path = documents_name(state, documents->at[i].node).path};
        documents->at[kept] = documents->at[i];
        TRY(count_document(state->params->snapshot, &named, location->path, &kept));
    }
    documents->count = kept;
    return check_selection(state->params->snapshot, location, kept);
}
