/* What the parts of a path share: path.c goes through its operands, step.c takes a step, and
 * predicate.c filters. */
#pragma once

#include "planner/eval/hoist.h"

/* path.c. The value of a path or a filter up to a place. */
MUST_USE enum status eval_path_up_to(struct evaluation *evaluation, const struct expr *path,
                                     struct place end, const struct focus *focus,
                                     struct items *out);

/* step.c. `predicates` are some of the step's. */
/* `from` is in document order, or NULL for a step that the join has taken. */
MUST_USE enum status step_take(struct evaluation *evaluation, const struct expr *step,
                               const struct items *from, struct predicates predicates,
                               struct demand demand, struct items *out);
/* Goes on with the nodes that have passed the step's earlier predicates. Any positions must count
 * per parent. `kept` is NULL, or has the nodes as its value. */
MUST_USE enum status step_resume(struct evaluation *evaluation, struct predicates predicates,
                                 struct demand demand, struct kept *kept, struct items *nodes);

/* predicate.c */
/* Keeps the items that pass. `backwards`, positions count from the end. */
MUST_USE enum status predicates_filter(struct evaluation *evaluation, struct predicates predicates,
                                       bool backwards, struct demand demand, struct items *items);
/* Whether the item passes predicates that count no positions. */
MUST_USE enum status predicates_pass(struct evaluation *evaluation, struct predicates predicates,
                                     const struct item *item, bool *out);
/* Whether they may be left untried for items that nobody needs. */
bool predicates_may_skip(const struct evaluation *evaluation, struct predicates predicates);

/* A predicate selects the same from just this many items: the first, or those at the `far` end. */
struct reach {
    size_t count; /* 0 if it needs all */
    bool far;
};

MUST_USE enum status predicate_reach(struct evaluation *evaluation, const struct expr *predicate,
                                     struct reach *out);
