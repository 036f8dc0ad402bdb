#include "planner/execute.h"

#include "base/clock.h"
#include "base/memory.h"
#include "planner/exec/harvest.h"
#include "planner/exec/navigator.h"

/* Where a store could answer instead, a query may take a few passes over the data and no more: the
 * store's optimizer may know a better way. */
enum { HURRIED_WORK = 150000, PATIENT_WORK = 30000000, PATIENT_WORK_PER_NODE = 50 };

#define ANSWER_MEMORY ((size_t)1 << 30)

struct answer {
    struct reading reading;
    struct arena plan_arena, item_arena;
    struct evaluation evaluation;
    struct plan plan;
    struct plan_navigator navigator;
    struct harvest harvest;
    struct items items;
    uint32_t *views;
    size_t view_count;
};

static int64_t allowed_work(const struct question *question)
{
    const struct snapshot *snapshot = question->snapshot;
    if (question->hurried)
        return HURRIED_WORK;
    if (!snapshot->dialect.basex || question->query->pattern->partial)
        return INT64_MAX;
    int64_t work = PATIENT_WORK;
    for (size_t i = 0; i < snapshot->segment_count; i++)
        work += (int64_t)snapshot->segments[i]->node_count * PATIENT_WORK_PER_NODE;
    return work;
}

struct credits {
    uint64_t *seen; /* a bit for each view */
    size_t capacity;
};

static enum status credit(struct answer *answer, struct credits *credits, uint32_t view)
{
    if (view == NO_ID || credits->seen[view / 64] & BIT(view % 64))
        return OK;
    credits->seen[view / 64] |= BIT(view % 64);
    TRY(ARENA_RESERVE(&answer->plan_arena, answer->views, credits->capacity,
                      answer->view_count + 1));
    answer->views[answer->view_count++] = view;
    return OK;
}

/* The summary does not say whose nodes it relies on. The likeliest is the view with the most of
 * their label, or else of the nearest label above, whose subtrees it may keep. */
static uint32_t likely_provider(const struct plan *plan, int node)
{
    for (size_t i = 0; i < plan->question->snapshot->segment_count; i++) {
        const struct match *match = &plan->matches[i];
        if ((match->survey.empty | match->elided) & BIT(node) || !match->survey.classes[node].count)
            continue;
        const struct segment *segment = match->segment;
        const struct path_class *class = selected_class(segment, &match->survey.classes[node], 0);
        while (segment->labels[class->label].main_view == NO_ID && class->parent != NO_NODE)
            class = &segment->classes[class->parent];
        return segment->labels[class->label].main_view;
    }
    return NO_ID;
}

static enum status collect_views(struct answer *answer)
{
    const struct plan *plan = &answer->plan;
    const struct pattern *pattern = plan->matcher.pattern;
    size_t words = plan->question->snapshot->view_count / 64 + 1;
    struct credits credits = {ARENA_ARRAY(&answer->plan_arena, uint64_t, words), 0};
    if (!credits.seen)
        return arena_failure(&answer->plan_arena);
    FOR_EACH_BIT(node, pattern->all) {
        for (const struct coverer *c = plan->coverage.coverers[node]; c; c = c->next)
            TRY(credit(answer, &credits, c->view));
        if (!((plan->coverage.by_views | plan->coverage.inside_kept | pattern->roots) & BIT(node)))
            TRY(credit(answer, &credits, likely_provider(plan, (int)node)));
    }
    return OK;
}

static enum status compute(struct answer *answer, const struct question *question)
{
    struct evaluation *evaluation = &answer->evaluation;
    struct plan *plan = &answer->plan;
    *plan = (struct plan){question,
                          .matcher = {.reading = &answer->reading, .arena = &answer->plan_arena}};
    TRY(plan_cover(plan, evaluation));
    plan_navigator_init(&answer->navigator, plan);
    if (plan->matcher.pattern->partial) {
        TRY(harvest_start(&answer->harvest, plan));
        TRY(answer_continue(answer));
    } else {
        TRY(plan_join(plan, plan->matcher.pattern->visited));
        if (question->allowance.time)
            evaluation->work.deadline = clock_now() + question->allowance.time;
        evaluation->navigator = &answer->navigator.base;
        TRY(evaluate(evaluation, evaluation->xpath->body, &answer->items));
    }
    return collect_views(answer);
}

/* Says which bound was met. */
static enum status give_up(const struct question *question, struct effort effort)
{
    int64_t allowed = question->allowance.work;
    if (allowed && (effort.join_work > allowed || effort.evaluator_work > allowed))
        return fail(ERR_SLOW, "queries like this one were answered sooner by the store");
    if (question->hurried)
        return ERR_WOULD_BLOCK;
    return fail(ERR_LIMIT, "the query takes too long to evaluate from views");
}

enum status answer_open(const struct question *question, struct answer **out)
{
    struct answer *answer = NEW(struct answer);
    if (!answer)
        return ERR_MEMORY;
    struct work_budget work = {allowed_work(question), .cancel = question->cancel};
    if (question->allowance.work && question->allowance.work < work.limit)
        work.limit = question->allowance.work;
    answer->reading = (struct reading){question->hurried, .work = work};
    answer->plan_arena = answer->item_arena = ARENA(ANSWER_MEMORY);
    answer->evaluation = (struct evaluation){question->query->xpath, question->snapshot->dialect,
                                             &answer->item_arena, .work = work};
    uint64_t start = question->effort ? clock_now() : 0;
    enum status status = compute(answer, question);
    struct effort effort = {answer->reading.work.spent, answer->evaluation.work.spent,
                            answer->items.count, .cold = answer->reading.cold};
    if (question->effort) {
        effort.time = question->effort->time + clock_now() - start;
        *question->effort = effort;
    }
    if (status == ERR_WOULD_BLOCK)
        status = give_up(question, effort);
    if (status == OK)
        *out = answer;
    else
        answer_close(answer);
    return status;
}

void answer_close(struct answer *answer)
{
    if (!answer)
        return;
    harvest_free(&answer->harvest);
    plan_navigator_free(&answer->navigator);
    reading_end(&answer->reading);
    arena_free(&answer->plan_arena);
    arena_free(&answer->item_arena);
    free(answer);
}

const struct items *answer_items(const struct answer *answer)
{
    return &answer->items;
}

enum status answer_continue(struct answer *answer)
{
    answer->items.count = 0;
    if (!answer->harvest.plan)
        return OK;
    return harvest_batch(&answer->harvest, &answer->item_arena, &answer->items);
}

const uint32_t *answer_views(const struct answer *answer, size_t *count)
{
    *count = answer->view_count;
    return answer->views;
}

enum status answer_locate(struct answer *answer, const struct item *items, size_t *count,
                          struct stored_node *out)
{
    return plan_navigator_locate(&answer->navigator, items, count, out);
}

struct reading *answer_reading(struct answer *answer)
{
    return &answer->reading;
}

struct dialect answer_dialect(const struct answer *answer)
{
    return answer->plan.question->snapshot->dialect;
}
