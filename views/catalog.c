#include "views/catalog.h"

#include <inttypes.h>
#include <stdio.h>

#include "views/json.h"

#define UPSTREAM_KEY "upstream"
#define LAST_VIEW_KEY "last-view"
#define SOURCE_PREFIX "source/"
#define VIEW_PREFIX "view/"

struct reading {
    struct arena *arena;
    struct catalog *catalog;
    size_t source_capacity, view_capacity;
};

static enum status keep_text(struct reading *reading, const json_t *record, const char *field,
                             const char **out)
{
    const char *text = json_string_value(json_object_get(record, field));
    if (!text)
        return fail(ERR_DAMAGED, "it has no \"%s\"", field);
    struct span copy = span_of(text);
    TRY(arena_keep(reading->arena, &copy));
    *out = copy.data;
    return OK;
}

static enum status read_id(const json_t *record, uint64_t *out)
{
    json_int_t id = json_integer_value(json_object_get(record, "id"));
    *out = (uint64_t)id;
    return id > 0 ? OK : fail(ERR_DAMAGED, "it has no \"id\"");
}

static enum status read_source(struct reading *reading, const json_t *record)
{
    struct catalog *catalog = reading->catalog;
    TRY(ARENA_RESERVE(reading->arena, catalog->sources, reading->source_capacity,
                      catalog->source_count + 1));
    struct catalog_source *source = &catalog->sources[catalog->source_count++];
    TRY(keep_text(reading, record, "name", &source->name));
    return keep_text(reading, record, "location", &source->location);
}

static enum status read_view(struct reading *reading, const json_t *record)
{
    struct catalog *catalog = reading->catalog;
    TRY(ARENA_RESERVE(reading->arena, catalog->views, reading->view_capacity,
                      catalog->view_count + 1));
    struct catalog_view *view = &catalog->views[catalog->view_count++];
    view->structure_only = json_is_true(json_object_get(record, "structure_only"));
    view->learned = json_is_true(json_object_get(record, "learned"));
    TRY(read_id(record, &view->id));
    TRY(keep_text(reading, record, "source", &view->source));
    TRY(keep_text(reading, record, "name", &view->name));
    return keep_text(reading, record, "xpath", &view->xpath);
}

static enum status read_value(struct reading *reading, struct span key, const json_t *value)
{
    if (span_starts_with(key, SPAN(VIEW_PREFIX)))
        return read_view(reading, value);
    if (span_starts_with(key, SPAN(SOURCE_PREFIX)))
        return read_source(reading, value);
    if (span_equal(key, SPAN(UPSTREAM_KEY)))
        return keep_text(reading, value, "url", &reading->catalog->upstream);
    if (span_equal(key, SPAN(LAST_VIEW_KEY)))
        return read_id(value, &reading->catalog->last_view_id);
    return OK;
}

static enum status read_record(void *reading, struct record record)
{
    if (span_starts_with(record.key, SPAN(".")))
        return OK;
    json_t *value;
    enum status status = json_read(record.value, &value);
    if (status == OK)
        status = read_value(reading, record.key, value);
    json_decref(value);
    if (status == ERR_INVALID || status == ERR_DAMAGED)
        return fail(ERR_DAMAGED, "the catalog's record '%.*s' is damaged: %s", SPAN_ARG(record.key),
                    failure_message());
    return status;
}

enum status catalog_read(struct store *store, struct arena *arena, struct catalog *out)
{
    *out = (struct catalog){0};
    struct reading reading = {.arena = arena, .catalog = out};
    return store_visit_records(store, SPAN(""), read_record, &reading);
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

static void edit_view(struct catalog_change *change, uint64_t id, json_t *value)
{
    char digits[sizeof id * 2 + 1]; /* of one width, so that keys sort as ids do */
    snprintf(digits, sizeof digits, "%016" PRIx64, id);
    edit(change, VIEW_PREFIX, digits, value);
}

void catalog_set_upstream(struct catalog_change *change, const char *url)
{
    edit(change, UPSTREAM_KEY, "", json_pack("{ss}", "url", url));
}

void catalog_set_last_view_id(struct catalog_change *change, uint64_t id)
{
    edit(change, LAST_VIEW_KEY, "", json_pack("{sI}", "id", (json_int_t)id));
}

void catalog_put_source(struct catalog_change *change, const struct catalog_source *source)
{
    edit(change, SOURCE_PREFIX, source->name,
         json_pack("{ss ss}", "name", source->name, "location", source->location));
}

void catalog_remove_source(struct catalog_change *change, const char *name)
{
    edit(change, SOURCE_PREFIX, name, json_null());
}

void catalog_put_view(struct catalog_change *change, const struct catalog_view *view)
{
    edit_view(change, view->id,
              json_pack("{sI ss ss ss sb sb}", "id", (json_int_t)view->id, "source", view->source,
                        "name", view->name, "xpath", view->xpath, "structure_only",
                        view->structure_only, "learned", view->learned));
}

void catalog_remove_view(struct catalog_change *change, uint64_t id)
{
    edit_view(change, id, json_null());
}

enum status catalog_commit(struct store *store, struct catalog_change *change)
{
    enum status status = change->status;
    if (status == OK && change->count)
        status = store_write_records(store, change->records, change->count);
    arena_free(&change->arena);
    return status;
}
