/* Making the sources and views those that a configuration declares. The catalog remembers which
 * were declared, so that they go when the configuration no longer has them, and the others stay. */
#include "base/log.h"
#include "base/memory.h"
#include "cache/engine/manage/manage.h"
#include "cache/engine/registry/registry.h"

static bool is_listed(const char *names, const char *name)
{
    for (struct span rest = span_of(names ? names : ""); rest.size;) {
        if (span_equal(span_take_until(&rest, ' '), span_of(name)))
            return true;
    }
    return false;
}

static enum status unless_gone(enum status status)
{
    return status == ERR_NOT_FOUND ? OK : status;
}

static const struct catalog_view *view_named(const struct catalog *catalog, const char *name)
{
    for (size_t i = 0; i < catalog->view_count; i++) {
        if (strcmp(catalog->views[i].name, name) == 0)
            return &catalog->views[i];
    }
    return NULL;
}

static bool same_view(const struct catalog_view *a, const struct catalog_view *b)
{
    return strcmp(a->source, b->source) == 0 && strcmp(a->xpath, b->xpath) == 0 &&
           a->structure_only == b->structure_only;
}

static enum status drop_undeclared(struct engine *engine, const struct catalog *wanted,
                                   const struct catalog *present)
{
    for (size_t i = 0; i < present->source_count; i++) {
        const char *name = present->sources[i].name;
        if (is_listed(present->declared_sources, name) && !catalog_source_named(wanted, name))
            TRY(unless_gone(engine_drop_source(engine, name)));
    }
    for (size_t i = 0; i < present->view_count; i++) {
        const struct catalog_view *view = &present->views[i];
        const struct catalog_view *declared = view_named(wanted, view->name);
        if (declared ? !same_view(declared, view) : is_listed(present->declared_views, view->name))
            TRY(unless_gone(engine_drop_view(engine, view->name)));
    }
    return OK;
}

/* The old source goes only once the new one has answered. */
static enum status provide_source(struct engine *engine, const struct catalog_source *def,
                                  const struct catalog_source *present)
{
    if (present && strcmp(present->location, def->location) == 0 &&
        url_options_equal(present->url_options, def->url_options))
        return OK;
    json_t *report = NULL;
    enum status status = engine_add_source(engine, def, &report);
    if (status == ERR_EXISTS && present) {
        TRY(engine_drop_source(engine, def->name));
        status = engine_add_source(engine, def, &report);
    }
    json_decref(report);
    return status;
}

/* Builds the missing views of one source in one pull. `tried` has a flag for each declared view. */
static enum status provide_views(struct engine *engine, const struct catalog *wanted,
                                 const char *source, bool *tried)
{
    struct view_request *requests = NEW_ARRAY(struct view_request, wanted->view_count);
    if (!requests)
        return ERR_MEMORY;
    size_t count = 0;
    for (size_t i = 0; i < wanted->view_count; i++) {
        const struct catalog_view *view = &wanted->views[i];
        if (strcmp(view->source, source) != 0)
            continue;
        tried[i] = true;
        if (registry_check_view_name(engine, view->name) == OK)
            requests[count++] =
                (struct view_request){view->xpath, view->name, view->structure_only};
    }
    struct text_position refused;
    json_t *report = NULL;
    enum status status =
        count ? engine_add_views(engine, source, requests, count, &refused, &report) : OK;
    json_decref(report);
    free(requests);
    return status;
}

static void note(enum status status, const char *source, size_t *failures)
{
    if (status != OK && status != ERR_CANCELLED)
        log_line(LOG_WARNING, "%s is not yet as configured: %s", source, failure_message());
    *failures += status != OK;
}

/* One source that fails does not hold up the others. */
static enum status provide(struct engine *engine, const struct catalog *wanted,
                           const struct catalog *present)
{
    bool *tried = NEW_ARRAY(bool, wanted->view_count);
    if (!tried)
        return ERR_MEMORY;
    size_t failures = 0;
    for (size_t i = 0; i < wanted->source_count; i++) {
        const struct catalog_source *def = &wanted->sources[i];
        enum status status = provide_source(engine, def, catalog_source_named(present, def->name));
        note(status, def->name, &failures);
        /* Its views would be built from something else of that name. */
        for (size_t v = 0; status != OK && v < wanted->view_count; v++)
            tried[v] |= strcmp(wanted->views[v].source, def->name) == 0;
    }
    for (size_t i = 0; i < wanted->view_count; i++) {
        const char *source = wanted->views[i].source;
        if (!tried[i])
            note(provide_views(engine, wanted, source, tried), source, &failures);
    }
    free(tried);
    return failures ? fail(ERR_BUSY, "not every source is as configured") : OK;
}

static enum status apply_config(struct engine *engine, const struct catalog *wanted,
                                struct catalog *present)
{
    TRY(catalog_read(engine->storage, present));
    TRY(drop_undeclared(engine, wanted, present));
    struct catalog_change change = CATALOG_CHANGE;
    catalog_set_declared(&change, wanted);
    TRY(catalog_commit(engine->storage, &change));
    return provide(engine, wanted, present);
}

enum status engine_apply_config(struct engine *engine, const struct catalog *wanted)
{
    struct catalog present;
    enum status status = apply_config(engine, wanted, &present);
    catalog_free(&present);
    return status;
}
