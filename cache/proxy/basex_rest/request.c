#include "cache/proxy/basex_rest/request.h"

#include "base/http/url.h"
#include "base/xml/reader.h"
#include "cache/backend/basex/binds.h"
#include "cache/backend/basex/location.h"
#include "cache/backend/basex/precondition.h"
#include "planner/syntax/lexer.h"

/* Jetty refuses a head of over 8 KiB, and the relay adds a little to it. */
enum { LONGEST_PLAIN_HEAD = 7680, IDLE_CAPACITY = 16 * 1024 };

#define REST_NAMESPACE "http://basex.org/rest"

static bool is_ascii(struct span text)
{
    for (size_t i = 0; i < text.size; i++)
        if (text.data[i] & 0x80)
            return false;
    return true;
}

bool rest_is_target(struct span target, const char *root)
{
    struct span path = span_take_until(&target, '?');
    return span_take_prefix(&path, span_of(root)) && (!path.size || path.data[0] == '/');
}

/* Whether a server might take a decoded segment for "." or "..", or for several segments, perhaps
 * after cutting it at a semicolon. */
static bool may_climb(struct span segment)
{
    return span_has_any(segment, "/\\") || span_ends_with(segment, SPAN(".")) ||
           span_starts_with(segment, SPAN(".;")) || span_starts_with(segment, SPAN("..;"));
}

/* As may_climb(), behind a gateway that decodes the path again, once or several times. */
static bool may_climb_decoded(struct rest_request *request, struct span segment)
{
    struct buffer *again = &request->scratch;
    buffer_clear(again);
    return url_decode(again, segment, false) && (again->failed || may_climb(buffer_span(again)) ||
                                                 span_has_any(buffer_span(again), "%"));
}

static unsigned preconditions_of_path(struct span encoded, struct span decoded)
{
    return (span_has_any(decoded, "%") ? PRECONDITION_PERCENT_SIGN : 0) |
           (span_has_any(encoded, "[]") ? PRECONDITION_BRACKET : 0) |
           (is_ascii(decoded) ? 0 : PRECONDITION_NON_ASCII) |
           (span_has_any(decoded, "\xF0\xF1\xF2\xF3\xF4") ? PRECONDITION_SUPPLEMENTARY : 0);
}

/* Returns false for a path that a server might normalize, perhaps to one outside the API. */
static bool read_resource(struct rest_request *request, struct span path)
{
    struct buffer *resource = &request->resource;
    if (span_has_any(path, ";"))
        return false;
    request->plain &= !span_has_any(path, "\"<>^`{|}");
    for (struct span rest = span_after(path, path.size > 0); rest.size;) {
        if (resource->size)
            buffer_push(resource, '/');
        size_t start = resource->size;
        if (!url_decode(resource, span_take_until(&rest, '/'), false) || resource->failed)
            return false;
        struct span segment = span_after(buffer_span(resource), start);
        if (!segment.size || !xml_is_text(segment) || span_has_any(segment, "\t\r\n") ||
            may_climb(segment) || may_climb_decoded(request, segment))
            return false;
        request->plain &= !span_has_any(segment, "\x7F");
    }
    request->preconditions = preconditions_of_path(path, buffer_span(resource));
    request->path = buffer_span(resource);
    request->database = span_take_until(&request->path, '/');
    if (request->database.size)
        request->plain &= basex_is_database_name(request->database) &&
                          span_trim(request->database).size == request->database.size;
    return true;
}

static void set_output(struct rest_request *request, struct span name, struct span value)
{
    request->plain &= output_parameters_set(&request->output, name, value) == OK;
}

static void add_variable(struct rest_request *request, const struct binding *variable)
{
    const struct span strings[] = {variable->name, variable->value, variable->type};
    struct buffer bind = {0};
    for (size_t i = 0; i < COUNT_OF(strings) && request->plain; i++) {
        request->plain = xml_is_text(strings[i]);
        buffer_append(&bind, strings[i]);
        buffer_push(&bind, '\0');
    }
    request->plain =
        request->plain && !bind.failed && binds_add(&request->binds, buffer_span(&bind));
    buffer_free(&bind);
}

/* BaseX 9 to 12 may take a URL parameter with one of these names for the context, a serialization
 * parameter or a database option, and not for a variable. */
static const char option_names[] =
    "addarchives addcache addraw allow-duplicate-names archivename attrinclude attrindex "
    "autoflush autooptimize binary bindings byte-order-mark canonical casesens catalog catfile "
    "cdata-section-elements checkstrings chop compplan context copynode createfilter createonly "
    "csv csvparser defaultdb diacritics doctype-public doctype-system dtd dtdvalidation encoding "
    "enforceindex entexpansion escape-solidus escape-uri-attributes exporter extentities "
    "forcecreate ftinclude ftindex fullplan html-version htmlparser include-content-type indent "
    "indent-attributes indents inlinelimit intparse item-separator json json-lines "
    "json-node-output-method jsonparser language limit lserror mainmem maxcats maxlen maxstat "
    "media-type method mixupdates newline normalization-form omit-xml-declaration optplan "
    "parameter-document parser queryinfo replace runquery runs serialize serializer skipcorrupt "
    "splitsize standalone stemming stopwords stripns stripws suppress-indentation tabulator "
    "tailcalls textinclude textindex textparser tokeninclude tokenindex undeclare-prefixes "
    "unrolllimit updindex use-character-maps version withdb wrapjava writeback xinclude xmlplan "
    "xsdvalidation xsilocation ";

static bool is_option(struct span name)
{
    for (struct span rest = {option_names, sizeof option_names - 1}; rest.size;)
        if (span_equal_nocase(span_take_until(&rest, ' '), name))
            return true;
    return false;
}

static bool read_parameter(struct rest_request *request, struct span name, struct span value)
{
    if (span_equal(name, SPAN("query")) && request->kind == REST_READ) {
        request->kind = REST_QUERY;
        buffer_append(&request->text, value);
    } else if (span_is_word(name, "query") || span_is_word(name, "command") ||
               span_is_word(name, "run")) {
        return false;
    } else if (!is_ascii(name) || is_option(name)) {
        set_output(request, name, value);
    } else {
        add_variable(request, &(struct binding){.name = name, .value = value});
    }
    return true;
}

static bool read_parameters(struct rest_request *request, struct span parameters)
{
    struct buffer *pair = &request->scratch;
    request->kind = REST_READ;
    while (parameters.size) {
        struct span whole = span_take_until(&parameters, '&');
        struct span value = whole, name = span_take_until(&value, '=');
        request->has_loose_parameter |= name.size == whole.size || span_has_any(name, "%");
        buffer_clear(pair);
        if (!url_decode(pair, name, true))
            return false;
        size_t size = pair->size;
        if (!url_decode(pair, value, true) || pair->failed || !xml_is_text(buffer_span(pair)))
            return false;
        value = span_after(buffer_span(pair), size);
        if (!xml_is_text(value) || !read_parameter(request, (struct span){pair->data, size}, value))
            return false;
    }
    return true;
}

struct body_reader {
    struct xml_handler handler;
    struct rest_request *request;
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
    struct rest_request *request = reader->request;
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
        add_variable(request, &given);
    else if (span_equal(name.local, SPAN("parameter")))
        set_output(request, given.name, given.value);
    else if (span_equal(name.local, SPAN("option")))
        request->plain = false;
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
        buffer_append(&reader_of(handler)->request->text, piece);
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
    return span_is_word(name, parameter) &&
           (span_is_word(text, "utf-8") || span_is_word(text, "\"utf-8\"") ||
            span_is_word(text, "'utf-8'"));
}

/* The server decodes a body by its charset, and then once more by its declaration. */
static bool is_plain_xml(const struct http_message *message)
{
    struct span body = buffer_span(&message->body), type, coding;
    if (http_find(message, "Content-Type", &type) > 1 ||
        http_find(message, "Content-Encoding", &coding) || !xml_is_text(body) ||
        !span_starts_with(span_trim(body), SPAN("<")) || span_contains(body, SPAN("<!DOCTYPE")))
        return false;
    span_take_until(&type, ';');
    if (type.size && !says_utf8(type, "charset"))
        return false;
    if (!span_take_prefix(&body, SPAN("<?xml ")))
        return !span_starts_with(body, SPAN("<?xml"));
    struct span declaration = span_take_until(&body, '?');
    struct span version = span_take_until(&declaration, ' ');
    return (span_equal(version, SPAN("version=\"1.0\"")) ||
            span_equal(version, SPAN("version='1.0'"))) &&
           (!declaration.size || says_utf8(declaration, "encoding"));
}

static bool read_body(struct rest_request *request, const struct http_message *message)
{
    struct body_reader body = {{on_start, on_end, on_text, on_comment, on_instruction},
                               .request = request};
    struct xml_reader *reader;
    if (!message->complete || message->body.size > LONGEST_QUERY_BODY || !is_plain_xml(message) ||
        xml_reader_open(&(struct xml_origin){.path = SPAN("request")}, &body.handler, &reader) !=
            OK)
        return false;
    bool read = xml_reader_feed(reader, buffer_span(&message->body)) == OK &&
                xml_reader_finish(reader) == OK;
    xml_reader_close(reader);
    request->kind = REST_QUERY;
    return read;
}

static bool read_request(struct rest_request *request, const struct http_message *message,
                         const char *root)
{
    struct span parameters = message->target, path = span_take_until(&parameters, '?'), origin;
    if (!rest_is_target(path, root) || !is_ascii(message->target) ||
        span_contains(message->target, SPAN("#")) ||
        !read_resource(request, span_after(path, strlen(root))))
        return false;
    /* A reply to a request with an Origin may have headers for that origin. */
    request->plain &=
        message->head.size <= LONGEST_PLAIN_HEAD && !http_find(message, "Origin", &origin);
    switch (message->parser.method) {
    case HTTP_GET:
        request->plain &= message->complete;
        return read_parameters(request, parameters);
    case HTTP_HEAD:
    case HTTP_OPTIONS:
        return read_parameters(request, parameters) && request->kind == REST_READ;
    case HTTP_POST:
        return read_body(request, message);
    case HTTP_PUT:
    case HTTP_DELETE:
        if (basex_is_plain_name(request->database))
            request->written = request->database;
        return false;
    default:
        return false;
    }
}

void rest_request_classify(struct rest_request *request, const struct http_message *message,
                           const char *root)
{
    if (request->text.capacity + request->binds.capacity + request->scratch.capacity >
        IDLE_CAPACITY)
        rest_request_free(request);
    buffer_clear(&request->text);
    buffer_clear(&request->resource);
    buffer_clear(&request->binds);
    request->database = request->path = request->written = SPAN("");
    request->output = (struct output_parameters){0};
    request->plain = true;
    request->has_loose_parameter = false;
    if (!read_request(request, message, root) || request->text.failed)
        request->kind = REST_UNKNOWN;
}

void rest_request_free(struct rest_request *request)
{
    buffer_free(&request->text);
    buffer_free(&request->resource);
    buffer_free(&request->binds);
    buffer_free(&request->scratch);
}
