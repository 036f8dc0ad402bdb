#include "planner/plan/plan.h"

enum status plan_build(struct arena *arena, struct xpath *xpath)
{
    (void)arena;
    xpath->plan = NULL;
    return OK;
}
