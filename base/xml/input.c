#include "base/xml/input.h"

#include <inttypes.h>
#include <malloc.h>
#include <unistr.h>

#include "base/memory.h"

enum {
    LONG_MARKUP_SIZE = 4096,
    /* The budget for parsing long markup again: this many bytes, plus a multiple of the input's
     * size. */
    FREE_REPARSING = 256 << 20,
    REPARSING_FACTOR = 4,
    /* expat keeps every name and declaration, and also several copies of the current markup. */
    MAX_TABLES_SIZE = 256 << 20,
    MARKUP_COPIES = 16,
};

/* expat reports some failed allocations as faults of the document. */
static _Thread_local unsigned failed_allocations, refused_allocations;
/* Bytes that expat has allocated, less those it has freed. Only its change across a call counts. */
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

XML_Parser xml_input_create_parser(const char *separator)
{
    static const XML_Memory_Handling_Suite memory = {allocate, resize, release};
    return XML_ParserCreate_MM("UTF-8", &memory, separator);
}

/* The encoding is set in a second call: before expat 2.5, a creation that fails to copy it frees
 * the outer parser's DTD. */
XML_Parser xml_input_create_entity_parser(const struct xml_input *outer, const char *context)
{
    XML_Parser parser = XML_ExternalEntityParserCreate(outer->parser, context, NULL);
    if (parser && XML_SetEncoding(parser, "UTF-8") != XML_STATUS_OK) {
        XML_ParserFree(parser);
        return NULL;
    }
    return parser;
}

enum status xml_input_locate(const struct xml_input *input, enum status status)
{
    if (status == OK)
        return OK;
    return fail(status, "%s, line %" PRIu64 ", column %" PRIu64 ": %s", input->name,
                XML_GetCurrentLineNumber64(input->parser),
                XML_GetCurrentColumnNumber64(input->parser) + 1, failure_message());
}

struct span xml_input_ahead(const struct xml_input *input)
{
    int64_t offset;
    uint64_t size;
    const char *buffer = XML_GetInputContext64(input->parser, &offset, &size);
    if (!buffer || offset < 0 || (uint64_t)offset > size)
        return SPAN("");
    return (struct span){buffer + offset, size - offset};
}

static bool is_at_unfit_bytes(const struct xml_input *input)
{
    struct span ahead = xml_input_ahead(input);
    ucs4_t character;
    return ahead.size && u8_mbtoucr(&character, (const uint8_t *)ahead.data, ahead.size) < 0;
}

static enum status describe_error(const struct xml_input *input)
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

/* expat parses unfinished markup from its start again with every write, which takes quadratic time.
 * So we defer new bytes until they double its size. That would delay the events of a slow stream,
 * so we do it only in long markup, and only if the bytes cannot end it or the budget for parsing
 * again is spent. */
static bool should_defer(struct xml_input *input, struct span bytes)
{
    uint64_t pending = input->fed - input->parsed, more = input->deferred.size + bytes.size;
    if (pending > input->longest_markup)
        input->longest_markup = pending;
    if (pending <= LONG_MARKUP_SIZE || more >= pending || pending + more > MAX_MARKUP_SIZE)
        return false;
    if (!span_contains(bytes, SPAN(">")) ||
        input->reparsed > FREE_REPARSING + REPARSING_FACTOR * input->fed)
        return true;
    input->reparsed += pending;
    return false;
}

/* A handler may parse another input meanwhile, which has a ceiling of its own. */
static enum XML_Status parse_within_memory(struct xml_input *input, struct span bytes, bool is_last)
{
    int64_t balance_before = balance, outer_ceiling = ceiling;
    int64_t allowed = MAX_TABLES_SIZE + MARKUP_COPIES * (int64_t)input->longest_markup;
    ceiling = balance + allowed - input->memory;
    enum XML_Status result = XML_Parse(input->parser, bytes.data, (int)bytes.size, is_last);
    ceiling = outer_ceiling;
    input->memory += balance - balance_before;
    return result;
}

static enum status parse(struct xml_input *input, struct span bytes, bool is_last)
{
    input->fed += bytes.size;
    unsigned failed_before = failed_allocations, refused_before = refused_allocations;
    enum XML_Status result = parse_within_memory(input, bytes, is_last);
    if (refused_allocations != refused_before)
        return xml_input_locate(
            input,
            fail(ERR_LIMIT, "the distinct names and the entities take over %d MB to remember",
                 MAX_TABLES_SIZE >> 20));
    if (failed_allocations != failed_before)
        return fail_memory();
    if (input->stopped != OK)
        return input->stopped;
    if (result != XML_STATUS_OK)
        return xml_input_locate(input, describe_error(input));
    int64_t position = XML_GetCurrentByteIndex64(input->parser);
    if (position >= 0)
        input->parsed = position;
    if (input->fed - input->parsed <= MAX_MARKUP_SIZE)
        return OK;
    return xml_input_locate(input,
                            fail(ERR_LIMIT, "a tag, comment or declaration is longer than %d MB",
                                 MAX_MARKUP_SIZE >> 20));
}

static enum status parse_deferred(struct xml_input *input, bool is_last)
{
    TRY(buffer_status(&input->deferred));
    enum status status = parse(input, buffer_span(&input->deferred), is_last);
    buffer_free(&input->deferred);
    return status;
}

static enum status parse_or_defer(struct xml_input *input, struct span bytes)
{
    bool defers = should_defer(input, bytes);
    if (!defers && !input->deferred.size)
        return parse(input, bytes, false);
    buffer_append(&input->deferred, bytes);
    return defers ? buffer_status(&input->deferred) : parse_deferred(input, false);
}

/* expat copies what it is given, so a huge write goes in pieces. */
static enum status parse_utf8(struct transcoder *transcoder, struct span bytes)
{
    struct xml_input *input = CONTAINER_OF(transcoder, struct xml_input, transcoder);
    while (bytes.size) {
        struct span piece = {bytes.data,
                             bytes.size < XML_BUFFER_SIZE ? bytes.size : XML_BUFFER_SIZE};
        TRY(parse_or_defer(input, piece));
        bytes = span_after(bytes, piece.size);
    }
    return OK;
}

void xml_input_init(struct xml_input *input, XML_Parser parser, const char *name,
                    const char *encoding)
{
    *input = (struct xml_input){.gunzip.next = &input->transcoder,
                                .transcoder = {parse_utf8, name, .given = encoding},
                                .parser = parser,
                                .name = name};
    /* Newer releases of expat defer bytes even in short markup, unless they are told not to. */
    if (XML_SetReparseDeferralEnabled)
        XML_SetReparseDeferralEnabled(parser, XML_FALSE);
}

void xml_input_free(struct xml_input *input)
{
    gunzip_free(&input->gunzip);
    transcoder_free(&input->transcoder);
    buffer_free(&input->deferred);
    XML_ParserFree(input->parser);
}

enum status xml_input_write(struct xml_input *input, struct span bytes)
{
    return gunzip_write(&input->gunzip, bytes);
}

enum status xml_input_finish(struct xml_input *input)
{
    TRY(gunzip_finish(&input->gunzip));
    TRY(transcoder_finish(&input->transcoder));
    return parse_deferred(input, true);
}
