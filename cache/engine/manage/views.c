/* Defining and dropping views. */
#include <inttypes.h>

#include "base/memory.h"
#include "cache/engine/build/budget.h"
#include "cache/engine/manage/reports.h"
#include "cache/engine/refresh/freshness.h"

enum { MOST_TRIES = 4 };

struct addition {
    struct view_txn txn;
    const struct view_request *requests;
    size_t count;
    struct source_entry **busy; /* as for evict_to_budget() */
    uint64_t *ids;              /* of the view that meets each request */

    struct dictionary keys; /* of the requests */
    uint64_t *key_ids;      /* by key: a defined view that has it, or 0 */
    struct buffer key;
};

enum status view_name_check(const char *name)
{
    TRY(user_name_check(name, "view"));
    struct span rest = span_of(name);
    if (span_take_prefix(&rest, SPAN(AUTOMATIC_NAME)) && span_has_only(rest, "0123456789"))
        return fail(ERR_INVALID, "names like '%s' are kept for views that are given none", name);
    return OK;
}

static enum status check_databases(struct source_entry *source, const char *xpath)
{
    struct query *query;
    size_t offset;
    TRY(query_compile(span_of(xpath), &query, &offset));
    enum status status = source_check_databases(source, query);
    query_free(query);
    return status;
}

static enum status check_requests(const struct view_request *requests, size_t count,
                                  struct text_position *refused)
{
    for (size_t i = 0; i < count; i++) {
        size_t offset = 0;
        enum status status = view_check(span_of(requests[i].xpath), &offset);
        *refused = (struct text_position){status != OK && status != ERR_MEMORY, i, offset};
        TRY(status);
        if (requests[i].name)
            TRY(view_name_check(requests[i].name));
    }
    return OK;
}

static enum status make_key(struct addition *addition, const char *xpath, bool structure_only)
{
    buffer_clear(&addition->key);
    view_key_append(&addition->key, span_of(xpath), structure_only);
    return buffer_status(&addition->key);
}

static enum status number_request(struct addition *addition, size_t index, uint32_t *key)
{
    const struct view_request *request = &addition->requests[index];
    TRY(make_key(addition, request->xpath, request->structure_only));
    return dictionary_add(&addition->keys, buffer_span(&addition->key), key);
}

/* Notes the defined views that are asked for again, and leaves out the learned ones that are. */
static enum status match_existing(struct addition *addition, bool *stays)
{
    struct view_txn *txn = &addition->txn;
    uint32_t key;
    for (size_t i = 0; i < addition->count; i++)
        TRY(number_request(addition, i, &key));
    for (size_t i = 0; i < txn->views.count; i++) {
        const struct catalog_view *entry = &txn->views.at[i]->def;
        TRY(make_key(addition, entry->xpath, entry->structure_only));
        key = dictionary_find(&addition->keys, buffer_span(&addition->key));
        stays[i] = key == NO_ID || !entry->learned;
        if (key != NO_ID && !entry->learned)
            addition->key_ids[key] = entry->id;
        if (!stays[i])
            view_txn_forget_view_set(txn);
    }
    return view_txn_drop_views(txn, stays);
}

/* Sets `*id` if the transaction has this very view under its name. */
static enum status find_named(const struct view_txn *txn, const struct view_request *request,
                              uint64_t *id)
{
    bool taken = false;
    for (size_t i = 0; i < txn->views.count && !taken; i++) {
        const struct catalog_view *entry = &txn->views.at[i]->def;
        taken = strcmp(entry->name, request->name) == 0;
        if (taken && strcmp(entry->xpath, request->xpath) == 0 &&
            entry->structure_only == request->structure_only) {
            *id = entry->id;
            return OK;
        }
    }
    return taken ? fail(ERR_EXISTS, "there is a view named '%s' already", request->name)
                 : registry_check_view_name(txn->source->engine, request->name);
}

static enum status meet_request(struct addition *addition, size_t index)
{
    const struct view_request *request = &addition->requests[index];
    struct view_txn *txn = &addition->txn;
    uint64_t *id = &addition->ids[index];
    uint32_t key;
    TRY(number_request(addition, index, &key));
    if (request->name)
        TRY(find_named(txn, request, id));
    else
        *id = addition->key_ids[key];
    if (*id)
        return OK;
    TRY(view_txn_add(txn, (struct catalog_view){.name = request->name,
                                                .xpath = request->xpath,
                                                .structure_only = request->structure_only}));
    *id = addition->key_ids[key] = txn->views.at[txn->views.count - 1]->def.id;
    return OK;
}

static enum status build_within_budget(struct view_txn *txn, struct source_entry **busy)
{
    uint64_t excess;
    TRY(view_txn_pull(txn, COMMAND_TIMEOUT));
    TRY(evict_to_budget(txn, &excess, busy));
    if (excess > 0)
        return fail(ERR_LIMIT,
                    "the defined views of '%s' would take %" PRIu64
                    " bytes, which needs a --budget of %" PRIu64 "K",
                    txn->source->name, snapshot_measure(txn->views.view_set->snapshot).stored_bytes,
                    (txn->source->engine->options.budget + excess + 1023) / 1024);
    return view_txn_commit(txn);
}

static enum status add(struct addition *addition, struct arena *arena)
{
    struct view_txn *txn = &addition->txn;
    bool *stays = ARENA_ARRAY(arena, bool, txn->views.count + 1);
    addition->ids = ARENA_ARRAY(arena, uint64_t, addition->count);
    addition->key_ids = ARENA_ARRAY(arena, uint64_t, addition->count);
    if (!stays || !addition->ids || !addition->key_ids)
        return ERR_MEMORY;
    TRY(match_existing(addition, stays));
    for (size_t i = 0; i < addition->count; i++)
        TRY(meet_request(addition, i));

    struct view_set *fresh = NULL;
    if (txn->views.view_set)
        TRY(source_fresh_view_set(txn->source, false, &fresh));
    view_set_release(fresh);
    return fresh ? OK : build_within_budget(txn, addition->busy);
}

static enum status add_views(struct source_entry *source, const struct view_request *requests,
                             size_t count, struct source_entry **busy, json_t **report)
{
    TRY(source_lock_build(source));
    struct arena arena = ARENA(SIZE_MAX);
    struct addition addition = {.requests = requests, .count = count, .busy = busy};
    enum status status = view_txn_open(source, &addition.txn);
    if (status == OK)
        status = add(&addition, &arena);
    if (status == OK) {
        json_t *views = json_array();
        report_views(source, addition.ids, count, &views);
        status = json_made(json_pack("{so}", "views", views), report);
    }
    view_txn_close(&addition.txn);
    source_unlock_build(source);
    dictionary_free(&addition.keys);
    buffer_free(&addition.key);
    arena_free(&arena);
    return status;
}

/* Waiting for a second build lock could deadlock, and would hold up the first source. So it waits
 * with none held, and starts again. */
static enum status add_views_to(struct source_entry *source, const struct view_request *requests,
                                size_t count, json_t **report)
{
    for (size_t i = 0; i < count; i++)
        TRY(check_databases(source, requests[i].xpath));
    for (unsigned tries = 0; tries < MOST_TRIES; tries++) {
        struct source_entry *busy = NULL;
        enum status status = add_views(source, requests, count, &busy, report);
        if (!busy)
            return status;
        if (source_lock_build(busy) == OK)
            source_unlock_build(busy);
        source_release(busy);
    }
    return fail(ERR_BUSY, "the sources that could make room for the views keep being rebuilt");
}

enum status engine_add_views(struct engine *engine, const char *name,
                             const struct view_request *requests, size_t count,
                             struct text_position *refused, json_t **report)
{
    if (count == 0)
        return fail(ERR_INVALID, "there are no views to add");
    struct source_entry *source;
    TRY(check_requests(requests, count, refused));
    TRY(registry_find(engine, span_of(name), true, &source));
    enum status status = add_views_to(source, requests, count, report);
    source_release(source);
    return status;
}

static enum status commit_without(struct source_entry *source, uint64_t id, bool keep_view_set)
{
    struct view_txn txn;
    enum status status = view_txn_open(source, &txn);
    bool *stays = NEW_ARRAY(bool, txn.views.count);
    for (size_t i = 0; stays && i < txn.views.count; i++)
        stays[i] = txn.views.at[i]->def.id != id;
    if (!keep_view_set)
        view_txn_forget_view_set(&txn);
    if (status == OK)
        status = stays ? view_txn_drop_views(&txn, stays) : ERR_MEMORY;
    if (status == OK)
        status = view_txn_commit(&txn);
    free(stays);
    view_txn_close(&txn);
    return status;
}

static enum status drop_view(struct source_entry *source, uint64_t id)
{
    TRY(source_lock_build(source));
    enum status status = commit_without(source, id, true);
    if (status != OK) {
        /* Dropping is the way out of a full disk, so it does not depend on a new view set. */
        status = commit_without(source, id, false);
        source_schedule_check(source);
    }
    source_unlock_build(source);
    return status;
}

enum status engine_drop_view(struct engine *engine, const char *name)
{
    struct source_entry *source;
    uint64_t id;
    TRY(registry_find_view(engine, name, &source, &id));
    enum status status = drop_view(source, id);
    source_release(source);
    return status;
}
