/* A set of outside test cases: the objects in $TWIGCACHE_CASES/NAME/cases.jsonl. */
#pragma once

#include <jansson.h>

struct suite {
    char *folder;
    json_t *cases; /* an array, never empty */
};

/* Skips the test if the variable is not set. */
void suite_open(struct suite *suite, const char *name);
void suite_close(struct suite *suite);
