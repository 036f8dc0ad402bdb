#include "cache/proxy/basex_rest/request.h"

#include "base/http/url.h"
#include "base/xml/reader.h"
#include "cache/backend/basex/binds.h"
#include "cache/backend/basex/location.h"
#include "cache/backend/basex/precondition.h"
#include "cache/proxy/basex_rest/options.h"
#include "planner/syntax/lexer.h"

/* Jetty refuses a head of over 8 KiB, and the relay adds a little to it. */
enum { LONGEST_PLAIN_HEAD = 7680, IDLE_CAPACITY = 16 * 1024 };

#define REST_NAMESPACE "http://basex.org/rest"

static bool is_text(struct span text)
{
    size_t good;
    return xml_is_text(text, &good);
}

static bool has_any(struct span text, const char *characters)
{
    for (size_t i = 0; i < text.size; i++)
        if (strchr(characters, (unsigned char)text.data[i]))
            return true;
    return false;
}

static bool is_ascii(struct span text)
{
    for (size_t i = 0; i < text.size; i++)
        if (text.data[i] & 0x80)
            return false;
    return true;
}

bool is_rest_target(struct span target, const char *root)
{
    struct span path = span_take_until(&target, '?');
    size_t size = strlen(root);
    return span_starts_with(path, span_of(root)) && (path.size == size || path.data[size] == '/');
}

/* Whether a server might resolve a decoded segment, or cut it at a semicolon and resolve that. */
static bool may_climb(struct span segment)
{
    return has_any(segment, "/\\") || span_ends_with(segment, SPAN(".")) ||
           span_starts_with(segment, SPAN(".;")) || span_starts_with(segment, SPAN("..;"));
}

/* The same, behind a gateway that decodes it once more, or several times. */
static bool may_climb_decoded(struct intent *intent, struct span segment)
{
    struct buffer *again = &intent->scratch;
    buffer_clear(again);
    return url_decode(again, segment, false) &&
           (again->failed || may_climb(buffer_span(again)) || has_any(buffer_span(again), "%"));
}

static unsigned preconditions_of_path(struct span encoded, struct span decoded)
{
    return (has_any(decoded, "%") ? PRECONDITION_PERCENT_SIGN : 0) |
           (has_any(encoded, "[]") ? PRECONDITION_BRACKET : 0) |
           (is_ascii(decoded) ? 0 : PRECONDITION_NON_ASCII) |
           (has_any(decoded, "\xF0\xF1\xF2\xF3\xF4") ? PRECONDITION_SUPPLEMENTARY : 0);
}

/* Returns false for a path that a server might normalize, perhaps to one outside the API. */
static bool read_place(struct intent *intent, struct span path)
{
    struct buffer *place = &intent->place;
    if (has_any(path, ";"))
        return false;
    intent->plain &= !has_any(path, "\"<>^`{|}");
    for (struct span rest = span_after(path, path.size > 0); rest.size;) {
        if (place->size)
            buffer_push(place, '/');
        size_t start = place->size;
        if (!url_decode(place, span_take_until(&rest, '/'), false) || place->failed)
            return false;
        struct span segment = span_after(buffer_span(place), start);
        if (!segment.size || !is_text(segment) || has_any(segment, "\t\r\n") ||
            may_climb(segment) || may_climb_decoded(intent, segment))
            return false;
        intent->plain &= !has_any(segment, "\x7F");
    }
    intent->preconditions = preconditions_of_path(path, buffer_span(place));
    intent->path = buffer_span(place);
    intent->database = span_take_until(&intent->path, '/');
    if (intent->database.size)
        intent->plain &= basex_is_database_name(intent->database) &&
                         span_trim(intent->database).size == intent->database.size;
    return true;
}

static void set_indent(struct intent *intent, struct span value)
{
    bool yes = span_equal(value, SPAN("yes"));
    intent->plain &= intent->indent == INDENT_UNSAID && (yes || span_equal(value, SPAN("no")));
    intent->indent = yes ? INDENT_YES : INDENT_NO;
}

static void add_variable(struct intent *intent, const struct binding *variable)
{
    const struct span strings[] = {variable->name, variable->value, variable->type};
    struct buffer bind = {0};
    for (size_t i = 0; i < COUNT_OF(strings) && intent->plain; i++) {
        intent->plain = is_text(strings[i]);
        buffer_append(&bind, strings[i]);
        buffer_push(&bind, '\0');
    }
    intent->plain = intent->plain && !bind.failed && binds_add(&intent->binds, buffer_span(&bind));
    buffer_free(&bind);
}

static bool read_parameter(struct intent *intent, struct span name, struct span value)
{
    if (span_equal(name, SPAN("query")) && intent->kind == INTENT_READ) {
        intent->kind = INTENT_QUERY;
        buffer_append(&intent->text, value);
    } else if (http_is(name, "query") || http_is(name, "command") || http_is(name, "run")) {
        return false;
    } else if (span_equal(name, SPAN("indent"))) {
        set_indent(intent, value);
    } else if (!is_ascii(name) || is_rest_option(name)) {
        intent->plain = false;
    } else {
        add_variable(intent, &(struct binding){.name = name, .value = value});
    }
    return true;
}

static bool read_parameters(struct intent *intent, struct span parameters)
{
    struct buffer *pair = &intent->scratch;
    intent->kind = INTENT_READ;
    while (parameters.size) {
        struct span whole = span_take_until(&parameters, '&');
        struct span value = whole, name = span_take_until(&value, '=');
        intent->has_loose_parameter |= name.size == whole.size || has_any(name, "%");
        buffer_clear(pair);
        if (!url_decode(pair, name, true))
            return false;
        size_t size = pair->size;
        if (!url_decode(pair, value, true) || pair->failed || !is_text(buffer_span(pair)))
            return false;
        value = span_after(buffer_span(pair), size);
        if (!is_text(value) || !read_parameter(intent, (struct span){pair->data, size}, value))
            return false;
    }
    return true;
}

struct body_reader {
    struct xml_handler handler;
    struct intent *intent;
    unsigned depth;
    bool in_text, had_text;
};

static struct body_reader *reader_of(struct xml_handler *handler)
{
    return CONTAINER_OF(handler, struct body_reader, handler);
}

static enum status read_attributes(const struct xml_start *element, struct binding *out)
{
    for (size_t i = 0; i < element->attribute_count; i++) {
        struct span name = element->attributes[i].joined_name;
        struct span *field = span_equal(name, SPAN("name"))    ? &out->name
                             : span_equal(name, SPAN("value")) ? &out->value
                             : span_equal(name, SPAN("type"))  ? &out->type
                                                               : NULL;
        if (!field)
            return ERR_UNSUPPORTED;
        *field = element->attributes[i].value;
    }
    return OK;
}

static enum status on_start(struct xml_handler *handler, const struct xml_start *element)
{
    struct body_reader *reader = reader_of(handler);
    struct intent *intent = reader->intent;
    struct xml_name name = xml_name_split(element->joined_name);
    struct binding given = {0};
    TRY(read_attributes(element, &given));
    if (++reader->depth > 2 || (name.uri.size && !span_equal(name.uri, SPAN(REST_NAMESPACE))))
        return ERR_UNSUPPORTED;
    if (reader->depth == 1)
        return span_equal(name.local, SPAN("query")) ? OK : ERR_UNSUPPORTED;

    if (span_equal(name.local, SPAN("text")) && !reader->had_text)
        reader->in_text = reader->had_text = true;
    else if (span_equal(name.local, SPAN("variable")))
        add_variable(intent, &given);
    else if (span_equal(name.local, SPAN("parameter")) && span_equal(given.name, SPAN("indent")))
        set_indent(intent, given.value);
    else if (span_equal(name.local, SPAN("parameter")) || span_equal(name.local, SPAN("option")))
        intent->plain = false;
    else
        return ERR_UNSUPPORTED;
    return OK;
}

static enum status on_end(struct xml_handler *handler)
{
    reader_of(handler)->depth--;
    reader_of(handler)->in_text = false;
    return OK;
}

static enum status on_text(struct xml_handler *handler, struct span piece)
{
    if (reader_of(handler)->in_text)
        buffer_append(&reader_of(handler)->intent->text, piece);
    return OK;
}

/* The server takes only the first text node, which either of these would end. */
static enum status on_comment(struct xml_handler *handler, struct span text)
{
    (void)text;
    return reader_of(handler)->in_text ? ERR_UNSUPPORTED : OK;
}

static enum status on_instruction(struct xml_handler *handler, struct span target, struct span data)
{
    (void)target;
    return on_comment(handler, data);
}

static bool says_utf8(struct span text, const char *parameter)
{
    struct span name = span_trim(span_take_until(&text, '='));
    text = span_trim(text);
    return http_is(name, parameter) &&
           (http_is(text, "utf-8") || http_is(text, "\"utf-8\"") || http_is(text, "'utf-8'"));
}

/* The server decodes a body by its charset, and then once more by its declaration. */
static bool is_plain_xml(const struct http_message *request)
{
    struct span body = buffer_span(&request->body), type, coding;
    if (http_find(request, "Content-Type", &type) > 1 ||
        http_find(request, "Content-Encoding", &coding) || !is_text(body) ||
        !span_starts_with(span_trim(body), SPAN("<")) || span_contains(body, SPAN("<!DOCTYPE")))
        return false;
    span_take_until(&type, ';');
    if (type.size && !says_utf8(type, "charset"))
        return false;
    if (!span_starts_with(body, SPAN("<?xml ")))
        return !span_starts_with(body, SPAN("<?xml"));
    body = span_after(body, strlen("<?xml "));
    struct span declaration = span_take_until(&body, '?');
    struct span version = span_take_until(&declaration, ' ');
    return (span_equal(version, SPAN("version=\"1.0\"")) ||
            span_equal(version, SPAN("version='1.0'"))) &&
           (!declaration.size || says_utf8(declaration, "encoding"));
}

static bool read_body(struct intent *intent, const struct http_message *request)
{
    struct body_reader body = {{on_start, on_end, on_text, on_comment, on_instruction},
                               .intent = intent};
    struct xml_reader *reader;
    if (!request->complete || request->body.size > LONGEST_QUERY_BODY || !is_plain_xml(request) ||
        xml_reader_open(&(struct xml_origin){.path = SPAN("request")}, &body.handler, &reader) !=
            OK)
        return false;
    bool read = xml_reader_feed(reader, buffer_span(&request->body)) == OK &&
                xml_reader_finish(reader) == OK;
    xml_reader_close(reader);
    intent->kind = INTENT_QUERY;
    return read;
}

static bool read_request(struct intent *intent, const struct http_message *request,
                         const char *root)
{
    struct span parameters = request->target, path = span_take_until(&parameters, '?'), origin;
    if (!is_rest_target(path, root) || !is_ascii(request->target) ||
        span_contains(request->target, SPAN("#")) ||
        !read_place(intent, span_after(path, strlen(root))))
        return false;
    /* A reply to a request with an Origin may have headers for that origin. */
    intent->plain &=
        request->head.size <= LONGEST_PLAIN_HEAD && !http_find(request, "Origin", &origin);
    switch (request->parser.method) {
    case HTTP_GET:
        intent->plain &= request->complete;
        return read_parameters(intent, parameters);
    case HTTP_HEAD:
    case HTTP_OPTIONS:
        return read_parameters(intent, parameters) && intent->kind == INTENT_READ;
    case HTTP_POST:
        return read_body(intent, request);
    default:
        return false;
    }
}

void intent_read(struct intent *intent, const struct http_message *request, const char *root)
{
    if (intent->text.capacity + intent->binds.capacity + intent->scratch.capacity > IDLE_CAPACITY)
        intent_free(intent);
    buffer_clear(&intent->text);
    buffer_clear(&intent->place);
    buffer_clear(&intent->binds);
    intent->database = intent->path = SPAN("");
    intent->indent = INDENT_UNSAID;
    intent->plain = true;
    intent->has_loose_parameter = false;
    if (!read_request(intent, request, root) || intent->text.failed)
        intent->kind = INTENT_UNKNOWN;
}

void intent_free(struct intent *intent)
{
    buffer_free(&intent->text);
    buffer_free(&intent->place);
    buffer_free(&intent->binds);
    buffer_free(&intent->scratch);
}
