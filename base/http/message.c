#include "base/http/message.h"

#include "base/memory.h"

enum { IDLE_CAPACITY = 16 * 1024 };

size_t http_find(const struct http_message *message, const char *name, struct span *value)
{
    size_t count = 0;
    struct span wanted = span_of(name);
    *value = SPAN("");
    for (size_t i = 0; i < message->field_count; i++) {
        if (span_equal_nocase(message->fields[i].name, wanted)) {
            *value = message->fields[i].value;
            count++;
        }
    }
    return count;
}

bool http_lists(const struct http_message *message, const char *name, struct span word)
{
    for (size_t i = 0; i < message->field_count; i++) {
        struct span list =
            span_is_word(message->fields[i].name, name) ? message->fields[i].value : SPAN("");
        while (list.size)
            if (span_equal_nocase(span_trim(span_take_until(&list, ',')), word))
                return true;
    }
    return false;
}

bool http_is_hop_by_hop(const struct http_message *message, struct span name)
{
    static const char *const names[] = {"Connection",
                                        "Keep-Alive",
                                        "Proxy-Connection",
                                        "Proxy-Authenticate",
                                        "Proxy-Authorization",
                                        "TE",
                                        "Trailer",
                                        "Transfer-Encoding",
                                        "Upgrade",
                                        "Content-Length"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (span_is_word(name, names[i]))
            return true;
    return http_lists(message, "Connection", name);
}

bool http_is_standard_method(struct span method)
{
    static const char *const names[] = {"GET",     "POST",    "HEAD",  "PUT",  "DELETE",
                                        "OPTIONS", "CONNECT", "TRACE", "PATCH"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (span_equal(method, span_of(names[i])))
            return true;
    return false;
}

const char *http_phrase(unsigned status)
{
    static const char *const phrases[] = {[200] = "OK",
                                          [400] = "Bad Request",
                                          [401] = "Unauthorized",
                                          [404] = "Not Found",
                                          [405] = "Method Not Allowed",
                                          [409] = "Conflict",
                                          [413] = "Content Too Large",
                                          [417] = "Expectation Failed",
                                          [422] = "Unprocessable Content",
                                          [431] = "Request Header Fields Too Large",
                                          [500] = "Internal Server Error",
                                          [501] = "Not Implemented",
                                          [502] = "Bad Gateway",
                                          [503] = "Service Unavailable",
                                          [504] = "Gateway Timeout",
                                          [505] = "HTTP Version Not Supported"};
    return status < COUNT_OF(phrases) && phrases[status] ? phrases[status] : "";
}

/* A head is parsed in one piece, so each name and value comes in one call. Trailers are ignored. */
static int on_target(llhttp_t *parser, const char *data, size_t size)
{
    struct http_message *message = parser->data;
    message->target = (struct span){data, size};
    return 0;
}

static int on_name(llhttp_t *parser, const char *data, size_t size)
{
    struct http_message *message = parser->data;
    if (message->has_head)
        return 0;
    if (message->field_count == HTTP_MAX_FIELDS ||
        RESERVE(message->fields, message->field_capacity, message->field_count + 1) != OK)
        return HPE_USER;
    message->fields[message->field_count++] = (struct http_field){.name = {data, size}};
    return 0;
}

static int on_value(llhttp_t *parser, const char *data, size_t size)
{
    struct http_message *message = parser->data;
    if (!message->has_head && message->field_count)
        message->fields[message->field_count - 1].value = span_trim((struct span){data, size});
    return 0;
}

static int on_head_complete(llhttp_t *parser)
{
    struct http_message *message = parser->data;
    parser->upgrade = 0; /* we ignore offers to upgrade, as a server may */
    message->has_head = true;
    message->chunked = parser->flags & F_CHUNKED;
    message->keep_alive = llhttp_should_keep_alive(parser);
    message->length =
        parser->flags & F_CONTENT_LENGTH ? parser->content_length : HTTP_UNKNOWN_LENGTH;
    return 0;
}

/* llhttp would let any two bytes end a chunk, and a bare LF end its size. */
static bool check_line_ends(struct http_message *message, const char *end)
{
    for (; message->checked < end; message->checked++) {
        char c = *message->checked;
        if (message->expected ? c != message->expected : c == '\n')
            return false;
        message->expected = c == '\r' ? '\n' : 0;
    }
    return true;
}

static int on_body(llhttp_t *parser, const char *data, size_t size)
{
    struct http_message *message = parser->data;
    if (!check_line_ends(message, data) || message->expected == '\n')
        return -1;
    message->checked = data + size;
    message->expected = '\r';
    buffer_append(&message->body, (struct span){data, size});
    return 0;
}

static int on_complete(llhttp_t *parser)
{
    struct http_message *message = parser->data;
    message->complete = true;
    return HPE_PAUSED;
}

static const llhttp_settings_t settings = {.on_url = on_target,
                                           .on_status = on_target,
                                           .on_header_field = on_name,
                                           .on_header_value = on_value,
                                           .on_headers_complete = on_head_complete,
                                           .on_body = on_body,
                                           .on_message_complete = on_complete};

void http_message_start(struct http_message *message, llhttp_type_t type)
{
    if (message->head.capacity + message->body.capacity > IDLE_CAPACITY)
        http_message_free(message);
    buffer_clear(&message->head);
    buffer_clear(&message->body);
    *message = (struct http_message){.head = message->head,
                                     .fields = message->fields,
                                     .field_capacity = message->field_capacity,
                                     .body = message->body};
    llhttp_init(&message->parser, type, &settings);
    message->parser.data = message;
}

void http_message_free(struct http_message *message)
{
    buffer_free(&message->head);
    buffer_free(&message->body);
    free(message->fields);
    *message = (struct http_message){0};
}

static unsigned check_head(const struct http_message *message)
{
    struct span coding, length;
    size_t codings = http_find(message, "Transfer-Encoding", &coding);
    if (message->parser.http_major != 1)
        return 505;
    if (codings + http_find(message, "Content-Length", &length) > 1 ||
        (codings && message->parser.http_minor == 0) ||
        (length.size && message->length > INT64_MAX))
        return 400;
    for (size_t i = 0; i < message->field_count; i++)
        if (span_contains(message->fields[i].name, SPAN(" ")))
            return 400;
    return codings && !(message->chunked && span_is_word(coding, "chunked")) ? 501 : 0;
}

/* llhttp has a closed list of methods, which differs between its releases, so it gets only the
 * standard ones. The space after the method becomes its terminator. */
static bool take_method(struct http_message *message, struct span *head)
{
    struct span method = span_take_until(head, ' ');
    for (size_t i = 0; i < method.size; i++) {
        unsigned char c = method.data[i];
        if (c <= ' ' || c >= 0x7F || strchr("\"(),/:;<=>?@[\\]{}", c))
            return false;
    }
    if (!method.size || !head->size)
        return false;
    struct span fed = http_is_standard_method(method) ? (struct span){method.data, method.size + 1}
                                                      : SPAN("PUT ");
    bool taken = llhttp_execute(&message->parser, fed.data, fed.size) == HPE_OK;
    message->head.data[method.size] = '\0';
    message->method = method.data;
    return taken;
}

static unsigned parse_head(struct http_message *message)
{
    struct span head = buffer_span(&message->head);
    if (message->parser.type == HTTP_REQUEST && !take_method(message, &head))
        return 400;
    llhttp_errno_t error = llhttp_execute(&message->parser, head.data, head.size);
    if (error == HPE_USER)
        return message->field_count == HTTP_MAX_FIELDS ? 431 : 503;
    return message->has_head && (error == HPE_OK || error == HPE_PAUSED) ? check_head(message)
                                                                         : 400;
}

unsigned http_read_head(struct http_message *message, struct span *bytes)
{
    struct buffer *head = &message->head;
    while (bytes->size) {
        struct span all = *bytes;
        span_take_until(bytes, '\n');
        if (head->size + all.size - bytes->size > HTTP_MAX_HEAD)
            return 431;
        buffer_append(head, (struct span){all.data, all.size - bytes->size});
        if (head->failed)
            return 503;
        struct span line = span_after(buffer_span(head), message->line_start);
        if (!span_ends_with(line, SPAN("\n")))
            break;
        if (line.size < 2 || memchr(line.data, '\r', line.size) != line.data + line.size - 2 ||
            line.data[0] == ' ' || line.data[0] == '\t')
            return 400;
        if (line.size == 2 && message->line_start)
            return parse_head(message);
        if (line.size == 2) /* skip an empty line: some clients send one after a body */
            head->size = 0;
        message->line_start = head->size;
    }
    return 0;
}

unsigned http_read_body(struct http_message *message, struct span *bytes)
{
    message->checked = bytes->data;
    llhttp_errno_t error = llhttp_execute(&message->parser, bytes->data, bytes->size);
    if (error != HPE_OK && error != HPE_PAUSED)
        return 400;
    const char *end = error ? llhttp_get_error_pos(&message->parser) : bytes->data + bytes->size;
    if (!check_line_ends(message, end))
        return 400;
    *bytes = span_after(*bytes, (size_t)(end - bytes->data));
    return message->body.failed ? 503 : 0;
}
