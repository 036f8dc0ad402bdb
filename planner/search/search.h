/* Keyword search: finds the meaningful answers to a partial pattern (Wu, chapter 7). The path
 * summary gives the *complete* patterns that it stands for, which have child edges and names only.
 * One is meaningless if a *tighter* one, which relates the same nodes more closely, has an
 * answer. */
#pragma once

#include "planner/execute.h"

/* Appends the partial pattern that returns one node for each keyword, in their order. A keyword is
 * `name`, `@name`, or either with `=value`. On ERR_SYNTAX, `*refused` is the keyword's index. */
MUST_USE enum status search_pattern(const struct span *keywords, size_t count, struct buffer *out,
                                    size_t *refused);

/* Makes a query such that any views which cover it also cover every complete pattern of `query`. */
MUST_USE enum status search_needs(const struct query *query, struct query **out);

struct search_group {
    const char *xpath;   /* for the user: it selects the nodes under which the answers lie */
    struct span pattern; /* for query_compile_pattern(); it returns the same columns */
};

struct search_groups {
    struct search_group *at; /* the meaningful ones that have an answer, closest first */
    size_t count;
    size_t complete; /* how many complete patterns were looked at */
    /* The views that covered them, as distinct indexes into snapshot->views. */
    uint32_t *views;
    size_t view_count;
};

/* `params->query` must be a partial pattern. Fails as execution_open() does, or with ERR_LIMIT and
 * advice if there are too many complete patterns. After OK, each group's pattern is covered. */
MUST_USE enum status search_groups(const struct exec_params *params, struct arena *arena,
                                   struct search_groups *out);
