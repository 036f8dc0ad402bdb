/* A refresh that pulls only what has changed equals a build from nothing. */
#include <stdio.h>

#include "tests/support/check.h"
#include "tests/support/corpus.h"

#define VIEWS "//a[b]/c\n!//b//*\n//@x\n/*"

enum { MOST_DOCUMENTS = 1000, SEGMENT = 128 };

/* A document is named by one number, and generated from another. */
struct shelf {
    struct {
        uint32_t name, seed;
    } documents[MOST_DOCUMENTS];
    size_t count;
    struct random random;
};

static void insert(struct shelf *shelf, size_t at)
{
    memmove(&shelf->documents[at + 1], &shelf->documents[at],
            (shelf->count++ - at) * sizeof *shelf->documents);
    shelf->documents[at].name = random_below(&shelf->random, 5000);
    shelf->documents[at].seed = random_below(&shelf->random, 5000);
}

static void take_out(struct shelf *shelf, size_t at, size_t count)
{
    shelf->count -= count;
    memmove(&shelf->documents[at], &shelf->documents[at + count],
            (shelf->count - at) * sizeof *shelf->documents);
}

static void change(struct shelf *shelf)
{
    struct random *random = &shelf->random;
    size_t at = random_below(random, (uint32_t)shelf->count);
    switch (random_below(random, 6)) {
    case 0:
        insert(shelf, random_chance(random, 50) ? at : shelf->count);
        break;
    case 1:
        shelf->documents[at].seed++;
        break;
    case 2:
        shelf->documents[at].name++;
        break;
    case 3: /* the same path and content twice */
        insert(shelf, shelf->count);
        shelf->documents[shelf->count - 1] = shelf->documents[at];
        break;
    case 4:
        if (shelf->count > 3 * SEGMENT)
            take_out(shelf, at / 2, random_below(random, SEGMENT + SEGMENT / 2));
        break;
    default:
        take_out(shelf, at, 1);
    }
}

static void stock(const struct shelf *shelf, struct corpus *corpus)
{
    struct buffer xml = {0};
    corpus_init(corpus, 10);
    for (size_t i = 0; i < shelf->count; i++) {
        char path[32];
        snprintf(path, sizeof path, "%u/%u.xml", shelf->documents[i].name % 3,
                 shelf->documents[i].name);
        buffer_clear(&xml);
        generate_document(&(struct random){shelf->documents[i].seed + 1},
                          (struct document_style){.elements = 5}, &xml);
        corpus_add(corpus, path, buffer_span(&xml));
    }
    buffer_free(&xml);
}

static void expect_same_replies(const struct edition *one, const struct edition *other)
{
    static const char *const queries[] = {"//a[b]/c", "count(//b//a)", "//@x[. = '1']", "/*",
                                          "collection('d/1')/*[b]"};
    for (size_t i = 0; i < COUNT_OF(queries); i++) {
        struct buffer a = {0}, b = {0};
        assert_ok(edition_reply(one, queries[i], false, &a));
        assert_ok(edition_reply(other, queries[i], false, &b));
        assert_true(span_equal(buffer_span(&a), buffer_span(&b)));
        buffer_free(&a);
        buffer_free(&b);
    }
}

/* Returns how many documents that took. */
static size_t refresh(const struct shelf *shelf, struct edition **edition)
{
    struct corpus corpus;
    stock(shelf, &corpus);
    struct edition *earlier = *edition;
    struct view_choice choice = {earlier->snapshot->views, earlier->snapshot->view_count,
                                 .earlier = earlier};
    assert_ok(edition_build(NULL, &corpus.source, &choice, &(struct progress){0}, edition));
    edition_release(earlier);
    size_t delivered = corpus.delivered;
    struct edition *fresh = corpus_materialize(&corpus, NULL, VIEWS);
    expect_same_replies(*edition, fresh);
    assert_true((*edition)->snapshot->segment_count <= 2 * fresh->snapshot->segment_count + 1);
    edition_release(fresh);
    corpus_free(&corpus);
    return delivered;
}

static struct edition *start(struct shelf *shelf, size_t documents)
{
    while (shelf->count < documents)
        insert(shelf, shelf->count);
    struct corpus corpus;
    stock(shelf, &corpus);
    struct edition *edition = corpus_materialize(&corpus, NULL, VIEWS);
    corpus_free(&corpus);
    return edition;
}

static void any_changes_leave_the_answers_of_a_fresh_build(void **state)
{
    (void)state;
    for (unsigned round = 0; round < random_rounds(2); round++) {
        struct shelf shelf = {.random = {round + 1}};
        struct edition *edition = start(&shelf, 5 * SEGMENT + round % SEGMENT);
        for (unsigned turn = 0; turn < 15; turn++) {
            for (unsigned changes = 1 + random_below(&shelf.random, 3); changes--;)
                change(&shelf);
            refresh(&shelf, &edition);
        }
        edition_release(edition);
    }
}

static void one_change_costs_one_segment(void **state)
{
    (void)state;
    struct shelf shelf = {.random = {1}};
    struct edition *edition = start(&shelf, 3 * (size_t)SEGMENT);
    assert_int_equal(refresh(&shelf, &edition), 0);
    shelf.documents[200].seed += 7;
    assert_int_equal(refresh(&shelf, &edition), SEGMENT);
    for (size_t added = 1; added <= 4; added++) {
        insert(&shelf, shelf.count);
        assert_int_equal(refresh(&shelf, &edition), added);
        assert_int_equal(edition->snapshot->segment_count, 4);
    }
    edition_release(edition);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_changes_leave_the_answers_of_a_fresh_build),
        cmocka_unit_test(one_change_costs_one_segment),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
