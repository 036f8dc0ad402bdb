#include "base/work.h"

#include "base/clock.h"

enum { WORK_BETWEEN_CHECKS = 100000 };

enum status cancel_check_run(struct cancel_check *check)
{
    return check && check->is_cancelled(check) ? fail(ERR_CANCELLED, "the client has gone") : OK;
}

static bool is_past_limit(struct cancel_check *check)
{
    const struct time_limit *limit = CONTAINER_OF(check, struct time_limit, check);
    return clock_now() > limit->deadline || (limit->also && limit->also->is_cancelled(limit->also));
}

struct time_limit time_limit_of(uint64_t duration, struct cancel_check *also)
{
    return (struct time_limit){{is_past_limit}, clock_now() + duration, also};
}

enum status work_check(struct work_budget *budget)
{
    if (budget->spent > budget->limit)
        return fail(ERR_WOULD_BLOCK, "the query takes too much work");
    /* Ignore the deadline while little work has been done: if that took long, the machine
     * stalled. */
    if (budget->deadline && budget->spent > WORK_BETWEEN_CHECKS && clock_now() > budget->deadline)
        return fail(ERR_SLOW, "the query takes longer than it does at the store");
    TRY(cancel_check_run(budget->cancel));
    int64_t left = budget->limit - budget->spent;
    budget->next_check = budget->spent + (left < WORK_BETWEEN_CHECKS ? left : WORK_BETWEEN_CHECKS);
    return OK;
}
