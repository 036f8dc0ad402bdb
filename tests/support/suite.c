#include "tests/support/suite.h"

#include <stdio.h>

#include "base/memory.h"
#include "tests/support/check.h"

void suite_open(struct suite *suite, const char *name)
{
    const char *root = getenv("TWIGCACHE_CASES");
    if (!root) {
        print_message("TWIGCACHE_CASES is not set\n");
        skip();
    }
    *suite = (struct suite){memory_format("%s/%s", root, name), json_array()};
    char *path = memory_format("%s/cases.jsonl", suite->folder), *line = NULL;
    require(path);
    FILE *file = fopen(path, "r");
    if (!file)
        fail_msg("cannot open %s", path);
    for (size_t capacity = 0; getline(&line, &capacity, file) > 0;)
        require(json_array_append_new(suite->cases, json_loads(line, 0, NULL)) == 0);
    require(json_array_size(suite->cases));
    fclose(file);
    free(line);
    free(path);
}

void suite_close(struct suite *suite)
{
    json_decref(suite->cases);
    free(suite->folder);
}
