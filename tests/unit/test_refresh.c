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

static void expect_same_replies(const struct view_set *one, const struct view_set *other)
{
    static const char *const queries[] = {"//a[b]/c", "count(//b//a)", "//@x[. = '1']", "/*",
                                          "collection('d/1')/*[b]"};
    for (size_t i = 0; i < COUNT_OF(queries); i++) {
        struct buffer a = {0}, b = {0};
        assert_ok(view_set_reply(one, queries[i], false, &a));
        assert_ok(view_set_reply(other, queries[i], false, &b));
        assert_true(span_equal(buffer_span(&a), buffer_span(&b)));
        buffer_free(&a);
        buffer_free(&b);
    }
}

/* Returns how many documents that took. */
static size_t refresh(const struct shelf *shelf, struct view_set **view_set)
{
    struct corpus corpus;
    stock(shelf, &corpus);
    struct view_set *base = *view_set;
    struct build_params params = {base->snapshot->views, base->snapshot->view_count, .base = base};
    assert_ok(view_set_build(NULL, &corpus.source, &params, &(struct progress){0}, view_set));
    view_set_release(base);
    size_t delivered = corpus.delivered;
    struct view_set *fresh = corpus_materialize(&corpus, NULL, VIEWS);
    expect_same_replies(*view_set, fresh);
    assert_true((*view_set)->snapshot->segment_count <= 2 * fresh->snapshot->segment_count + 1);
    view_set_release(fresh);
    corpus_free(&corpus);
    return delivered;
}

static struct view_set *start(struct shelf *shelf, size_t documents)
{
    while (shelf->count < documents)
        insert(shelf, shelf->count);
    struct corpus corpus;
    stock(shelf, &corpus);
    struct view_set *view_set = corpus_materialize(&corpus, NULL, VIEWS);
    corpus_free(&corpus);
    return view_set;
}

static void any_changes_leave_the_answers_of_a_fresh_build(void **state)
{
    (void)state;
    for (unsigned round = 0; round < random_rounds(2); round++) {
        struct shelf shelf = {.random = {round + 1}};
        struct view_set *view_set = start(&shelf, 5 * SEGMENT + round % SEGMENT);
        for (unsigned turn = 0; turn < 15; turn++) {
            for (unsigned changes = 1 + random_below(&shelf.random, 3); changes--;)
                change(&shelf);
            refresh(&shelf, &view_set);
        }
        view_set_release(view_set);
    }
}

static void one_change_costs_one_segment(void **state)
{
    (void)state;
    struct shelf shelf = {.random = {1}};
    struct view_set *view_set = start(&shelf, 3 * (size_t)SEGMENT);
    assert_int_equal(refresh(&shelf, &view_set), 0);
    shelf.documents[200].seed += 7;
    assert_int_equal(refresh(&shelf, &view_set), SEGMENT);
    for (size_t added = 1; added <= 4; added++) {
        insert(&shelf, shelf.count);
        assert_int_equal(refresh(&shelf, &view_set), added);
        assert_int_equal(view_set->snapshot->segment_count, 4);
    }
    view_set_release(view_set);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_changes_leave_the_answers_of_a_fresh_build),
        cmocka_unit_test(one_change_costs_one_segment),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
