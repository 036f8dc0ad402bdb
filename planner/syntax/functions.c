#include "planner/syntax/functions.h"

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

bool function_find(struct span prefix, struct span local, enum function *out)
{
    for (size_t i = 0; i < COUNT_OF(function_table); i++) {
        struct span name = {function_table[i].name, function_table[i].name_size};
        if (name.size == prefix.size + local.size && name.data[prefix.size] == local.data[0] &&
            span_starts_with(name, prefix) && span_ends_with(name, local)) {
            *out = (enum function)i;
            return true;
        }
    }
    return false;
}
