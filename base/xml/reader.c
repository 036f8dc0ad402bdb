#include "base/xml/reader.h"

#include "base/arena.h"
#include "base/memory.h"
#include "base/xml/dtd.h"

/* Joins the parts of a name. No XML 1.0 document can contain it. */
#define SEPARATOR "\x1F"

/* Bounded, since expat repeats the URI in every name of that namespace. */
enum { MAX_URI_SIZE = 8192 };

struct xml_reader {
    struct dtd dtd; /* the parsers' user data */
    struct xml_input document;
    struct xml_handler *handler;
    struct arena origin_text;
    enum status status;
    unsigned depth;
    struct xml_attribute *attributes;
    size_t attribute_capacity;
    /* Of the next start tag. expat keeps their text until it has reported that tag. */
    struct xml_declaration *declarations;
    size_t declaration_count, declaration_capacity;
};

struct xml_name xml_name_split(struct span joined)
{
    struct span first = span_take_until(&joined, SEPARATOR[0]);
    if (!joined.size)
        return (struct xml_name){SPAN(""), first, SPAN("")};
    struct span local = span_take_until(&joined, SEPARATOR[0]);
    return (struct xml_name){first, local, joined};
}

/* NULL once parsing has been stopped: expat may still report a few events. */
static struct xml_reader *running(void *data)
{
    struct xml_reader *reader = CONTAINER_OF(data, struct xml_reader, dtd);
    return reader->dtd.input->stopped == OK ? reader : NULL;
}

static enum status add_declaration(struct xml_reader *reader, struct span prefix, struct span uri)
{
    if (uri.size > MAX_URI_SIZE)
        return xml_input_locate(
            reader->dtd.input,
            fail(ERR_LIMIT, "a namespace URI is longer than %d bytes", MAX_URI_SIZE));
    TRY(RESERVE(reader->declarations, reader->declaration_capacity, reader->declaration_count + 1));
    reader->declarations[reader->declaration_count++] = (struct xml_declaration){prefix, uri};
    return OK;
}

static void on_declaration(void *data, const char *prefix, const char *uri)
{
    struct xml_reader *reader = running(data);
    if (reader)
        xml_input_stop(reader->dtd.input, add_declaration(reader, span_of(prefix ? prefix : ""),
                                                          span_of(uri ? uri : "")));
}

static enum status start_element(struct xml_reader *reader, const char *name, const char **pairs)
{
    if (++reader->depth > XML_MAX_DEPTH)
        return xml_input_locate(
            reader->dtd.input,
            fail(ERR_LIMIT, "elements nest deeper than %d levels", XML_MAX_DEPTH));
    if (reader->dtd.is_present && (*pairs || reader->declaration_count))
        TRY(dtd_check_start_tag(&reader->dtd, pairs));
    size_t count = 0;
    for (; *pairs; pairs += 2) {
        TRY(RESERVE(reader->attributes, reader->attribute_capacity, count + 1));
        reader->attributes[count++] = (struct xml_attribute){span_of(pairs[0]), span_of(pairs[1])};
    }
    struct xml_start start = {span_of(name), reader->declarations, reader->declaration_count,
                              reader->attributes, count};
    reader->declaration_count = 0;
    return reader->handler->start(reader->handler, &start);
}

static void on_start(void *data, const char *name, const char **pairs)
{
    struct xml_reader *reader = running(data);
    if (reader)
        xml_input_stop(reader->dtd.input, start_element(reader, name, pairs));
}

static void on_end(void *data, const char *name)
{
    (void)name;
    struct xml_reader *reader = running(data);
    if (reader) {
        reader->depth--;
        xml_input_stop(reader->dtd.input, reader->handler->end(reader->handler));
    }
}

static void on_text(void *data, const char *text, int size)
{
    struct xml_reader *reader = running(data);
    if (reader && size)
        xml_input_stop(reader->dtd.input,
                       reader->handler->text(reader->handler, (struct span){text, size}));
}

static void on_comment(void *data, const char *text)
{
    struct xml_reader *reader = running(data);
    if (reader && !reader->dtd.is_open && reader->handler->comment)
        xml_input_stop(reader->dtd.input, reader->handler->comment(reader->handler, span_of(text)));
}

static void on_instruction(void *data, const char *target, const char *text)
{
    struct xml_reader *reader = running(data);
    if (reader && !reader->dtd.is_open && reader->handler->instruction)
        xml_input_stop(reader->dtd.input, reader->handler->instruction(
                                              reader->handler, span_of(target), span_of(text)));
}

static enum status start_parser(struct xml_reader *reader, struct xml_origin origin)
{
    TRY(arena_keep(&reader->origin_text, &origin.path));
    if (origin.folder)
        TRY(arena_string(&reader->origin_text, span_of(origin.folder), &origin.folder));
    if (origin.encoding)
        TRY(arena_string(&reader->origin_text, span_of(origin.encoding), &origin.encoding));
    XML_Parser parser = xml_input_create_parser(SEPARATOR);
    if (!parser)
        return fail_memory();
    xml_input_init(&reader->document, parser, origin.path.data, origin.encoding);
    dtd_init(&reader->dtd, &reader->document, origin.folder);
    XML_SetReturnNSTriplet(parser, XML_TRUE);
    XML_SetStartNamespaceDeclHandler(parser, on_declaration);
    XML_SetElementHandler(parser, on_start, on_end);
    XML_SetCharacterDataHandler(parser, on_text);
    XML_SetCommentHandler(parser, on_comment);
    XML_SetProcessingInstructionHandler(parser, on_instruction);
    return OK;
}

enum status xml_reader_open(const struct xml_origin *origin, struct xml_handler *handler,
                            struct xml_reader **out)
{
    struct xml_reader *reader = NEW(struct xml_reader);
    if (!reader)
        return ERR_MEMORY;
    reader->handler = handler;
    reader->origin_text = ARENA(SIZE_MAX);
    enum status status = start_parser(reader, *origin);
    if (status == OK)
        *out = reader;
    else
        xml_reader_close(reader);
    return status;
}

enum status xml_reader_feed(struct xml_reader *reader, struct span bytes)
{
    struct xml_input *document = &reader->document;
    if (reader->status == OK)
        reader->status = dtd_explain(&reader->dtd, document, xml_input_write(document, bytes));
    return reader->status;
}

enum status xml_reader_finish(struct xml_reader *reader)
{
    struct xml_input *document = &reader->document;
    if (reader->status == OK)
        reader->status = dtd_explain(&reader->dtd, document, xml_input_finish(document));
    return reader->status;
}

struct xml_location xml_reader_location(const struct xml_reader *reader)
{
    XML_Parser parser = reader->dtd.input->parser;
    return (struct xml_location){XML_GetCurrentLineNumber64(parser),
                                 XML_GetCurrentColumnNumber64(parser) + 1};
}

const struct dictionary *xml_reader_external_entities(const struct xml_reader *reader)
{
    return &reader->dtd.named;
}

void xml_reader_close(struct xml_reader *reader)
{
    if (!reader)
        return;
    xml_input_free(&reader->document);
    dtd_free(&reader->dtd);
    free(reader->attributes);
    free(reader->declarations);
    arena_free(&reader->origin_text);
    free(reader);
}
