#include "storage/codec.h"

#include <xxhash.h>

enum { LONGEST_NUMBER = 10, MORE = 0x80 };

void codec_put_number(struct buffer *out, uint64_t number)
{
    if (!buffer_reserve(out, LONGEST_NUMBER))
        return;
    for (; number >= MORE; number >>= 7)
        out->data[out->size++] = (char)(number | MORE);
    out->data[out->size++] = (char)number;
}

void codec_put_span(struct buffer *out, struct span span)
{
    codec_put_number(out, span.size);
    buffer_append(out, span);
}

uint64_t codec_get_number(struct decoder *in)
{
    uint64_t number = 0;
    for (size_t i = 0; !in->faulty && i < in->rest.size && i < LONGEST_NUMBER; i++) {
        uint64_t byte = (unsigned char)in->rest.data[i];
        number |= (byte & (MORE - 1)) << 7 * i;
        if (byte < MORE) {
            in->rest = span_after(in->rest, i + 1);
            return number;
        }
    }
    in->faulty = true;
    return 0;
}

uint32_t codec_get_below(struct decoder *in, uint64_t bound)
{
    uint64_t number = codec_get_number(in);
    return decoder_expect(in, number < bound && number <= UINT32_MAX) ? (uint32_t)number : 0;
}

uint32_t codec_get_count(struct decoder *in)
{
    return codec_get_below(in, in->rest.size);
}

struct span codec_get_span(struct decoder *in)
{
    uint64_t size = codec_get_number(in);
    if (!decoder_expect(in, size <= in->rest.size))
        return SPAN("");
    struct span span = {in->rest.data, size};
    in->rest = span_after(in->rest, size);
    return span;
}

enum status decoder_finish(const struct decoder *in, const char *what)
{
    return in->faulty || in->rest.size ? fail(ERR_DAMAGED, "a stored %s is damaged", what) : OK;
}

static XXH64_canonical_t checksum(struct span value, struct span key)
{
    XXH64_canonical_t bytes;
    XXH64_canonicalFromHash(
        &bytes, XXH3_64bits_withSeed(value.data, value.size, XXH3_64bits(key.data, key.size)));
    return bytes;
}

void codec_add_checksum(struct buffer *value, struct span key)
{
    XXH64_canonical_t sum = checksum(buffer_span(value), key);
    buffer_append(value, (struct span){(const char *)sum.digest, sizeof sum.digest});
}

enum status codec_strip_checksum(struct span *value, struct span key)
{
    if (value->size >= sizeof(XXH64_canonical_t)) {
        value->size -= sizeof(XXH64_canonical_t);
        XXH64_canonical_t sum = checksum(*value, key);
        if (memcmp(sum.digest, value->data + value->size, sizeof sum.digest) == 0)
            return OK;
    }
    return fail(ERR_DAMAGED, "stored data fails its checksum");
}
