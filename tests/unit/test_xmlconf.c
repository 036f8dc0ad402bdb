/* The reader against the W3C XML Conformance Test Suite, from $TWIGCACHE_CASES/xmlconf. */
#include <stdio.h>

#include "base/memory.h"
#include "tests/support/check.h"
#include "tests/support/suite.h"
#include "tests/support/transcript.h"

/* The expected counts come from a parser that drops white space where a DTD allows only elements.
 * We keep it, as the suite's canonical forms do. For these documents the counts are libxml2's. */
static const struct {
    const char *name;
    int nodes, characters;
} with_space_kept[] = {
    {"eduni/errata-2e/E15f.xml", 4, 1},     {"eduni/errata-2e/E15g.xml", 4, 1},
    {"eduni/errata-2e/E15h.xml", 4, 1},     {"ibm/valid/P01/ibm01v01.xml", 20, 68},
    {"ibm/valid/P29/ibm29v01.xml", 17, 87}, {"ibm/valid/P43/ibm43v01.xml", 21, 279},
    {"oasis/p06pass1.xml", 12, 5},          {"oasis/p08fail1.xml", 5, 2},
    {"sun/invalid/dtd03.xml", 8, 16},       {"sun/invalid/empty.xml", 11, 11},
};

static void expect_space_kept(json_t *expected, const char *name)
{
    for (size_t i = 0; i < COUNT_OF(with_space_kept); i++) {
        if (strcmp(name, with_space_kept[i].name) == 0) {
            json_object_set_new(expected, "nodes", json_integer(with_space_kept[i].nodes));
            json_object_set_new(expected, "chars", json_integer(with_space_kept[i].characters));
        }
    }
}

static struct buffer load(const char *folder, const char *name)
{
    char *path = memory_format("%s/%s", folder, name);
    require(path);
    FILE *file = fopen(path, "r");
    if (!file)
        fail_msg("cannot open %s", path);
    struct buffer content = {0};
    char chunk[4096];
    while (!feof(file) && !ferror(file))
        buffer_append(&content, (struct span){chunk, fread(chunk, 1, sizeof chunk, file)});
    assert_false(ferror(file));
    fclose(file);
    free(path);
    return content;
}

static struct transcript read_case(const char *folder, const char *name)
{
    struct buffer document = load(folder, name);
    struct transcript transcript = transcript_new();
    struct xml_origin origin = {.path = span_of(name)};
    assert_ok(transcript_read(&transcript, &origin, buffer_span(&document), 61));
    buffer_free(&document);
    return transcript;
}

static void check_count(const json_t *expected, const char *key, size_t actual)
{
    size_t wanted = json_integer_value(json_object_get(expected, key));
    if (actual != wanted)
        fail_msg("%s has %zu %s, not %zu", json_string_value(json_object_get(expected, "doc")),
                 actual, key, wanted);
}

static void check_document(const char *folder, const json_t *expected, const char *key)
{
    const char *name = json_string_value(json_object_get(expected, key));
    if (!name)
        return;
    struct transcript transcript = read_case(folder, name);
    /* The canonical form has no comments. */
    if (strcmp(key, "doc") == 0)
        check_count(expected, "nodes", transcript.nodes);
    check_count(expected, "elements", transcript.elements);
    check_count(expected, "attributes", transcript.attributes);
    check_count(expected, "chars", transcript.characters);
    buffer_free(&transcript.text);
}

static void every_case_has_the_expected_nodes(void **state)
{
    (void)state;
    struct suite suite;
    suite_open(&suite, "xmlconf");
    for (size_t i = 0; i < json_array_size(suite.cases); i++) {
        json_t *expected = json_array_get(suite.cases, i);
        const char *name = json_string_value(json_object_get(expected, "doc"));
        require(name);
        expect_space_kept(expected, name);
        check_document(suite.folder, expected, "doc");
        check_document(suite.folder, expected, "out");
    }
    suite_close(&suite);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_case_has_the_expected_nodes)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
