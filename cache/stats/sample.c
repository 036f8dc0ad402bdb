#include "cache/stats/sample.h"

static void append_field(struct buffer *out, struct span field)
{
    uint32_t size = (uint32_t)field.size;
    buffer_append(out, (struct span){(const char *)&size, sizeof size});
    buffer_append(out, field);
}

static struct span take_field(struct span *bytes)
{
    uint32_t size;
    memcpy(&size, bytes->data, sizeof size);
    struct span field = {bytes->data + sizeof size, size};
    *bytes = span_after(*bytes, sizeof size + size);
    return field;
}

void sample_append(struct buffer *out, const struct exec_params *params)
{
    append_field(out, params->query->xpath->text);
    append_field(out, params->context_path);
    for (size_t i = 0; i < params->binding_count; i++) {
        append_field(out, params->bindings[i].name);
        append_field(out, params->bindings[i].value);
        append_field(out, params->bindings[i].type);
    }
    if (out->failed)
        out->size = 0;
}

enum status sample_read(struct span bytes, struct arena *arena, struct sample *out)
{
    *out = (struct sample){.text = take_field(&bytes)};
    out->context_path = take_field(&bytes);
    for (size_t capacity = 0; bytes.size;) {
        TRY(ARENA_RESERVE(arena, out->bindings, capacity, out->binding_count + 1));
        struct binding *binding = &out->bindings[out->binding_count++];
        binding->name = take_field(&bytes);
        binding->value = take_field(&bytes);
        binding->type = take_field(&bytes);
    }
    return OK;
}
