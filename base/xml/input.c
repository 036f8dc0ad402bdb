#include "base/xml/input.h"

#include <inttypes.h>
#include <malloc.h>
#include <unistr.h>

#include "base/memory.h"

enum {
    LONG_TOKEN_SIZE = 4096,
    /* Parsing long tokens again may take so many bytes, and this factor of the input's size. */
    FREE_REPARSING = 256 << 20,
    REPARSING_FACTOR = 4,
    /* expat never forgets a name or a declaration. Beside those, it holds copies of a token. */
    MAX_TABLES_SIZE = 256 << 20,
    TOKEN_COPIES = 16,
};

/* expat reports some failed allocations as faults of the document. */
static _Thread_local unsigned failed_allocations, refused_allocations;
/* Allocated less released. Only its change across a call means anything. */
static _Thread_local int64_t balance;
/* The most that `balance` may reach. One tag can ask for thousands of times its size, and only
 * recent releases of expat set a limit of their own. */
static _Thread_local int64_t ceiling = INT64_MAX;

static void *resize(void *block, size_t size)
{
    size_t before = malloc_usable_size(block);
    if (size > INT64_MAX / 2 || balance + (int64_t)size - (int64_t)before > ceiling) {
        refused_allocations++;
        return NULL;
    }
    block = memory_resize(block, size, 1);
    if (block)
        balance += (int64_t)malloc_usable_size(block) - (int64_t)before;
    failed_allocations += !block;
    return block;
}

static void release(void *block)
{
    balance -= (int64_t)malloc_usable_size(block);
    free(block);
}

static void *allocate(size_t size)
{
    return resize(NULL, size);
}

XML_Parser input_create_parser(const char *separator)
{
    static const XML_Memory_Handling_Suite memory = {allocate, resize, release};
    return XML_ParserCreate_MM("UTF-8", &memory, separator);
}

/* The encoding is set apart: before 2.5, a creation that fails to copy it frees the outer DTD. */
XML_Parser input_create_entity_parser(const struct input *outer, const char *context)
{
    XML_Parser parser = XML_ExternalEntityParserCreate(outer->parser, context, NULL);
    if (parser && XML_SetEncoding(parser, "UTF-8") != XML_STATUS_OK) {
        XML_ParserFree(parser);
        return NULL;
    }
    return parser;
}

enum status input_locate(const struct input *input, enum status status)
{
    if (status == OK)
        return OK;
    return fail(status, "%s, line %" PRIu64 ", column %" PRIu64 ": %s", input->name,
                XML_GetCurrentLineNumber64(input->parser),
                XML_GetCurrentColumnNumber64(input->parser) + 1, failure_message());
}

struct span input_ahead(const struct input *input)
{
    int64_t offset;
    uint64_t size;
    const char *buffer = XML_GetInputContext64(input->parser, &offset, &size);
    if (!buffer || offset < 0 || (uint64_t)offset > size)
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

/* expat starts an unfinished token afresh with every write. So bytes are held back until they
 * double it. That would delay the events of a slow stream, so it is done only in a long token, for
 * bytes that cannot end it or once trying has cost too much. */
static bool decide_to_hold(struct input *input, struct span bytes)
{
    uint64_t pending = input->fed - input->parsed, more = input->held.size + bytes.size;
    if (pending > input->longest_token)
        input->longest_token = pending;
    if (pending <= LONG_TOKEN_SIZE || more >= pending || pending + more > MAX_TOKEN_SIZE)
        return false;
    if (!span_contains(bytes, SPAN(">")) ||
        input->reparsed > FREE_REPARSING + REPARSING_FACTOR * input->fed)
        return true;
    input->reparsed += pending;
    return false;
}

static enum status check_token_size(const struct input *input)
{
    if (input->fed - input->parsed > MAX_TOKEN_SIZE)
        return fail(ERR_LIMIT, "a tag, comment or declaration is longer than %d MB",
                    MAX_TOKEN_SIZE >> 20);
    return OK;
}

/* A handler may parse another input meanwhile, which has a ceiling of its own. */
static enum XML_Status parse_within_memory(struct input *input, struct span bytes, bool is_last)
{
    int64_t balance_before = balance, outer_ceiling = ceiling;
    int64_t allowed = MAX_TABLES_SIZE + TOKEN_COPIES * (int64_t)input->longest_token;
    ceiling = balance + allowed - input->memory;
    enum XML_Status result = XML_Parse(input->parser, bytes.data, (int)bytes.size, is_last);
    ceiling = outer_ceiling;
    input->memory += balance - balance_before;
    return result;
}

static enum status parse(struct input *input, struct span bytes, bool is_last)
{
    input->fed += bytes.size;
    unsigned failed_before = failed_allocations, refused_before = refused_allocations;
    enum XML_Status result = parse_within_memory(input, bytes, is_last);
    if (refused_allocations != refused_before)
        return input_locate(input,
                            fail(ERR_LIMIT,
                                 "the distinct names and the entities take over %d MB to remember",
                                 MAX_TABLES_SIZE >> 20));
    if (failed_allocations != failed_before)
        return fail_memory();
    if (input->stopped != OK)
        return input->stopped;
    if (result != XML_STATUS_OK)
        return input_locate(input, describe_error(input));
    int64_t position = XML_GetCurrentByteIndex64(input->parser);
    if (position >= 0)
        input->parsed = position;
    return input_locate(input, check_token_size(input));
}

static enum status parse_held(struct input *input, bool is_last)
{
    TRY(buffer_status(&input->held));
    enum status status = parse(input, buffer_span(&input->held), is_last);
    buffer_free(&input->held);
    return status;
}

static enum status parse_or_hold(struct input *input, struct span bytes)
{
    bool holds = decide_to_hold(input, bytes);
    if (!holds && !input->held.size)
        return parse(input, bytes, false);
    buffer_append(&input->held, bytes);
    return holds ? buffer_status(&input->held) : parse_held(input, false);
}

/* expat copies what it is given, so a huge write goes in pieces. */
static enum status parsing_write(struct stage *stage, struct span bytes)
{
    struct input *input = CONTAINER_OF(stage, struct input, parsing);
    while (bytes.size) {
        struct span piece = {bytes.data, bytes.size < STAGE_CHUNK ? bytes.size : STAGE_CHUNK};
        TRY(parse_or_hold(input, piece));
        bytes = span_after(bytes, piece.size);
    }
    return OK;
}

static enum status parsing_finish(struct stage *stage)
{
    return parse_held(CONTAINER_OF(stage, struct input, parsing), true);
}

void input_init(struct input *input, XML_Parser parser, const char *name, const char *encoding)
{
    *input =
        (struct input){.parsing = {parsing_write, parsing_finish}, .parser = parser, .name = name};
    /* A later expat holds bytes back even in short tokens, unless it is told not to. */
    if (XML_SetReparseDeferralEnabled)
        XML_SetReparseDeferralEnabled(parser, XML_FALSE);
    transcoder_init(&input->transcoder, name, encoding, &input->parsing);
    gunzip_init(&input->gunzip, name, &input->transcoder.stage);
}

void input_free(struct input *input)
{
    gunzip_free(&input->gunzip);
    transcoder_free(&input->transcoder);
    buffer_free(&input->held);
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
