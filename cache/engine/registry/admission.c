#include "cache/engine/registry/registry.h"

struct span database_read_by(const struct query *query, struct span open, struct span guess)
{
    const struct xpath *xpath = query->xpath;
    bool uses_open = query_uses(query, DOCUMENTS_OPEN);
    if (xpath->database_count == 0 && !uses_open && query_computes_database(query))
        return guess.size ? guess : open;
    if (xpath->database_count == 0)
        return uses_open ? open : SPAN("");
    bool single =
        xpath->database_count == 1 && (!uses_open || span_equal(xpath->databases[0], open));
    return single ? xpath->databases[0] : SPAN("");
}

static enum reason admit(struct engine *engine, const struct backend *store,
                         const struct query *query, struct span database, struct span open,
                         struct admission *admission)
{
    if (!database.size) {
        failure_record("the query reads no database, or several");
        return REASON_NO_SOURCE;
    }
    admission->key = cost_key(admission->source, query);
    if (differences_include(engine->differences, admission->source, admission->key)) {
        failure_record("the store has given another answer than the views to a query like this");
        return REASON_DIFFERS;
    }
    if (!admission->view_set)
        return REASON_UNCOVERED;

    const struct snapshot *snapshot = admission->view_set->snapshot;
    if (store->admit(query, database, open, snapshot->dialect, &admission->preconditions) != OK)
        return REASON_ERROR;
    admission->allowance =
        costs_allowance(&engine->costs, admission->key, snapshot->serial, clock_now());
    return REASON_NONE;
}

enum reason admit_to_upstream(struct engine *engine, const struct exec_params *params,
                              struct span open, struct admission *out)
{
    const struct query *query = params->query;
    struct span database = database_read_by(query, open, query_guess_database(params));
    *out = (struct admission){database, .view_set = registry_view_set(engine, database)};
    enum reason reason = admit(engine, engine->upstream_backend, query, database, open, out);
    if (reason != REASON_NONE) {
        view_set_release(out->view_set);
        out->view_set = NULL;
    }
    return reason;
}

enum reason admit_to_source(struct source_entry *source, const struct query *query,
                            struct view_set *view_set, struct admission *out)
{
    *out = (struct admission){span_of(source->name), .view_set = view_set};
    if (!source->backend->is_store)
        return REASON_NONE;
    struct span open = span_of(source->database);
    return admit(source->engine, source->backend, query, database_read_by(query, open, open), open,
                 out);
}

enum status source_check_databases(const struct source_entry *source, const struct query *query)
{
    const struct xpath *xpath = query->xpath;
    for (size_t i = 0; i < xpath->database_count; i++)
        if (!span_equal(xpath->databases[i], span_of(source->database)))
            return fail(ERR_UNSUPPORTED, "the query reads '%.*s', and this source is '%s'",
                        SPAN_ARG(xpath->databases[i]), source->database);
    return OK;
}
