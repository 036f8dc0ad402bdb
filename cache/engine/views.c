/* Defining and dropping views. */
#include <inttypes.h>

#include "cache/engine/internal.h"

struct addition {
    struct draft draft;
    const struct view_request *requests;
    size_t count;
    uint64_t *ids; /* of the view that meets each request */

    struct dictionary keys; /* of the requests */
    uint64_t *key_ids;      /* by key: a defined view that has it, or 0 */
    struct buffer key;
};

enum status view_name_check(const char *name)
{
    TRY(name_check(name, "view"));
    if (span_starts_with(span_of(name), SPAN(AUTOMATIC_NAME))) {
        const char *rest = name + strlen(AUTOMATIC_NAME);
        if (strspn(rest, "0123456789") == strlen(rest))
            return fail(ERR_INVALID, "names like '%s' are kept for views that are given none",
                        name);
    }
    return OK;
}

static enum status check_database(struct holding *holding, const char *xpath)
{
    struct query *query;
    enum reason reason;
    struct text_position position;
    enum status status = holding_compile(holding, span_of(xpath), &query, &reason, &position);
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
    struct draft *draft = &addition->draft;
    uint32_t key;
    for (size_t i = 0; i < addition->count; i++)
        TRY(number_request(addition, i, &key));
    for (size_t i = 0; i < draft->count; i++) {
        const struct catalog_view *entry = &draft->views[i]->entry;
        TRY(make_key(addition, entry->xpath, entry->structure_only));
        key = dictionary_find(&addition->keys, buffer_span(&addition->key));
        stays[i] = key == NO_ID || !entry->learned;
        if (key != NO_ID && !entry->learned)
            addition->key_ids[key] = entry->id;
        if (!stays[i])
            draft_forget_view_set(draft);
    }
    return draft_narrow(draft, stays);
}

/* Sets `*id` if the draft has this very view under its name. */
static enum status find_named(const struct draft *draft, const struct view_request *request,
                              uint64_t *id)
{
    bool taken = false;
    for (size_t i = 0; i < draft->count && !taken; i++) {
        const struct catalog_view *entry = &draft->views[i]->entry;
        taken = strcmp(entry->name, request->name) == 0;
        if (taken && strcmp(entry->xpath, request->xpath) == 0 &&
            entry->structure_only == request->structure_only) {
            *id = entry->id;
            return OK;
        }
    }
    return taken ? fail(ERR_EXISTS, "there is a view named '%s' already", request->name)
                 : view_name_is_free(draft->holding->engine, request->name);
}

static enum status meet_request(struct addition *addition, size_t index)
{
    const struct view_request *request = &addition->requests[index];
    struct draft *draft = &addition->draft;
    uint64_t *id = &addition->ids[index];
    uint32_t key;
    TRY(number_request(addition, index, &key));
    if (request->name)
        TRY(find_named(draft, request, id));
    else
        *id = addition->key_ids[key];
    if (*id)
        return OK;
    TRY(draft_add(draft, (struct catalog_view){.name = request->name,
                                               .xpath = request->xpath,
                                               .structure_only = request->structure_only}));
    *id = addition->key_ids[key] = draft->views[draft->count - 1]->entry.id;
    return OK;
}

static enum status build_within_budget(struct draft *draft)
{
    uint64_t excess;
    TRY(draft_pull(draft, COMMAND_TIMEOUT));
    TRY(draft_fit(draft, &excess));
    if (excess > 0)
        return fail(ERR_LIMIT,
                    "the defined views of '%s' would take %" PRIu64
                    " bytes, which needs a --budget of %" PRIu64 "K",
                    draft->holding->name, snapshot_measure(draft->view_set->snapshot).stored_bytes,
                    (draft->holding->engine->options.budget + excess + 1023) / 1024);
    return draft_commit(draft);
}

static enum status add(struct addition *addition, struct arena *arena)
{
    struct draft *draft = &addition->draft;
    bool *stays = ARENA_ARRAY(arena, bool, draft->count + 1);
    addition->ids = ARENA_ARRAY(arena, uint64_t, addition->count);
    addition->key_ids = ARENA_ARRAY(arena, uint64_t, addition->count);
    if (!stays || !addition->ids || !addition->key_ids)
        return ERR_MEMORY;
    TRY(match_existing(addition, stays));
    for (size_t i = 0; i < addition->count; i++)
        TRY(meet_request(addition, i));

    struct view_set *fresh = NULL;
    if (draft->view_set)
        TRY(holding_fresh_view_set(draft->holding, false, &fresh));
    view_set_release(fresh);
    return fresh ? OK : build_within_budget(draft);
}

static enum status add_views(struct holding *holding, const struct view_request *requests,
                             size_t count, json_t **report)
{
    for (size_t i = 0; i < count; i++)
        TRY(check_database(holding, requests[i].xpath));
    TRY(holding_claim(holding));
    struct arena arena = ARENA(SIZE_MAX);
    struct addition addition = {.requests = requests, .count = count};
    enum status status = draft_open(holding, &addition.draft);
    if (status == OK)
        status = add(&addition, &arena);
    if (status == OK) {
        json_t *views = json_array();
        describe_views(holding, addition.ids, count, &views);
        status = json_made(json_pack("{so}", "views", views), report);
    }
    draft_close(&addition.draft);
    holding_unclaim(holding);
    dictionary_free(&addition.keys);
    buffer_free(&addition.key);
    arena_free(&arena);
    return status;
}

enum status engine_add_views(struct engine *engine, const char *source,
                             const struct view_request *requests, size_t count,
                             struct text_position *refused, json_t **report)
{
    if (count == 0)
        return fail(ERR_INVALID, "there are no views to add");
    struct holding *holding;
    TRY(check_requests(requests, count, refused));
    TRY(holding_find(engine, span_of(source), true, &holding));
    enum status status = add_views(holding, requests, count, report);
    holding_release(holding);
    return status;
}

static enum status commit_without(struct holding *holding, uint64_t id, bool keep_view_set)
{
    struct draft draft;
    enum status status = draft_open(holding, &draft);
    bool *stays = NEW_ARRAY(bool, draft.count);
    for (size_t i = 0; stays && i < draft.count; i++)
        stays[i] = draft.views[i]->entry.id != id;
    if (!keep_view_set)
        draft_forget_view_set(&draft);
    if (status == OK)
        status = stays ? draft_narrow(&draft, stays) : ERR_MEMORY;
    if (status == OK)
        status = draft_commit(&draft);
    free(stays);
    draft_close(&draft);
    return status;
}

static enum status drop_view(struct holding *holding, uint64_t id)
{
    TRY(holding_claim(holding));
    enum status status = commit_without(holding, id, true);
    if (status != OK) {
        /* Dropping is the way out of a full disk, so it does not depend on a new view set. */
        status = commit_without(holding, id, false);
        holding_suspect(holding);
    }
    holding_unclaim(holding);
    return status;
}

enum status engine_drop_view(struct engine *engine, const char *name)
{
    struct holding *holding;
    uint64_t id;
    TRY(view_find(engine, name, &holding, &id));
    enum status status = drop_view(holding, id);
    holding_release(holding);
    return status;
}
