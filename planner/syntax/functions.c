#include "planner/syntax/functions.h"

#include <pthread.h>

const struct function_info function_table[] = {
#define X(id, name, run, types, fewest, most, ...) \
    {name, sizeof(name) - 1, fewest, most, (enum yield)(types), {__VA_ARGS__}},
    FUNCTIONS(X)
#undef X
};

bool function_takes(enum function function, size_t count)
{
    return count >= function_table[function].fewest && count <= function_table[function].most;
}

static unsigned parameter_and_need(enum function function, size_t index)
{
    const struct function_info *info = &function_table[function];
    return info->parameters[info->most == MANY_OPERANDS ? 0 : index];
}

enum parameter function_parameter(enum function function, size_t index)
{
    return parameter_and_need(function, index) % NEED_CONTENT;
}

enum need function_need(enum function function, size_t index)
{
    enum parameter parameter = function_parameter(function, index);
    return parameter >= TAKES_ATOMICS ? NEED_CONTENT
                                      : parameter_and_need(function, index) - parameter;
}

enum { BUCKETS = 512 };

/* Chains of rows by the hash of their local names. A link is a row's index plus one. */
static uint16_t first_row[BUCKETS], next_row[COUNT_OF(function_table)];

static size_t bucket_of(struct span local)
{
    size_t hash = 0;
    for (size_t i = 0; i < local.size; i++)
        hash = hash * 31 + (unsigned char)local.data[i];
    return hash % BUCKETS;
}

static struct span split_name(size_t row, struct span *prefix)
{
    struct span name = {function_table[row].name, function_table[row].name_size};
    *prefix = span_contains(name, SPAN(":")) ? span_take_until(&name, ':') : SPAN("");
    return name;
}

static void index_rows(void)
{
    for (size_t row = COUNT_OF(function_table); row--;) {
        struct span prefix;
        size_t bucket = bucket_of(split_name(row, &prefix));
        next_row[row] = first_row[bucket];
        first_row[bucket] = (uint16_t)(row + 1);
    }
}

bool function_find(struct span prefix, struct span local, enum function *out)
{
    static pthread_once_t indexed = PTHREAD_ONCE_INIT;
    pthread_once(&indexed, index_rows);
    for (size_t link = first_row[bucket_of(local)]; link; link = next_row[link - 1]) {
        struct span its_prefix;
        if (span_equal(split_name(link - 1, &its_prefix), local) &&
            span_equal(its_prefix, prefix)) {
            *out = (enum function)(link - 1);
            return true;
        }
    }
    return false;
}
