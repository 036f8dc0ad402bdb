#include "base/json.h"
#include "tests/support/check.h"
#include "tests/support/random.h"
#include "tests/support/scratch.h"
#include "views/catalog.h"

enum { MOST_VIEWS = 300 };

static const char *const texts[] = {"//a", "//a[. = \"\\\"]", "//é[. = '\U0001F600']",
                                    "//a\n[b]\t\x01", "{\"id\": 1}"};
static const char *const source_names[] = {"a", "a.b", "view", "z"};

/* What the catalog should hold. An absent view has the id 0, and an absent source no location. */
struct model {
    struct catalog_view views[MOST_VIEWS + 1];
    const char *locations[COUNT_OF(source_names)];
    uint64_t last_id;
};

static void edit_both(struct random *random, struct model *model, struct catalog_change *change)
{
    size_t source = random_below(random, COUNT_OF(source_names));
    if (random_chance(random, 10)) {
        model->locations[source] = RANDOM_PICK(random, texts);
        catalog_put_source(change, &(struct catalog_source){.name = source_names[source],
                                                            .location = model->locations[source]});
    } else if (random_chance(random, 10)) {
        model->locations[source] = NULL;
        catalog_remove_source(change, source_names[source]);
    } else if (random_chance(random, 30) || model->last_id == MOST_VIEWS) {
        uint64_t id = 1 + random_below(random, MOST_VIEWS);
        model->views[id].id = 0;
        catalog_remove_view(change, id);
    } else {
        uint64_t id = ++model->last_id;
        model->views[id] = (struct catalog_view){.id = id,
                                                 .source = source_names[source],
                                                 .name = RANDOM_PICK(random, texts),
                                                 .xpath = RANDOM_PICK(random, texts),
                                                 .structure_only = random_chance(random, 50),
                                                 .learned = random_chance(random, 50)};
        catalog_put_view(change, &model->views[id]);
        catalog_set_last_view_id(change, id);
    }
}

static void compare(const struct catalog *catalog, const struct model *model)
{
    size_t sources = 0, views = 0;
    for (size_t i = 0; i < COUNT_OF(source_names); i++) {
        if (!model->locations[i])
            continue;
        require(sources < catalog->source_count);
        assert_string_equal(catalog->sources[sources].name, source_names[i]);
        assert_string_equal(catalog->sources[sources++].location, model->locations[i]);
    }
    for (const struct catalog_view *view = model->views; view <= model->views + MOST_VIEWS;
         view++) {
        if (!view->id)
            continue;
        require(views < catalog->view_count);
        const struct catalog_view *read = &catalog->views[views++];
        assert_int_equal(read->id, view->id);
        assert_string_equal(read->source, view->source);
        assert_string_equal(read->name, view->name);
        assert_string_equal(read->xpath, view->xpath);
        assert_int_equal(read->structure_only, view->structure_only);
        assert_int_equal(read->learned, view->learned);
    }
    assert_int_equal(catalog->source_count, sources);
    assert_int_equal(catalog->view_count, views);
    assert_int_equal(catalog->last_view_id, model->last_id);
}

static void random_changes_read_back_after_reopening(void **state)
{
    struct random random = {1};
    struct model model = {0};
    for (unsigned round = 0; round < random_rounds(6); round++) {
        struct storage *storage;
        assert_ok(storage_open(*state, 1 << 20, &storage));
        struct catalog catalog;
        assert_ok(catalog_read(storage, &catalog));
        compare(&catalog, &model);
        catalog_free(&catalog);

        struct catalog_change change = CATALOG_CHANGE;
        for (unsigned i = 0; i < 110; i++)
            edit_both(&random, &model, &change);
        assert_ok(catalog_commit(storage, &change));
        storage_close(storage);
    }
}

static void a_change_with_a_bad_edit_writes_nothing(void **state)
{
    struct storage *storage;
    assert_ok(storage_open(*state, 1 << 20, &storage));
    struct catalog_change change = CATALOG_CHANGE;
    catalog_set_upstream(&change, "basex://h");
    catalog_put_source(&change,
                       &(struct catalog_source){.name = "s", .location = "/not UTF-8: \xFF"});
    assert_int_not_equal(catalog_commit(storage, &change), OK);

    struct catalog catalog;
    assert_ok(catalog_read(storage, &catalog));
    assert_null(catalog.upstream);
    assert_int_equal(catalog.source_count, 0);
    catalog_free(&catalog);
    storage_close(storage);
}

static enum status decode(struct catalog *catalog, const char *key, const char *value)
{
    return catalog_decode(catalog, (struct record){span_of(key), span_of(value)});
}

#define VIEW_FIELDS "\"source\": \"s\", \"name\": \"n\", \"xpath\": \"//a\""

static void what_a_later_release_adds_is_ignored(void **state)
{
    (void)state;
    struct catalog catalog = EMPTY_CATALOG;
    assert_ok(decode(&catalog, "peer/1", "not even JSON"));
    assert_ok(decode(&catalog, "view/5", "{\"id\": 5, \"pinned\": [1], " VIEW_FIELDS "}"));
    assert_int_equal(catalog.view_count, 1);
    assert_int_equal(catalog.last_view_id, 5);
    catalog_free(&catalog);
}

static void a_damaged_record_is_named(void **state)
{
    (void)state;
    static const char *const records[][2] = {
        {"upstream", ""},
        {"upstream", "{\"url\": 1}"},
        {"last-view", "{\"id\": -1}"},
        {"last-view", "{\"id\": 9223372036854775807}"},
        {"source/s", "[]"},
        {"source/s", "{\"name\": \"s\", \"location\": \"a\\u0000b\"}"},
        {"view/6", "{\"id\": 6}"},
        {"view/6", "{\"id\": 5, " VIEW_FIELDS "}"},
    };
    struct catalog catalog = EMPTY_CATALOG;
    assert_ok(decode(&catalog, "view/5", "{\"id\": 5, " VIEW_FIELDS "}"));
    for (size_t i = 0; i < COUNT_OF(records); i++) {
        assert_status(decode(&catalog, records[i][0], records[i][1]), ERR_DAMAGED);
        require(strstr(failure_message(), records[i][0]));
    }
    assert_int_equal(catalog.view_count, 1);
    assert_int_equal(catalog.source_count, 0);
    catalog_free(&catalog);
}

static void escaped_text_reads_back_wherever_it_was_cut(void **state)
{
    (void)state;
    struct span text = SPAN("a\"\\\n\r\x1F\x7F é\U0001F600/");
    for (size_t cut = 0; cut <= text.size; cut++) {
        struct buffer json = {0};
        buffer_append(&json, SPAN("[\""));
        json_escape((struct span){text.data, cut}, &json);
        json_escape(span_after(text, cut), &json);
        buffer_append(&json, SPAN("\"]"));
        json_t *array;
        assert_ok(json_read(buffer_span(&json), &array));
        assert_span(text, json_string_value(json_array_get(array, 0)));
        json_decref(array);
        buffer_free(&json);
    }
}

static void text_for_display_is_mended(void **state)
{
    (void)state;
    json_t *string = json_from_text("a\xFFé\xC3");
    assert_string_equal(json_string_value(string), "a\uFFFDé\uFFFD");
    json_decref(string);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCRATCH_TEST(random_changes_read_back_after_reopening),
        SCRATCH_TEST(a_change_with_a_bad_edit_writes_nothing),
        cmocka_unit_test(what_a_later_release_adds_is_ignored),
        cmocka_unit_test(a_damaged_record_is_named),
        cmocka_unit_test(escaped_text_reads_back_wherever_it_was_cut),
        cmocka_unit_test(text_for_display_is_mended),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
