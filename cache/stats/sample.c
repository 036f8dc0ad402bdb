#include "cache/stats/sample.h"

#include "storage/codec.h"

void sample_append(struct buffer *out, const struct exec_params *params)
{
    codec_put_span(out, params->query->xpath->text);
    codec_put_span(out, params->context_path);
    for (size_t i = 0; i < params->binding_count; i++) {
        codec_put_span(out, params->bindings[i].name);
        codec_put_span(out, params->bindings[i].value);
        codec_put_span(out, params->bindings[i].type);
    }
    if (out->failed)
        out->size = 0;
}

enum status sample_read(struct span bytes, struct arena *arena, struct sample *out)
{
    struct decoder in = {.rest = bytes};
    *out = (struct sample){.text = codec_get_span(&in)};
    out->context_path = codec_get_span(&in);
    for (size_t capacity = 0; in.rest.size;) {
        TRY(ARENA_RESERVE(arena, out->bindings, capacity, out->binding_count + 1));
        struct binding *binding = &out->bindings[out->binding_count++];
        binding->name = codec_get_span(&in);
        binding->value = codec_get_span(&in);
        binding->type = codec_get_span(&in);
    }
    return OK;
}
