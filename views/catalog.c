#include "views/catalog.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/json.h"

#define UPSTREAM_KEY "upstream"
#define LAST_VIEW_KEY "last-view"
#define DECLARED_KEY "declared"
#define SOURCE_PREFIX "source/"
#define VIEW_PREFIX "view/"
#define DIFFERENCE_PREFIX "difference/"
/* Far enough below JSON's largest integer that counting on from it cannot overflow. */
#define HIGHEST_ID (INT64_MAX / 2)

static enum status keep_text(struct arena *arena, const json_t *record, const char *field,
                             const char **out)
{
    const char *text = json_string_value(json_object_get(record, field));
    if (!text)
        return fail(ERR_DAMAGED, "it has no \"%s\"", field);
    return arena_string(arena, span_of(text), out);
}

static enum status read_id(const json_t *record, uint64_t *out)
{
    json_int_t id = json_integer_value(json_object_get(record, "id"));
    if (id <= 0 || id > HIGHEST_ID)
        return fail(ERR_DAMAGED, "it has no valid \"id\"");
    *out = (uint64_t)id;
    return OK;
}

/* Also raises `last_view_id`, so that no id is used twice. */
static enum status read_view_id(struct catalog *catalog, const json_t *record, uint64_t *out)
{
    TRY(read_id(record, out));
    if (catalog->last_view_id < *out)
        catalog->last_view_id = *out;
    return OK;
}

/* 0 if there is none. */
static uint64_t nanoseconds_at(const json_t *record, const char *field)
{
    json_int_t time = json_integer_value(json_object_get(record, field));
    return time > 0 ? (uint64_t)time : 0;
}

static enum status read_source(struct catalog *catalog, const json_t *record)
{
    struct catalog_source source = {
        .url_options = {.timeout = nanoseconds_at(record, "timeout"),
                        .stale_if_error = nanoseconds_at(record, "stale_if_error")},
        .confirmed = nanoseconds_at(record, "confirmed")};
    if (json_object_get(record, "ca_file"))
        TRY(keep_text(&catalog->arena, record, "ca_file", &source.url_options.ca_file));
    TRY(keep_text(&catalog->arena, record, "name", &source.name));
    TRY(keep_text(&catalog->arena, record, "location", &source.location));
    TRY(ARENA_RESERVE(&catalog->arena, catalog->sources, catalog->source_capacity,
                      catalog->source_count + 1));
    catalog->sources[catalog->source_count++] = source;
    return OK;
}

static enum status read_view(struct catalog *catalog, const json_t *record)
{
    struct catalog_view view = {.structure_only =
                                    json_is_true(json_object_get(record, "structure_only")),
                                .learned = json_is_true(json_object_get(record, "learned"))};
    TRY(read_view_id(catalog, record, &view.id));
    if (catalog->view_count > 0 && view.id <= catalog->views[catalog->view_count - 1].id)
        return fail(ERR_DAMAGED, "its \"id\" is out of order");
    TRY(keep_text(&catalog->arena, record, "source", &view.source));
    TRY(keep_text(&catalog->arena, record, "name", &view.name));
    TRY(keep_text(&catalog->arena, record, "xpath", &view.xpath));
    TRY(ARENA_RESERVE(&catalog->arena, catalog->views, catalog->view_capacity,
                      catalog->view_count + 1));
    catalog->views[catalog->view_count++] = view;
    return OK;
}

static enum status read_difference(struct catalog *catalog, const json_t *record)
{
    struct catalog_difference difference = {.found = nanoseconds_at(record, "found")};
    TRY(read_id(record, &difference.id));
    TRY(keep_text(&catalog->arena, record, "source", &difference.source));
    TRY(keep_text(&catalog->arena, record, "store_version", &difference.store_version));
    if (json_object_get(record, "query"))
        TRY(keep_text(&catalog->arena, record, "query", &difference.query));
    TRY(ARENA_RESERVE(&catalog->arena, catalog->differences, catalog->difference_capacity,
                      catalog->difference_count + 1));
    catalog->differences[catalog->difference_count++] = difference;
    return OK;
}

static enum status read_upstream(struct catalog *catalog, const json_t *record)
{
    return keep_text(&catalog->arena, record, "url", &catalog->upstream);
}

static enum status read_declared(struct catalog *catalog, const json_t *record)
{
    TRY(keep_text(&catalog->arena, record, "sources", &catalog->declared_sources));
    return keep_text(&catalog->arena, record, "views", &catalog->declared_views);
}

static enum status read_last_id(struct catalog *catalog, const json_t *record)
{
    uint64_t id;
    return read_view_id(catalog, record, &id);
}

static enum status decode_with(enum status (*read)(struct catalog *, const json_t *),
                               struct catalog *catalog, struct record record)
{
    json_t *value;
    enum status status = json_read(record.value, &value);
    if (status == OK)
        status = read(catalog, value);
    json_decref(value);
    if (status == ERR_INVALID || status == ERR_DAMAGED)
        return fail(ERR_DAMAGED, "the catalog's record '%.*s' is damaged: %s", SPAN_ARG(record.key),
                    failure_message());
    return status;
}

enum status catalog_decode(struct catalog *catalog, struct record record)
{
    if (span_starts_with(record.key, SPAN(VIEW_PREFIX)))
        return decode_with(read_view, catalog, record);
    if (span_starts_with(record.key, SPAN(SOURCE_PREFIX)))
        return decode_with(read_source, catalog, record);
    if (span_starts_with(record.key, SPAN(DIFFERENCE_PREFIX)))
        return decode_with(read_difference, catalog, record);
    if (span_equal(record.key, SPAN(UPSTREAM_KEY)))
        return decode_with(read_upstream, catalog, record);
    if (span_equal(record.key, SPAN(DECLARED_KEY)))
        return decode_with(read_declared, catalog, record);
    if (span_equal(record.key, SPAN(LAST_VIEW_KEY)))
        return decode_with(read_last_id, catalog, record);
    return OK;
}

static enum status visit_record(void *catalog, struct record record)
{
    return catalog_decode(catalog, record);
}

enum status catalog_read(struct storage *storage, struct catalog *out)
{
    *out = EMPTY_CATALOG;
    return storage_visit_records(storage, SPAN(""), visit_record, out);
}

const struct catalog_source *catalog_source_named(const struct catalog *catalog, const char *name)
{
    for (size_t i = 0; i < catalog->source_count; i++) {
        if (strcmp(catalog->sources[i].name, name) == 0)
            return &catalog->sources[i];
    }
    return NULL;
}

void catalog_free(struct catalog *catalog)
{
    arena_free(&catalog->arena);
}

static enum status add_record(struct catalog_change *change, struct buffer *key,
                              struct buffer *value)
{
    struct record record = {buffer_span(key), buffer_span(value)};
    TRY(buffer_status(key));
    TRY(arena_keep(&change->arena, &record.key));
    if (record.value.data)
        TRY(arena_keep(&change->arena, &record.value));
    TRY(ARENA_RESERVE(&change->arena, change->records, change->capacity, change->count + 1));
    change->records[change->count++] = record;
    return OK;
}

/* Takes over the value. JSON's null removes the record. */
static void edit(struct catalog_change *change, const char *prefix, const char *name, json_t *value)
{
    struct buffer key = {0}, text = {0};
    buffer_printf(&key, "%s%s", prefix, name);
    if (change->status == OK && !json_is_null(value))
        change->status = value ? json_write(value, &text) : fail_memory();
    if (change->status == OK)
        change->status = add_record(change, &key, &text);
    json_decref(value);
    buffer_free(&key);
    buffer_free(&text);
}

static void edit_by_id(struct catalog_change *change, const char *prefix, uint64_t id,
                       json_t *value)
{
    char digits[sizeof id * 2 + 1]; /* of one width, so that keys sort as ids do */
    snprintf(digits, sizeof digits, "%016" PRIx64, id);
    edit(change, prefix, digits, value);
}

void catalog_set_upstream(struct catalog_change *change, const char *url)
{
    edit(change, UPSTREAM_KEY, "", json_pack("{ss}", "url", url));
}

void catalog_set_last_view_id(struct catalog_change *change, uint64_t id)
{
    edit(change, LAST_VIEW_KEY, "", json_pack("{sI}", "id", (json_int_t)id));
}

void catalog_set_declared(struct catalog_change *change, const struct catalog *declared)
{
    struct buffer sources = {0}, views = {0};
    for (size_t i = 0; i < declared->source_count; i++)
        buffer_printf(&sources, "%s ", declared->sources[i].name);
    for (size_t i = 0; i < declared->view_count; i++)
        buffer_printf(&views, "%s ", declared->views[i].name);
    edit(change, DECLARED_KEY, "",
         json_pack("{ss ss}", "sources", buffer_string(&sources), "views", buffer_string(&views)));
    buffer_free(&sources);
    buffer_free(&views);
}

void catalog_put_source(struct catalog_change *change, const struct catalog_source *source)
{
    const struct url_options *options = &source->url_options;
    json_t *record = json_pack("{ss ss}", "name", source->name, "location", source->location);
    if (options->ca_file)
        json_put(&record, "ca_file", json_string(options->ca_file));
    if (url_is_http(source->location)) {
        json_put(&record, "timeout", json_integer((json_int_t)options->timeout));
        json_put(&record, "stale_if_error", json_integer((json_int_t)options->stale_if_error));
        json_put(&record, "confirmed", json_integer((json_int_t)source->confirmed));
    }
    edit(change, SOURCE_PREFIX, source->name, record);
}

void catalog_remove_source(struct catalog_change *change, const char *name)
{
    edit(change, SOURCE_PREFIX, name, json_null());
}

void catalog_put_view(struct catalog_change *change, const struct catalog_view *view)
{
    edit_by_id(change, VIEW_PREFIX, view->id,
               json_pack("{sI ss ss ss sb sb}", "id", (json_int_t)view->id, "source", view->source,
                         "name", view->name, "xpath", view->xpath, "structure_only",
                         view->structure_only, "learned", view->learned));
}

void catalog_remove_view(struct catalog_change *change, uint64_t id)
{
    edit_by_id(change, VIEW_PREFIX, id, json_null());
}

void catalog_put_difference(struct catalog_change *change,
                            const struct catalog_difference *difference)
{
    json_t *record = json_pack("{sI ss ss sI}", "id", (json_int_t)difference->id, "source",
                               difference->source, "store_version", difference->store_version,
                               "found", (json_int_t)difference->found);
    if (difference->query)
        json_put(&record, "query", json_string(difference->query));
    edit_by_id(change, DIFFERENCE_PREFIX, difference->id, record);
}

void catalog_remove_difference(struct catalog_change *change, uint64_t id)
{
    edit_by_id(change, DIFFERENCE_PREFIX, id, json_null());
}

enum status catalog_commit(struct storage *storage, struct catalog_change *change)
{
    enum status status = change->status;
    if (status == OK && change->count)
        status = storage_write_records(storage, change->records, change->count);
    arena_free(&change->arena);
    return status;
}
