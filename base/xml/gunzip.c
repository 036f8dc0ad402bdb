#include "base/xml/gunzip.h"

#include "base/memory.h"

/* No XML document begins with this control character, in any encoding. */
enum { GZIP_FIRST_BYTE = 0x1F, GZIP_ONLY = 16 };

static void *allocate(void *unused, unsigned count, unsigned size)
{
    (void)unused;
    return memory_allocate(count, size);
}

static void release(void *unused, void *block)
{
    (void)unused;
    free(block);
}

static enum status start_inflating(struct gunzip *gunzip)
{
    gunzip->stream = (z_stream){.zalloc = allocate, .zfree = release};
    gunzip->output = memory_allocate(XML_BUFFER_SIZE, 1);
    if (!gunzip->output || inflateInit2(&gunzip->stream, GZIP_ONLY + MAX_WBITS) != Z_OK)
        return fail_memory();
    gunzip->state = GUNZIP_IN_MEMBER;
    return OK;
}

/* Takes from `bytes` until they run out or the member ends. */
static enum status inflate_member(struct gunzip *gunzip, struct span *bytes)
{
    z_stream *stream = &gunzip->stream;
    size_t offered = bytes->size < XML_BUFFER_SIZE ? bytes->size : XML_BUFFER_SIZE;
    stream->next_in = (const Bytef *)bytes->data;
    stream->avail_in = offered;
    int result;
    do {
        stream->next_out = (Bytef *)gunzip->output;
        stream->avail_out = XML_BUFFER_SIZE;
        result = inflate(stream, Z_NO_FLUSH);
        if (result == Z_MEM_ERROR)
            return fail_memory();
        if (result != Z_OK && result != Z_STREAM_END && result != Z_BUF_ERROR)
            return fail(ERR_MALFORMED, "%s: damaged gzip data (%s)", gunzip->next->name,
                        stream->msg ? stream->msg : zError(result));
        struct span inflated = {gunzip->output, XML_BUFFER_SIZE - stream->avail_out};
        TRY(transcoder_write(gunzip->next, inflated));
    } while (result != Z_STREAM_END && stream->avail_out == 0);
    if (result == Z_STREAM_END)
        gunzip->state = GUNZIP_AFTER_MEMBER;
    *bytes = span_after(*bytes, offered - stream->avail_in);
    return OK;
}

enum status gunzip_write(struct gunzip *gunzip, struct span bytes)
{
    while (bytes.size) {
        switch (gunzip->state) {
        case GUNZIP_UNDECIDED:
            if (bytes.data[0] == GZIP_FIRST_BYTE)
                TRY(start_inflating(gunzip));
            else
                gunzip->state = GUNZIP_PLAIN;
            break;
        case GUNZIP_PLAIN:
            return transcoder_write(gunzip->next, bytes);
        case GUNZIP_IN_MEMBER:
            TRY(inflate_member(gunzip, &bytes));
            break;
        case GUNZIP_AFTER_MEMBER:
            /* As gzip does, skip padding and go on with a further member. */
            if (bytes.data[0] == '\0') {
                bytes = span_after(bytes, 1);
            } else {
                inflateReset(&gunzip->stream);
                gunzip->state = GUNZIP_IN_MEMBER;
            }
            break;
        }
    }
    return OK;
}

enum status gunzip_finish(const struct gunzip *gunzip)
{
    if (gunzip->state == GUNZIP_IN_MEMBER)
        return fail(ERR_MALFORMED, "%s: the gzip data is cut short", gunzip->next->name);
    return OK;
}

void gunzip_free(struct gunzip *gunzip)
{
    if (gunzip->state == GUNZIP_IN_MEMBER || gunzip->state == GUNZIP_AFTER_MEMBER)
        inflateEnd(&gunzip->stream);
    free(gunzip->output);
}
