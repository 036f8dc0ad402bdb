#include "cache/proxy/basex_tcp/xml_command.h"

#include "base/xml/reader.h"
#include "planner/syntax/lexer.h"

static const struct form {
    const char *element, *attribute;
    bool has_text;
} forms[] = {{"xquery", NULL, true}, {"set", "option", true}, {"open", "name", false},
             {"close", NULL, false}, {"exit", NULL, false},   {"quit", NULL, false}};

struct command_reader {
    struct xml_handler handler;
    struct buffer *parts; /* the name, then the text */
    size_t name_size;
    const struct form *form;
    bool has_root, in_command;
};

static struct command_reader *reader_of(struct xml_handler *handler)
{
    return CONTAINER_OF(handler, struct command_reader, handler);
}

static enum status on_start(struct xml_handler *handler, const struct xml_start *element)
{
    struct command_reader *reader = reader_of(handler);
    bool is_root = !reader->has_root;
    reader->has_root = true;
    if (reader->form || element->declaration_count)
        return ERR_UNSUPPORTED;
    if (is_root && span_equal(element->joined_name, SPAN("commands")))
        return element->attribute_count ? ERR_UNSUPPORTED : OK;

    for (size_t i = 0; i < COUNT_OF(forms); i++)
        if (span_equal(element->joined_name, span_of(forms[i].element)))
            reader->form = &forms[i];
    if (!reader->form || element->attribute_count != (reader->form->attribute ? 1 : 0))
        return ERR_UNSUPPORTED;
    reader->in_command = true;
    if (!reader->form->attribute)
        return OK;
    buffer_append(reader->parts, element->attributes[0].value);
    reader->name_size = reader->parts->size;
    bool known = span_equal(element->attributes[0].joined_name, span_of(reader->form->attribute));
    return known ? OK : ERR_UNSUPPORTED;
}

static enum status on_end(struct xml_handler *handler)
{
    reader_of(handler)->in_command = false;
    return OK;
}

/* Versions differ on white space in other places. */
static enum status on_text(struct xml_handler *handler, struct span piece)
{
    struct command_reader *reader = reader_of(handler);
    buffer_append(reader->parts, piece);
    return reader->in_command && reader->form->has_text ? OK : ERR_UNSUPPORTED;
}

/* Either splits the text, and version 9 trims each part. */
static enum status on_comment(struct xml_handler *handler, struct span text)
{
    (void)handler;
    (void)text;
    return ERR_UNSUPPORTED;
}

static enum status on_instruction(struct xml_handler *handler, struct span target, struct span data)
{
    (void)target;
    return on_comment(handler, data);
}

bool xml_command_parse(struct span text, struct buffer *scratch, struct xml_command *out)
{
    struct command_reader command = {{on_start, on_end, on_text, on_comment, on_instruction},
                                     .parts = scratch};
    struct xml_reader *reader;
    buffer_clear(scratch);
    /* With the element first, there is no DTD, and no other encoding or version. */
    if (text.size < 2 || !is_ascii_alnum(text.data[1]) || !xml_is_text(text) ||
        xml_reader_open(&(struct xml_origin){.path = SPAN("command")}, &command.handler, &reader) !=
            OK)
        return false;
    bool read = xml_reader_feed(reader, text) == OK && xml_reader_finish(reader) == OK;
    xml_reader_close(reader);
    if (!read || !command.form || scratch->failed)
        return false;
    *out = (struct xml_command){span_of(command.form->element),
                                {scratch->data, command.name_size},
                                span_trim(span_after(buffer_span(scratch), command.name_size))};
    return true;
}
