#include "tests/support/transcript.h"

#include <assert.h>
#include <unistr.h>

static struct transcript *begin_markup(struct xml_handler *handler, bool is_node)
{
    struct transcript *transcript = CONTAINER_OF(handler, struct transcript, handler);
    transcript->nodes += is_node;
    transcript->in_text = false;
    return transcript;
}

static void write_name(struct buffer *text, struct span joined)
{
    struct xml_name name = xml_name_split(joined);
    if (name.uri.size)
        buffer_printf(text, "{%.*s}", SPAN_ARG(name.uri));
    if (name.prefix.size)
        buffer_printf(text, "%.*s:", SPAN_ARG(name.prefix));
    buffer_append(text, name.local);
}

static void write_value(struct buffer *text, struct span value)
{
    buffer_append(text, SPAN("=\""));
    buffer_append(text, value);
    buffer_push(text, '"');
}

static enum status on_start(struct xml_handler *self, const struct xml_start *element)
{
    struct transcript *transcript = begin_markup(self, true);
    struct buffer *text = &transcript->text;
    transcript->elements++;
    transcript->attributes += element->attribute_count;
    buffer_push(text, '<');
    write_name(text, element->joined_name);
    for (size_t i = 0; i < element->declaration_count; i++) {
        struct span prefix = element->declarations[i].prefix;
        buffer_printf(text, " xmlns%s%.*s", prefix.size ? ":" : "", SPAN_ARG(prefix));
        write_value(text, element->declarations[i].uri);
    }
    for (size_t i = 0; i < element->attribute_count; i++) {
        buffer_push(text, ' ');
        write_name(text, element->attributes[i].joined_name);
        write_value(text, element->attributes[i].value);
    }
    buffer_push(text, '>');
    return buffer_status(text);
}

static enum status on_end(struct xml_handler *self)
{
    struct buffer *text = &begin_markup(self, false)->text;
    buffer_append(text, SPAN("</>"));
    return buffer_status(text);
}

static enum status on_text(struct xml_handler *self, struct span piece)
{
    struct transcript *transcript = CONTAINER_OF(self, struct transcript, handler);
    assert(piece.size && !u8_check((const uint8_t *)piece.data, piece.size));
    transcript->nodes += !transcript->in_text;
    transcript->in_text = true;
    transcript->characters += u8_mbsnlen((const uint8_t *)piece.data, piece.size);
    buffer_append(&transcript->text, piece);
    return buffer_status(&transcript->text);
}

static enum status on_comment(struct xml_handler *self, struct span comment)
{
    struct buffer *text = &begin_markup(self, true)->text;
    buffer_append(text, SPAN("<!--"));
    buffer_append(text, comment);
    buffer_append(text, SPAN("-->"));
    return buffer_status(text);
}

static enum status on_instruction(struct xml_handler *self, struct span target, struct span data)
{
    struct buffer *text = &begin_markup(self, true)->text;
    buffer_printf(text, "<?%.*s %.*s?>", SPAN_ARG(target), SPAN_ARG(data));
    return buffer_status(text);
}

struct transcript transcript_new(void)
{
    return (struct transcript){.handler = {on_start, on_end, on_text, on_comment, on_instruction}};
}

enum status transcript_read(struct transcript *transcript, const struct xml_origin *origin,
                            struct span document, size_t step)
{
    struct xml_reader *reader;
    TRY(xml_reader_open(origin, &transcript->handler, &reader));
    enum status status = OK;
    while (status == OK && document.size) {
        struct span piece = {document.data, document.size < step ? document.size : step};
        status = xml_reader_feed(reader, piece);
        document = span_after(document, piece.size);
    }
    if (status == OK)
        status = xml_reader_finish(reader);
    xml_reader_close(reader);
    return status;
}
