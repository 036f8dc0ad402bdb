#include "planner/syntax/functions.h"

#include "base/status.h"

static const struct {
    struct span name;
    size_t fewest, most;
    enum need need;
    enum yield yield;
} functions[] = {
#define X(id, name, fewest, most, need, yield) \
    {{name, sizeof(name) - 1}, fewest, most, need, yield},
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
