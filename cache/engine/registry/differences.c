#include "cache/engine/registry/differences.h"

#include "base/log.h"
#include "base/memory.h"

enum { MOST_TEMPLATES = 1024, MOST_TEXT = 16 << 20, FILTER_SIZE = 8192 };

struct difference {
    struct catalog_difference def;
    uint64_t key; /* 0 for a whole source, or a text that this release does not compile */
    size_t text_size;
    char *text; /* the strings of `def` */
};

struct differences {
    struct storage *storage;
    /* Set for the keys that may be included, so that other queries take no lock. */
    atomic_bool filter[FILTER_SIZE];

    /* The rest changes under both locks, so either is enough to read it. */
    pthread_mutex_t change_lock; /* across the writes to the disk */
    pthread_mutex_t lock;
    struct difference *at;
    size_t count, capacity, text_size;
    uint64_t last_id;
};

static void update_filter(struct differences *differences)
{
    bool wanted[FILTER_SIZE] = {0}, all = false;
    for (size_t i = 0; i < differences->count; i++) {
        wanted[differences->at[i].key % FILTER_SIZE] = true;
        all |= !differences->at[i].def.query;
    }
    for (size_t i = 0; i < FILTER_SIZE; i++)
        atomic_store_explicit(&differences->filter[i], all || wanted[i], memory_order_relaxed);
}

/* Copies the strings. */
static enum status append(struct differences *differences, struct catalog_difference def,
                          uint64_t key)
{
    TRY(RESERVE(differences->at, differences->capacity, differences->count + 1));
    const char **strings[] = {&def.source, &def.store_version, &def.query};
    size_t count = def.query ? 3 : 2, size = 0;
    for (size_t i = 0; i < count; i++)
        size += strlen(*strings[i]) + 1;
    char *text = memory_allocate(1, size), *next = text;
    if (!text)
        return ERR_MEMORY;
    for (size_t i = 0; i < count; i++) {
        const char *original = *strings[i];
        *strings[i] = next;
        next = stpcpy(next, original) + 1;
    }
    differences->at[differences->count++] = (struct difference){def, key, size, text};
    differences->text_size += size;
    differences->last_id = def.id > differences->last_id ? def.id : differences->last_id;
    return OK;
}

static enum status restore(struct differences *differences, const struct catalog_difference *def)
{
    struct query *query = NULL;
    size_t offset;
    if (def->query && query_compile(span_of(def->query), &query, &offset) == ERR_MEMORY)
        return ERR_MEMORY;
    uint64_t key = query ? cost_key(span_of(def->source), query) : 0;
    query_free(query);
    return append(differences, *def, key);
}

enum status differences_open(struct engine *engine, const struct catalog *catalog)
{
    struct differences *differences = engine->differences = NEW(struct differences);
    if (!differences)
        return ERR_MEMORY;
    differences->storage = engine->storage;
    differences->change_lock = differences->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    for (size_t i = 0; i < catalog->difference_count; i++)
        TRY(restore(differences, &catalog->differences[i]));
    update_filter(differences);
    return OK;
}

void differences_close(struct differences *differences)
{
    if (!differences)
        return;
    for (size_t i = 0; i < differences->count; i++)
        free(differences->at[i].text);
    free(differences->at);
    free(differences);
}

bool differences_include(struct differences *differences, struct span source, uint64_t key)
{
    if (!differences->filter[key % FILTER_SIZE])
        return false;
    bool found = false;
    pthread_mutex_lock(&differences->lock);
    for (size_t i = 0; i < differences->count && !found; i++) {
        const struct difference *at = &differences->at[i];
        found = at->def.query ? at->key == key : span_equal(span_of(at->def.source), source);
    }
    pthread_mutex_unlock(&differences->lock);
    return found;
}

size_t differences_count(struct differences *differences)
{
    pthread_mutex_lock(&differences->lock);
    size_t count = differences->count;
    pthread_mutex_unlock(&differences->lock);
    return count;
}

static uint64_t add(struct differences *differences, struct catalog_difference def, uint64_t key)
{
    if (differences->count >= MOST_TEMPLATES ||
        differences->text_size + strlen(def.query) > MOST_TEXT) {
        log_line(LOG_ERROR, "%s: too many templates differ, so all its queries go to the store",
                 def.source);
        def.query = NULL;
    }
    def.id = differences->last_id + 1;
    pthread_mutex_lock(&differences->lock);
    enum status status = append(differences, def, def.query ? key : 0);
    pthread_mutex_unlock(&differences->lock);
    if (status != OK)
        return 0;
    update_filter(differences);
    struct catalog_change change = CATALOG_CHANGE;
    catalog_put_difference(&change, &def);
    if (catalog_commit(differences->storage, &change) != OK)
        log_line(LOG_WARNING, "%s: a restart will forget this difference: %s", def.source,
                 failure_message());
    return def.id;
}

uint64_t differences_add(struct differences *differences, const char *source,
                         const struct query *query, struct span store_version)
{
    uint64_t key = cost_key(span_of(source), query), id = 0;
    char *text = memory_string(query->xpath->text), *version = memory_string(store_version);
    const struct catalog_difference def = {
        .source = source, .query = text, .store_version = version, .found = clock_calendar()};
    pthread_mutex_lock(&differences->change_lock);
    if (text && version && !differences_include(differences, span_of(source), key))
        id = add(differences, def, key);
    pthread_mutex_unlock(&differences->change_lock);
    free(text);
    free(version);
    return id;
}

static bool is_chosen(const struct difference *difference, uint64_t id, const char *source)
{
    return (!id || difference->def.id == id) &&
           (!source || strcmp(difference->def.source, source) == 0);
}

static enum status remove_chosen(struct differences *differences, uint64_t id, const char *source)
{
    struct catalog_change change = CATALOG_CHANGE;
    for (size_t i = 0; i < differences->count; i++)
        if (is_chosen(&differences->at[i], id, source))
            catalog_remove_difference(&change, differences->at[i].def.id);
    TRY(catalog_commit(differences->storage, &change));

    pthread_mutex_lock(&differences->lock);
    size_t kept = 0;
    for (size_t i = 0; i < differences->count; i++) {
        struct difference difference = differences->at[i];
        if (is_chosen(&difference, id, source)) {
            differences->text_size -= difference.text_size;
            free(difference.text);
        } else {
            differences->at[kept++] = difference;
        }
    }
    differences->count = kept;
    pthread_mutex_unlock(&differences->lock);
    update_filter(differences);
    return OK;
}

enum status differences_remove(struct differences *differences, uint64_t id, const char *source,
                               size_t *count)
{
    pthread_mutex_lock(&differences->change_lock);
    size_t before = differences->count;
    enum status status = remove_chosen(differences, id, source);
    *count = before - differences->count;
    pthread_mutex_unlock(&differences->change_lock);
    return status;
}

void differences_visit(struct differences *differences,
                       void (*visit)(void *context, const struct catalog_difference *difference),
                       void *context)
{
    pthread_mutex_lock(&differences->change_lock);
    for (size_t i = 0; i < differences->count; i++)
        visit(context, &differences->at[i].def);
    pthread_mutex_unlock(&differences->change_lock);
}
