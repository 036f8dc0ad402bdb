#include "planner/syntax/functions.h"

#include "base/status.h"

static const struct {
    struct span name;
    size_t fewest, most;
    enum need need;
    enum yield yield;
    enum parameter parameters[MOST_PARAMETERS];
} functions[] = {
#define X(id, name, run, yield, need, fewest, most, ...) \
    {{name, sizeof(name) - 1}, fewest, most, need, yield, {__VA_ARGS__}},
    FUNCTIONS(X)
#undef X
};

enum need function_need(enum function function)
{
    return functions[function].need;
}

enum yield function_yield(enum function function)
{
    return functions[function].yield;
}

const char *function_name(enum function function)
{
    return functions[function].name.data;
}

bool function_takes(enum function function, size_t operand_count)
{
    return operand_count >= functions[function].fewest && operand_count <= functions[function].most;
}

enum parameter function_parameter(enum function function, size_t index)
{
    return functions[function].parameters[functions[function].most == MANY_OPERANDS ? 0 : index];
}

bool function_find(struct span prefix, struct span local, enum function *out)
{
    for (size_t i = 0; i < COUNT_OF(functions); i++) {
        struct span name = functions[i].name;
        if (name.size == prefix.size + local.size && name.data[prefix.size] == local.data[0] &&
            span_starts_with(name, prefix) && span_ends_with(name, local)) {
            *out = (enum function)i;
            return true;
        }
    }
    return false;
}
