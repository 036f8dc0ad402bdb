#include "views/xml/input.h"

#include <unistr.h>

#include "base/memory.h"

/* expat starts an unfinished token afresh with every write, unless it may wait for the input to
 * double. It may do so only for a token this long: others are reported as soon as they are whole.
 */
enum { LONG_TOKEN_SIZE = 4096 };

/* expat reports some failed allocations as faults of the document. */
static _Thread_local unsigned failed_allocations;

static void *resize(void *block, size_t size)
{
    block = memory_resize(block, size, 1);
    failed_allocations += !block;
    return block;
}

static void *allocate(size_t size)
{
    return resize(NULL, size);
}

XML_Parser input_create_parser(const char *separator)
{
    static const XML_Memory_Handling_Suite memory = {allocate, resize, free};
    return XML_ParserCreate_MM("UTF-8", &memory, separator);
}

enum status input_locate(const struct input *input, enum status status)
{
    if (status == OK)
        return OK;
    return fail(status, "%s, line %lu, column %lu: %s", input->name,
                (unsigned long)XML_GetCurrentLineNumber(input->parser),
                (unsigned long)XML_GetCurrentColumnNumber(input->parser) + 1, failure_message());
}

struct span input_ahead(const struct input *input)
{
    int offset, size;
    const char *buffer = XML_GetInputContext(input->parser, &offset, &size);
    if (!buffer || offset < 0 || offset > size)
        return SPAN("");
    return (struct span){buffer + offset, size - offset};
}

static bool is_at_unfit_bytes(const struct input *input)
{
    struct span ahead = input_ahead(input);
    ucs4_t character;
    return ahead.size && u8_mbtoucr(&character, (const uint8_t *)ahead.data, ahead.size) < 0;
}

static enum status describe_error(const struct input *input)
{
    enum XML_Error error = XML_GetErrorCode(input->parser);
    const struct encoding *encoding = &input->transcoder.encoding;
    if (error == XML_ERROR_NO_MEMORY)
        return fail(ERR_LIMIT, "parsing takes over 100 times the document's size in memory");
    if (error == XML_ERROR_AMPLIFICATION_LIMIT_BREACH)
        return fail(ERR_LIMIT, "entity expansion makes the document over 100 times its size");
    if (error == XML_ERROR_PARTIAL_CHAR ||
        (error == XML_ERROR_INVALID_TOKEN && is_at_unfit_bytes(input)))
        return fail(ERR_MALFORMED, "the bytes do not fit the encoding %s%s", encoding->name,
                    encoding->assumed ? "; declare the right one, as in <?xml version=\"1.0\" "
                                        "encoding=\"windows-1252\"?>"
                                      : "");
    if (error == XML_ERROR_NO_ELEMENTS)
        return fail(ERR_MALFORMED, input->fed ? "the document ends before its root element does"
                                              : "the document is empty");
    return fail(ERR_MALFORMED, "%s", XML_ErrorString(error));
}

static enum status parse(struct input *input, struct span bytes, bool is_last)
{
    uint64_t pending = input->fed - input->parsed;
    bool may_wait = pending > LONG_TOKEN_SIZE && pending <= MAX_TOKEN_SIZE;
    XML_SetReparseDeferralEnabled(input->parser, may_wait);
    input->fed += bytes.size;
    unsigned failed_before = failed_allocations;
    enum XML_Status result = XML_Parse(input->parser, bytes.data, (int)bytes.size, is_last);
    if (failed_allocations != failed_before)
        return fail_memory();
    if (input->stopped != OK)
        return input->stopped;
    if (result != XML_STATUS_OK)
        return input_locate(input, describe_error(input));
    XML_Index position = XML_GetCurrentByteIndex(input->parser);
    if (position >= 0)
        input->parsed = position;
    if (!may_wait && input->fed - input->parsed > MAX_TOKEN_SIZE)
        return input_locate(input,
                            fail(ERR_LIMIT, "a tag, comment or declaration is longer than %d MB",
                                 MAX_TOKEN_SIZE >> 20));
    return OK;
}

/* expat copies what it is given, so a huge write goes in pieces. */
static enum status parsing_write(struct stage *stage, struct span bytes)
{
    struct input *input = CONTAINER_OF(stage, struct input, parsing);
    while (bytes.size) {
        struct span piece = {bytes.data, bytes.size < STAGE_CHUNK ? bytes.size : STAGE_CHUNK};
        TRY(parse(input, piece, false));
        bytes = span_after(bytes, piece.size);
    }
    return OK;
}

static enum status parsing_finish(struct stage *stage)
{
    return parse(CONTAINER_OF(stage, struct input, parsing), SPAN(""), true);
}

void input_init(struct input *input, XML_Parser parser, const char *name, const char *encoding)
{
    *input =
        (struct input){.parsing = {parsing_write, parsing_finish}, .parser = parser, .name = name};
    transcoder_init(&input->transcoder, name, encoding, &input->parsing);
    gunzip_init(&input->gunzip, name, &input->transcoder.stage);
}

void input_free(struct input *input)
{
    gunzip_free(&input->gunzip);
    transcoder_free(&input->transcoder);
    XML_ParserFree(input->parser);
}

enum status input_write(struct input *input, struct span bytes)
{
    return input->gunzip.stage.write(&input->gunzip.stage, bytes);
}

enum status input_finish(struct input *input)
{
    return input->gunzip.stage.finish(&input->gunzip.stage);
}
