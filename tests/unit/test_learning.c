#include <math.h>
#include <stdio.h>

#include "base/clock.h"
#include "tests/support/check.h"
#include "tests/support/random.h"
#include "views/policy/learning.h"

#define START (1000 * SECOND)
#define CHEAP MILLISECOND

/* A learner, and a source that holds whatever fits. */
struct lesson {
    struct learner learner;
    struct dictionary existing;
    struct arena arena;
    struct proposal *proposals;
    size_t count;
    uint64_t now;
};

static int set_up(void **state)
{
    static struct lesson lesson;
    lesson = (struct lesson){.arena = ARENA(SIZE_MAX), .now = START};
    *state = &lesson;
    return 0;
}

static int tear_down(void **state)
{
    struct lesson *lesson = *state;
    learner_free(&lesson->learner);
    dictionary_free(&lesson->existing);
    arena_free(&lesson->arena);
    return 0;
}

/* `views` are separated by spaces. */
static void miss_with(struct lesson *lesson, const char *views, const char *sample, uint64_t cost)
{
    struct buffer miss_key = {0};
    for (struct span rest = span_of(views); rest.size > 0;)
        view_key_append(&miss_key, span_take_until(&rest, ' '), false);
    assert_ok(learner_note_miss(&lesson->learner, buffer_span(&miss_key), span_of(sample), cost,
                                lesson->now));
    buffer_free(&miss_key);
}

static void miss(struct lesson *lesson, const char *views, uint64_t cost)
{
    miss_with(lesson, views, "", cost);
}

static uint64_t next_pull(const struct lesson *lesson)
{
    return learner_next_pull(&lesson->learner, lesson->now);
}

static void propose(struct lesson *lesson, bool attempt)
{
    arena_free(&lesson->arena);
    assert_ok(learner_propose(&lesson->learner, &lesson->existing, attempt, lesson->now,
                              &lesson->arena, &lesson->proposals, &lesson->count));
}

static void pull(struct lesson *lesson, uint64_t took, bool fits)
{
    propose(lesson, true);
    for (size_t i = 0; fits && i < lesson->count; i++) {
        struct buffer key = {0};
        uint32_t id;
        view_key_append(&key, span_of(lesson->proposals[i].xpath), false);
        assert_ok(dictionary_add(&lesson->existing, buffer_span(&key), &id));
        buffer_free(&key);
    }
    lesson->now += took;
    learner_end_attempt(&lesson->learner, &lesson->existing, took, lesson->now);
}

static void a_second_miss_is_worth_a_pull_that_takes_the_others_along(void **state)
{
    struct lesson *lesson = *state;
    miss(lesson, "//a", CHEAP);
    miss(lesson, "//b", CHEAP);
    assert_int_equal(next_pull(lesson), END_OF_TIME);
    miss(lesson, "//b", CHEAP);
    assert_int_equal(next_pull(lesson), lesson->now);

    pull(lesson, SECOND, true);
    assert_int_equal(lesson->count, 2);
    assert_int_equal(next_pull(lesson), END_OF_TIME);
    propose(lesson, false);
    assert_int_equal(lesson->count, 0);
}

static void single_misses_are_worth_a_pull_when_they_cost_as_much(void **state)
{
    struct lesson *lesson = *state;
    miss(lesson, "//a", SECOND);
    assert_int_equal(next_pull(lesson), lesson->now);
    pull(lesson, 3 * SECOND, true);
    miss(lesson, "//b", 2 * SECOND);
    assert_int_equal(next_pull(lesson), END_OF_TIME);
    miss(lesson, "//c", 2 * SECOND);
    assert_int_equal(next_pull(lesson), lesson->now);
}

static void a_view_is_worth_all_the_miss_keys_that_need_it(void **state)
{
    struct lesson *lesson = *state;
    miss(lesson, "//held", CHEAP);
    pull(lesson, SECOND, true);
    miss(lesson, "//a //shared //held", 3 * CHEAP);
    miss(lesson, "//b //shared", 2 * CHEAP);
    propose(lesson, false);
    require(lesson->count == 3);
    assert_string_equal(lesson->proposals[0].xpath, "//shared");
    assert_int_equal(lesson->proposals[0].misses, 2);
    assert_int_equal(lesson->proposals[0].cost, 5 * CHEAP);
    assert_string_equal(lesson->proposals[1].xpath, "//a");
    assert_string_equal(lesson->proposals[2].xpath, "//b");
}

static struct miss_key_samples *samples(struct lesson *lesson, size_t expected)
{
    struct miss_key_samples *miss_keys;
    size_t count;
    assert_ok(learner_samples(&lesson->learner, false, &lesson->arena, &miss_keys, &count));
    require(count == expected);
    return miss_keys;
}

static void a_miss_key_keeps_its_latest_distinct_samples_until_it_is_forgotten(void **state)
{
    struct lesson *lesson = *state;
    const char *texts[] = {"1", "2", "2", "3", "4", "3"};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        miss_with(lesson, "//a", texts[i], CHEAP);
    const struct miss_key_samples *miss_key = samples(lesson, 1);
    require(miss_key->count == 3);
    assert_string_equal(miss_key->samples[0].data, "4");
    assert_string_equal(miss_key->samples[1].data, "2");
    assert_string_equal(miss_key->samples[2].data, "3");
    miss(lesson, "//a", CHEAP);
    assert_int_equal(samples(lesson, 1)->count, 0);

    learner_forget(&lesson->learner, miss_key->key);
    samples(lesson, 0);
    assert_int_equal(next_pull(lesson), END_OF_TIME);
    miss_with(lesson, "//a", "5", CHEAP);
    miss_with(lesson, "//a", "5", CHEAP);
    assert_int_equal(samples(lesson, 1)->count, 1);
    assert_int_equal(next_pull(lesson), lesson->now);
}

static void a_view_that_does_not_fit_is_tried_ever_more_rarely(void **state)
{
    struct lesson *lesson = *state;
    unsigned pulls = 0;
    for (; lesson->now < START + 3600 * SECOND; lesson->now += SECOND) {
        miss(lesson, "//huge", SECOND);
        if (next_pull(lesson) <= lesson->now) {
            pull(lesson, SECOND, false);
            pulls++;
        }
    }
    assert_in_range(pulls, 3, 7);
}

static void endless_new_miss_keys_cost_bounded_memory_and_pulls(void **state)
{
    struct lesson *lesson = *state;
    struct random random = {1};
    uint64_t pulling = 0, missing = 0;
    for (unsigned i = 0; i < 3 * LEARNER_MAX_MISS_KEYS; i++) {
        char view[32];
        snprintf(view, sizeof view, "//n%u", i);
        uint64_t cost = (1 + random_below(&random, 20)) * CHEAP;
        miss(lesson, view, cost);
        miss(lesson, view, cost);
        missing += 2 * cost;
        lesson->now += 2 * cost + random_below(&random, 100) * MILLISECOND;
        if (next_pull(lesson) <= lesson->now) {
            pull(lesson, 2 * SECOND, true);
            pulling += 2 * SECOND;
        }
        assert_true(pulling <= 12 * SECOND + (lesson->now - START) / 10 + missing / 2);
    }
    assert_true(pulling > 20 * SECOND);
    assert_int_equal(lesson->learner.count, LEARNER_MAX_MISS_KEYS);
}

static void a_costly_miss_key_outlasts_a_flood_of_cheap_ones(void **state)
{
    struct lesson *lesson = *state;
    miss(lesson, "//costly", SECOND);
    for (unsigned i = 0; i < 2 * LEARNER_MAX_MISS_KEYS; i++) {
        char view[32];
        snprintf(view, sizeof view, "//n%u", i);
        miss(lesson, view, CHEAP);
    }
    propose(lesson, false);
    assert_string_equal(lesson->proposals[0].xpath, "//costly");
}

static void view_score_grows_with_hits_and_fades_without(void **state)
{
    (void)state;
    struct proposal proposal = {.misses = 2, .cost = 2 * SECOND, .benefit = 2 * (double)SECOND};
    struct view_score idle = view_score_of_proposal(&proposal, START), busy = idle;
    double first = view_score_update(&idle, 0, START);
    assert_true(fabs(view_score_update(&idle, 0, START + 600 * SECOND) / first - 0.5) < 1e-9);
    assert_true(view_score_update(&busy, 100, START + 600 * SECOND) > 50 * (double)SECOND);
}

static void eviction_frees_enough_and_spares_the_densest(void **state)
{
    (void)state;
    struct random random = {1};
    for (unsigned round = 0; round < random_rounds(2000); round++) {
        struct eviction_candidate candidates[12];
        bool stays[COUNT_OF(candidates)];
        uint64_t total = 0;
        for (size_t i = 0; i < COUNT_OF(candidates); i++) {
            stays[i] = true;
            candidates[i] = (struct eviction_candidate){random_below(&random, 100),
                                                        1 + random_below(&random, 1000), &stays[i]};
            total += candidates[i].bytes;
        }
        uint64_t excess = random_below(&random, (uint32_t)total), freed = 0, least = UINT64_MAX;
        eviction_choose(candidates, COUNT_OF(candidates), excess);

        double densest_evicted = -1;
        for (const struct eviction_candidate *each = candidates;
             each < candidates + COUNT_OF(candidates); each++) {
            if (!*each->stays) {
                freed += each->bytes;
                least = each->bytes < least ? each->bytes : least;
                densest_evicted = fmax(densest_evicted, each->benefit / (double)(each->bytes + 1));
            }
        }
        assert_true(freed >= excess);
        assert_true(freed == 0 || freed - least < excess); /* none went needlessly */

        uint64_t sparser = 0; /* these would not have been enough */
        for (const struct eviction_candidate *each = candidates;
             each < candidates + COUNT_OF(candidates); each++)
            sparser +=
                each->benefit / (double)(each->bytes + 1) < densest_evicted ? each->bytes : 0;
        assert_true(freed == 0 || sparser < excess);
    }
}

#define LESSON(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        LESSON(a_second_miss_is_worth_a_pull_that_takes_the_others_along),
        LESSON(single_misses_are_worth_a_pull_when_they_cost_as_much),
        LESSON(a_view_is_worth_all_the_miss_keys_that_need_it),
        LESSON(a_miss_key_keeps_its_latest_distinct_samples_until_it_is_forgotten),
        LESSON(a_view_that_does_not_fit_is_tried_ever_more_rarely),
        LESSON(endless_new_miss_keys_cost_bounded_memory_and_pulls),
        LESSON(a_costly_miss_key_outlasts_a_flood_of_cheap_ones),
        cmocka_unit_test(view_score_grows_with_hits_and_fades_without),
        cmocka_unit_test(eviction_frees_enough_and_spares_the_densest),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
