/* XQuery's regular expressions, matched by PCRE2. All work is charged to a budget, and one search
 * has a limit of its own besides, so that no pattern can stall its thread. Not thread-safe. */
#pragma once

#include "base/span.h"
#include "base/work.h"
#include "storage/dialect.h"

/* Compiled patterns, and the memory for matching them. */
struct regex_cache;
struct regex;

/* The budget must outlive the cache. */
MUST_USE enum status regex_cache_new(struct dialect dialect, struct work_budget *work,
                                     struct regex_cache **out);
void regex_cache_free(struct regex_cache *cache);
/* Compiles a pattern, unless the cache has it. The result is valid until the next call. Fails with
 * FORX0001, FORX0002, ERR_LIMIT, ERR_UNSUPPORTED or ERR_UNSURE. All text here is valid UTF-8. */
MUST_USE enum status regex_compile(struct regex_cache *cache, struct span pattern,
                                   struct span flags, struct regex **out);

size_t regex_group_count(const struct regex *regex);
/* The last group that is written inside this one, or else this one. */
size_t regex_last_inside(const struct regex *regex, size_t group);
/* Whether it has the flag q. */
bool regex_is_literal(const struct regex *regex);
/* FORX0003 if it matches the empty string. */
MUST_USE enum status regex_check_not_empty(struct regex *regex);
/* ERR_UNSURE if the dialect might capture other groups. */
MUST_USE enum status regex_check_groups(const struct regex *regex);

/* Sets the text to search. ERR_UNSURE if the dialect might find other matches in it. */
MUST_USE enum status regex_begin(struct regex *regex, struct span subject);
/* Finds the first match that starts at the offset or later. */
MUST_USE enum status regex_search(struct regex *regex, size_t offset, bool *found);
/* A part of the subject, after a search has found a match. Group 0 is the whole match. A group that
 * took no part in it, or does not exist, is empty. */
struct span regex_group(const struct regex *regex, size_t group);
bool regex_has_captured(const struct regex *regex, size_t group);
