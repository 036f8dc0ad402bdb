/* Which queries may be answered from the views of a store's database. The proxies, the library and
 * `explain` all ask here, and differ only in how they obtain a lease. */
#include "cache/backend/basex/precondition.h"
#include "cache/engine/internal.h"

struct span database_read_by(const struct query *query, struct span open)
{
    const struct xpath *xpath = query->xpath;
    bool uses_open = USES(query, DOCUMENTS_OPEN);
    if (xpath->database_count == 0)
        return uses_open ? open : SPAN("");
    bool single =
        xpath->database_count == 1 && (!uses_open || span_equal(xpath->databases[0], open));
    return single ? xpath->databases[0] : SPAN("");
}

/* Version 10 has both names for the function. */
static const char *missing_function(const struct query *query, uint32_t major)
{
    if (USES(query, DOCUMENTS_DB_GET) && major < 10)
        return "db:get";
    return USES(query, DOCUMENTS_DB_OPEN) && major > 10 ? "db:open" : NULL;
}

static enum reason admit(struct engine *engine, struct span name, const struct query *query,
                         struct span open, struct admission *admission)
{
    if (!admission->database.size) {
        failure_record("the query reads no database, or several");
        return REASON_NO_SOURCE;
    }
    if (!admission->view_set)
        return REASON_UNCOVERED;
    const struct snapshot *snapshot = admission->view_set->snapshot;
    uint32_t major = snapshot->dialect.basex;
    const char *missing = missing_function(query, major);
    if (missing) {
        failure_record("[XPST0017] BaseX %u has no function %s", major, missing);
        return REASON_ERROR;
    }
    admission->preconditions = basex_preconditions(query, admission->database, open, major);
    admission->allowance =
        costs_allowance(&engine->costs, cost_key(name, query), snapshot->serial, clock_now());
    return REASON_NONE;
}

enum reason engine_admit(struct engine *engine, const struct query *query, struct span open,
                         struct admission *out)
{
    struct span database = database_read_by(query, open);
    *out = (struct admission){database, .view_set = engine_view_set(engine, database)};
    enum reason reason = admit(engine, database, query, open, out);
    if (reason != REASON_NONE) {
        view_set_release(out->view_set);
        out->view_set = NULL;
    }
    return reason;
}

enum reason source_admit(struct source_entry *source, const struct query *query,
                         struct view_set *view_set, struct admission *out)
{
    struct span open = span_of(source->database);
    *out = (struct admission){database_read_by(query, open), .view_set = view_set};
    return admit(source->engine, span_of(source->name), query, open, out);
}
