#include "cache/engine/build/trial.h"

#include "base/log.h"
#include "cache/engine/build/miss_log.h"
#include "cache/stats/sample.h"
#include "planner/serialize/render.h"

struct trial {
    struct source_entry *source;
    struct view_set *view_set; /* NULL if only the text is to be judged */
    struct arena arena;
    struct cancel_check cancel;
};

static bool is_closing(struct cancel_check *cancel)
{
    return CONTAINER_OF(cancel, struct trial, cancel)->source->engine->cancelled;
}

/* What the store's version alone rules out. */
static enum status check_statically(const struct trial *trial, const struct exec_params *params)
{
    enum { CHECK_WORK = 1000000, CHECK_MEMORY = 16 << 20 };
    struct arena arena = ARENA(CHECK_MEMORY);
    struct evaluation evaluation = {.xpath = params->query->xpath,
                                    .dialect.basex = trial->source->version,
                                    .arena = &arena,
                                    .work.limit = CHECK_WORK};
    enum status status = evaluation_bind(&evaluation, params->bindings, params->binding_count);
    evaluation_end(&evaluation);
    arena_free(&arena);
    return status;
}

static enum status execute_once(const struct exec_params *params)
{
    struct execution *execution;
    TRY(execution_open(params, &execution));
    enum status status = render_check(execution);
    execution_close(execution);
    return status;
}

static enum status attempt(struct trial *trial, struct exec_params params)
{
    struct source_entry *source = trial->source;
    struct admission admission;
    if (admit_to_source(source, params.query, trial->view_set, &admission) != REASON_NONE)
        return ERR_QUERY;
    params.snapshot = trial->view_set->snapshot;
    params.views = trial->view_set->views;
    params.allowance = admission.allowance;
    params.cancel = &trial->cancel;
    enum status status = execute_once(&params);
    /* The first try has had to fill the memory, or the machine may have stalled. */
    return status == ERR_SLOW ? execute_once(&params) : status;
}

/* A missing view or a fault says nothing about the query. */
static bool rules_out_a_hit(enum status status)
{
    enum reason reason = status == OK ? REASON_NONE : reason_for_miss(status);
    return reason != REASON_NONE && reason != REASON_UNCOVERED && reason != REASON_FAULT;
}

static enum status try_sample(struct trial *trial, struct span bytes, uint64_t *key, bool *futile)
{
    struct sample sample;
    struct query *query;
    size_t offset;
    TRY(sample_read(bytes, &trial->arena, &sample));
    TRY(query_compile(sample.text, &query, &offset));
    const struct exec_params params = {.query = query,
                                       .bindings = sample.bindings,
                                       .binding_count = sample.binding_count,
                                       .database = span_of(trial->source->database),
                                       .context_path = sample.context_path};
    *key = cost_key(span_of(trial->source->name), query);
    *futile = rules_out_a_hit(trial->view_set ? attempt(trial, params)
                                              : check_statically(trial, &params));
    query_free(query);
    return OK;
}

static enum status try_miss_key(struct trial *trial, const struct miss_key_samples *miss_key,
                                bool *futile)
{
    struct source_entry *source = trial->source;
    uint64_t keys[LEARNER_SAMPLES];
    *futile = miss_key->count > 0;
    for (size_t i = 0; i < miss_key->count && *futile; i++)
        TRY(try_sample(trial, miss_key->samples[i], &keys[i], futile));
    if (!*futile)
        return OK;
    log_line(LOG_DEBUG, "%s: not learning from a query that cannot hit: %s", source->name,
             failure_message());
    for (size_t i = 0; i < miss_key->count; i++)
        costs_note_futile(&source->engine->costs, keys[i], miss_key->samples[i], clock_now());
    miss_log_forget(source, miss_key->key);
    return OK;
}

/* Adds the keys of each miss key's views to one of the two sets, which may be NULL. */
static enum status try_miss_keys(struct trial *trial, struct dictionary *futile_views,
                                 struct dictionary *useful_views)
{
    struct source_entry *source = trial->source;
    struct miss_key_samples *miss_keys;
    size_t count;
    TRY(miss_log_samples(source, trial->view_set, &trial->arena, &miss_keys, &count));
    for (size_t i = 0; i < count; i++) {
        bool futile;
        TRY(try_miss_key(trial, &miss_keys[i], &futile));
        struct dictionary *views = futile ? futile_views : useful_views;
        uint32_t id;
        for (struct span rest = miss_keys[i].key, key; views && view_keys_next(&rest, &key);)
            TRY(dictionary_add(views, key, &id));
    }
    return OK;
}

enum status trial_forget_futile_misses(struct source_entry *source)
{
    if (!source->version)
        return OK;
    struct trial trial = {source, .arena = ARENA(SIZE_MAX)};
    enum status status = try_miss_keys(&trial, NULL, NULL);
    arena_free(&trial.arena);
    return status;
}

static enum status drop_views(struct view_txn *txn, const struct dictionary *futile,
                              const struct dictionary *useful, struct arena *arena)
{
    bool *stays = ARENA_ARRAY(arena, bool, txn->views.count);
    if (!stays)
        return arena_failure(arena);
    struct buffer key = {0};
    for (size_t i = 0; i < txn->views.count; i++) {
        const struct view_entry *view = txn->views.at[i];
        buffer_clear(&key);
        view_key_append(&key, span_of(view->def.xpath), view->def.structure_only);
        stays[i] = view->committed || key.failed ||
                   dictionary_find(futile, buffer_span(&key)) == NO_ID ||
                   dictionary_find(useful, buffer_span(&key)) != NO_ID;
    }
    buffer_free(&key);
    return view_txn_drop_views(txn, stays);
}

enum status trial_drop_futile_views(struct view_txn *txn)
{
    if (!txn->source->backend->is_store || !txn->views.view_set || txn->views.count == 0)
        return OK;
    struct trial trial = {txn->source, txn->views.view_set, ARENA(SIZE_MAX), {is_closing}};
    struct dictionary futile = {0}, useful = {0};
    enum status status = try_miss_keys(&trial, &futile, &useful);
    if (status == OK)
        status = drop_views(txn, &futile, &useful, &trial.arena);
    dictionary_free(&futile);
    dictionary_free(&useful);
    arena_free(&trial.arena);
    return status;
}
