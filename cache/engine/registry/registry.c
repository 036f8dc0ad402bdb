#include "cache/engine/registry/private.h"

/* Where the name is in the table, or would be. This and the next two need the registry lock. */
static size_t position_of(const struct registry *registry, struct span name)
{
    size_t low = 0, high = registry->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (span_compare(span_of(registry->sources[middle]->name), name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct source_entry *source_named(const struct registry *registry, struct span name)
{
    size_t at = position_of(registry, name);
    bool found = at < registry->count && span_equal(span_of(registry->sources[at]->name), name);
    return found ? registry->sources[at] : NULL;
}

/* A source that the user has added hides the upstream's database of the same name. */
static struct source_entry *database_named(const struct registry *registry, struct span name)
{
    struct source_entry *source = source_named(registry, name);
    return source && source->of_upstream ? source : NULL;
}

static enum status insert(struct registry *registry, struct source_entry *source)
{
    if (source_named(registry, span_of(source->name)))
        return fail(ERR_EXISTS, "there is a source named '%s' already", source->name);
    TRY(RESERVE(registry->sources, registry->capacity, registry->count + 1));
    size_t at = position_of(registry, span_of(source->name));
    memmove(registry->sources + at + 1, registry->sources + at,
            (registry->count++ - at) * sizeof *registry->sources);
    registry->sources[at] = source_retain(source);
    return OK;
}

static enum status restore_source(struct engine *engine, const char *name,
                                  const struct catalog_source *def)
{
    struct source_entry *source;
    TRY(source_entry_new(engine, span_of(name), def, &source));
    enum status status = insert(engine->registry, source);
    source_release(source);
    return status;
}

static enum status restore_view(struct engine *engine, const struct catalog_view *def)
{
    if (!source_named(engine->registry, span_of(def->source)))
        TRY(restore_source(engine, def->source, NULL));
    struct source_entry *source = source_named(engine->registry, span_of(def->source));
    struct view_list *views = &source->state->views;
    TRY(view_list_add(views, source, *def));
    views->at[views->count - 1]->committed = true;
    return OK;
}

enum status registry_open(struct engine *engine, const struct catalog *catalog)
{
    engine->registry = NEW(struct registry);
    if (!engine->registry)
        return ERR_MEMORY;
    *engine->registry = (struct registry){.lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
                                          .schedule_lock = PTHREAD_MUTEX_INITIALIZER,
                                          .schedule_changed = PTHREAD_COND_INITIALIZER};
    for (size_t i = 0; i < catalog->source_count; i++)
        TRY(restore_source(engine, catalog->sources[i].name, &catalog->sources[i]));
    for (size_t i = 0; i < catalog->view_count; i++)
        TRY(restore_view(engine, &catalog->views[i]));
    return OK;
}

void registry_close(struct registry *registry)
{
    if (!registry)
        return;
    for (size_t i = 0; i < registry->count; i++) {
        source_delete_if_invalid(registry->sources[i]);
        source_save_outage(registry->sources[i]);
    }
    source_list_free(&(struct source_list){registry->sources, registry->count});
    free(registry);
}

enum status registry_add(struct source_entry *source)
{
    pthread_rwlock_wrlock(registry_lock_of(source));
    enum status status = insert(source->engine->registry, source);
    pthread_rwlock_unlock(registry_lock_of(source));
    return status;
}

void registry_remove(struct source_entry *source)
{
    struct registry *registry = source->engine->registry;
    pthread_rwlock_wrlock(&registry->lock);
    size_t at = position_of(registry, span_of(source->name));
    memmove(registry->sources + at, registry->sources + at + 1,
            (--registry->count - at) * sizeof *registry->sources);
    lock_schedule(source)->dropped = true;
    unlock_schedule(source);
    pthread_rwlock_unlock(&registry->lock);
    source->references--; /* never the last one */
}

size_t registry_count(struct engine *engine)
{
    pthread_rwlock_rdlock(&engine->registry->lock);
    size_t count = engine->registry->count;
    pthread_rwlock_unlock(&engine->registry->lock);
    return count;
}

struct source_entry *registry_get(struct engine *engine, struct span name)
{
    pthread_rwlock_rdlock(&engine->registry->lock);
    struct source_entry *source = source_named(engine->registry, name);
    if (source)
        source_retain(source);
    pthread_rwlock_unlock(&engine->registry->lock);
    return source;
}

enum status registry_find(struct engine *engine, struct span name, bool add,
                          struct source_entry **out)
{
    if ((*out = registry_get(engine, name)))
        return OK;
    if (!engine->options.upstream || !engine->upstream_backend->is_database_name(name))
        return fail(ERR_NOT_FOUND, "there is no source named '%.*s'", SPAN_ARG(name));

    struct source_entry *source;
    TRY(source_entry_new(engine, name, NULL, &source));
    source->state->loaded = true; /* with no views, nothing of it is on disk */
    enum status status = add ? registry_add(source) : OK;
    if (status == OK) {
        *out = source;
        return OK;
    }
    source_release(source);
    return status == ERR_EXISTS && (*out = registry_get(engine, name)) ? OK : status;
}

enum status registry_list(struct engine *engine, struct source_list *out)
{
    struct registry *registry = engine->registry;
    pthread_rwlock_rdlock(&registry->lock);
    *out = (struct source_list){.at = NEW_ARRAY(struct source_entry *, registry->count)};
    for (; out->at && out->count < registry->count; out->count++)
        out->at[out->count] = source_retain(registry->sources[out->count]);
    pthread_rwlock_unlock(&registry->lock);
    return out->at ? OK : ERR_MEMORY;
}

void source_list_free(struct source_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        source_release(list->at[i]);
    free(list->at);
}

enum status registry_find_view(struct engine *engine, const char *name,
                               struct source_entry **source, uint64_t *id)
{
    struct registry *registry = engine->registry;
    *source = NULL;
    pthread_rwlock_rdlock(&registry->lock);
    for (size_t s = 0; s < registry->count && !*source; s++) {
        const struct view_list *views = &registry->sources[s]->state->views;
        for (size_t i = 0; i < views->count && !*source; i++) {
            if (strcmp(views->at[i]->def.name, name) == 0) {
                *source = source_retain(registry->sources[s]);
                *id = views->at[i]->def.id;
            }
        }
    }
    pthread_rwlock_unlock(&registry->lock);
    return *source ? OK : fail(ERR_NOT_FOUND, "there is no view named '%s'", name);
}

enum status registry_check_view_name(struct engine *engine, const char *name)
{
    struct source_entry *owner;
    uint64_t id;
    if (registry_find_view(engine, name, &owner, &id) != OK)
        return OK;
    source_release(owner);
    return fail(ERR_EXISTS, "there is a view named '%s' already", name);
}

struct view_set *registry_view_set(struct engine *engine, struct span database)
{
    pthread_rwlock_rdlock(&engine->registry->lock);
    struct source_entry *source = database_named(engine->registry, database);
    struct view_set *view_set = source ? view_set_retain(source->state->views.view_set) : NULL;
    if (source && !view_set && source->state->views.count > 0)
        source_schedule_check(source);
    pthread_rwlock_unlock(&engine->registry->lock);
    return view_set;
}

void registry_saw_token(struct engine *engine, struct span database, struct span token)
{
    pthread_rwlock_rdlock(&engine->registry->lock);
    struct source_entry *source = database_named(engine->registry, database);
    const struct view_set *view_set = source ? source->state->views.view_set : NULL;
    if (view_set && !view_set_has_token(view_set, token))
        source_schedule_check(source);
    pthread_rwlock_unlock(&engine->registry->lock);
}

void registry_count_hit(struct engine *engine, struct span name, const struct view_set *view_set,
                        const uint32_t *views, size_t count)
{
    pthread_rwlock_rdlock(&engine->registry->lock);
    struct source_entry *source = source_named(engine->registry, name);
    if (source) {
        const struct view_list *published = &source->state->views;
        counter_add(&source->hits_since_pull, 1);
        for (size_t i = 0; view_set == published->view_set && i < count; i++)
            counter_add(&published->at[views[i]]->hits, 1);
    }
    pthread_rwlock_unlock(&engine->registry->lock);
}

void registry_invalidate(struct engine *engine, struct span name, const struct view_set *view_set,
                         const char *why)
{
    struct source_entry *source = registry_get(engine, name);
    if (source)
        source_invalidate(source, view_set, why);
    source_release(source);
}
