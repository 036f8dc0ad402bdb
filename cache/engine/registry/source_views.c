#include <inttypes.h>
#include <stdio.h>

#include "cache/engine/registry/private.h"

enum status view_list_add(struct view_list *list, const struct source_entry *source,
                          struct catalog_view def)
{
    char automatic[sizeof AUTOMATIC_NAME "18446744073709551615"];
    snprintf(automatic, sizeof automatic, AUTOMATIC_NAME "%" PRIu64, def.id);
    const char *name = def.name ? def.name : automatic;
    size_t name_size = strlen(name) + 1, xpath_size = strlen(def.xpath) + 1;
    TRY(RESERVE(list->at, list->capacity, list->count + 1));
    struct view_entry *view = memory_zeroed(1, sizeof *view + name_size + xpath_size);
    if (!view)
        return ERR_MEMORY;
    *view = (struct view_entry){def, 1, .named = def.name, .score = view_score_unknown()};
    view->def.source = source->name;
    view->def.name = memcpy(view->text, name, name_size);
    view->def.xpath = memcpy(view->text + name_size, def.xpath, xpath_size);
    list->at[list->count++] = view;
    return OK;
}

static void release_view(struct view_entry *view)
{
    if (--view->references == 0)
        free(view);
}

void view_list_filter(struct view_list *list, const bool *stays)
{
    size_t count = list->count;
    list->count = 0;
    for (size_t i = 0; i < count; i++) {
        if (stays[i])
            list->at[list->count++] = list->at[i];
        else
            release_view(list->at[i]);
    }
}

static int compare_id(const void *id, const void *view)
{
    uint64_t wanted = *(const uint64_t *)id, found = (*(struct view_entry *const *)view)->def.id;
    return (wanted > found) - (wanted < found);
}

struct view_entry *const *view_list_find(const struct view_list *list, uint64_t id)
{
    return list->count ? bsearch(&id, list->at, list->count, sizeof *list->at, compare_id) : NULL;
}

enum status view_list_copy(const struct view_list *list, struct view_list *out)
{
    *out = (struct view_list){.generation = list->generation};
    TRY(RESERVE(out->at, out->capacity, list->count));
    for (; out->count < list->count; out->count++)
        (out->at[out->count] = list->at[out->count])->references++;
    out->view_set = view_set_retain(list->view_set);
    return OK;
}

void view_list_free(struct view_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        release_view(list->at[i]);
    free(list->at);
    view_set_release(list->view_set);
}

enum status source_list_views(struct source_entry *source, struct view_list *out)
{
    pthread_rwlock_rdlock(registry_lock_of(source));
    enum status status = view_list_copy(&source->state->views, out);
    pthread_rwlock_unlock(registry_lock_of(source));
    return status;
}

size_t source_view_count(struct source_entry *source)
{
    pthread_rwlock_rdlock(registry_lock_of(source));
    size_t count = source->state->views.count;
    pthread_rwlock_unlock(registry_lock_of(source));
    return count;
}

struct view_set *source_view_set(struct source_entry *source)
{
    pthread_rwlock_rdlock(registry_lock_of(source));
    struct view_set *view_set = view_set_retain(source->state->views.view_set);
    pthread_rwlock_unlock(registry_lock_of(source));
    return view_set;
}

void source_get_status(struct source_entry *source, struct source_status *out)
{
    pthread_rwlock_rdlock(registry_lock_of(source));
    const struct source_state *state = lock_schedule(source);
    const struct view_set *view_set = state->views.view_set;
    *out = (struct source_status){state->views.count, view_set, state->stale,
                                  .built_at = state->built_at};
    memcpy(out->last_error, state->last_error, sizeof out->last_error);
    unlock_schedule(source);
    if (view_set)
        out->size = snapshot_measure(view_set->snapshot);
    pthread_rwlock_unlock(registry_lock_of(source));
}

void source_publish(struct source_entry *source, struct view_list views, enum how_made how)
{
    bool pulled = how != MADE_BY_DROPPING;
    pthread_rwlock_wrlock(registry_lock_of(source));
    struct source_state *state = lock_schedule(source);
    struct view_list old = state->views;
    state->views = views;
    state->views.generation = old.generation + 1;
    /* If the view set that it was made from has been invalidated meanwhile, so is this one. */
    bool invalid = how != MADE_BY_PULL && views.generation != old.generation;
    if (invalid)
        state->views.view_set = NULL;
    state->invalid_on_disk = invalid;
    state->narrowed = !pulled;
    lease_end(&state->lease);
    if (pulled) {
        state->built_at = clock_now();
        state->stale = false;
    }
    if (pulled || views.count == 0)
        state->last_error[0] = '\0';
    unlock_schedule(source);
    pthread_rwlock_unlock(registry_lock_of(source));

    if (invalid)
        view_set_release(views.view_set);
    view_list_free(&old);
}

void source_invalidate(struct source_entry *source, const struct view_set *view_set,
                       const char *why)
{
    struct source_state *state = source->state;
    pthread_rwlock_wrlock(registry_lock_of(source));
    struct view_set *current = state->views.view_set;
    bool affected = current == view_set ||
                    (state->narrowed && view_set_has_token(current, view_set->snapshot->token));
    if (affected) {
        state->views.view_set = NULL;
        state->views.generation++;
        state->invalid_on_disk = source->distrusts_peers = true;
        refresh_backoff_changed(&lock_schedule(source)->backoff, 0, clock_now());
        unlock_schedule(source);
    }
    pthread_rwlock_unlock(registry_lock_of(source));
    if (!affected)
        return;
    source->engine->counters.discards++;
    log_line(LOG_ERROR, "%s will be rebuilt: %s", source->name, why);
    view_set_release(current);
    source_schedule_check(source);
}

void source_delete_snapshot(struct source_entry *source)
{
    if (storage_publish(source->engine->storage, source->name, NULL) != OK)
        log_line(LOG_WARNING, "%s: %s", source->name, failure_message());
}

void source_delete_if_invalid(struct source_entry *source)
{
    if (atomic_exchange(&source->state->invalid_on_disk, false))
        source_delete_snapshot(source);
}
