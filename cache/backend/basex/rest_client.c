/* The transport that speaks REST.
 *
 * A REST reply has no items, only bytes, and a query that fails after the first 32 KiB looks like
 * one that has ended. So the query is wrapped to give
 *
 *     type byte, item, type byte, item, ..., 0
 *
 * with a random separator between them. The 0 is the sentinel: without it, the query failed. What
 * cannot be wrapped, such as an update, is run as it is, and is believed only if it is short. */
#include <openssl/rand.h>
#include <stdio.h>

#include "base/http/fetch.h"
#include "base/http/url.h"
#include "cache/backend/basex/items.h"
#include "cache/backend/basex/prolog.h"
#include "cache/backend/basex/token.h"
#include "cache/backend/basex/transport.h"
#include "planner/syntax/effects.h"

enum { RANDOM_BYTES = 12, SEPARATOR_SIZE = 2 * RANDOM_BYTES, SERVER_BUFFER = 32 * 1024 };

#define ITEM "$Q{twigcache}item"

struct rest_client {
    struct basex_client base;
    struct fetcher *fetcher;
    char separator[SEPARATOR_SIZE + 1];
    uint32_t major; /* the server's version; 0 until a sequence is bound, which depends on it */
};

struct call {
    struct fetch_sink sink;
    struct rest_client *client;
    const struct basex_query *query;
    enum status (*take)(struct call *call, struct span bytes); /* of a reply that is a success */
    struct reply_reader *reader;
    unsigned code;
    struct buffer pending; /* what has not been passed on yet */
    struct buffer framed;  /* the next portion for the reader */
    bool in_item;
};

static struct rest_client *rest_of(struct basex_client *client)
{
    return CONTAINER_OF(client, struct rest_client, base);
}

static enum status open_client(struct basex_client *base)
{
    struct rest_client *client = rest_of(base);
    unsigned char random[RANDOM_BYTES];
    if (RAND_bytes(random, sizeof random) != 1)
        return fail(ERR_IO, "the system gives no random bytes");
    for (size_t i = 0; i < sizeof random; i++)
        snprintf(client->separator + 2 * i, 3, "%02x", random[i]);
    /* Its first letter is nowhere else in it, so the end of an item cannot pass for its start. */
    client->separator[0] = 'z';
    return fetcher_open(&client->fetcher);
}

static void close_client(struct basex_client *client)
{
    fetcher_close(rest_of(client)->fetcher);
}

/* For content and attributes, in both versions of XML. */
static void append_escaped(struct buffer *out, struct span text)
{
    while (text.size) {
        const unsigned char *at = (const unsigned char *)text.data;
        unsigned reference = at[0] < ' ' || strchr("<>&\"\x7F", at[0]) ? at[0] : 0;
        size_t size = 1;
        if (span_starts_with(text, SPAN("\xE2\x80\xA8"))) {
            reference = 0x2028;
            size = 3;
        } else if (text.size > 1 && at[0] == 0xC2 && at[1] < 0xA0) {
            reference = at[1];
            size = 2;
        }
        if (reference)
            buffer_printf(out, "&#%u;", reference);
        else
            buffer_push(out, text.data[0]);
        text = span_after(text, size);
    }
}

static void append_variable(struct buffer *out, struct binding binding)
{
    buffer_append(out, SPAN("<variable name=\""));
    append_escaped(out, binding.name);
    buffer_append(out, SPAN("\" value=\""));
    append_escaped(out, binding.value);
    buffer_append(out, SPAN("\" type=\""));
    append_escaped(out, binding.type);
    buffer_append(out, SPAN("\"/>"));
}

/* Before version 11, a sequence is one value. Returns whether it is one, since only XML 1.1 can
 * carry its delimiters. */
static bool append_joined(struct buffer *out, const struct basex_query *query, size_t nth)
{
    struct binding binding = query->bindings[nth];
    struct buffer items = {0};
    size_t count = client_append_bound_items(&items, query, nth);
    if (count > 1)
        binding = (struct binding){binding.name, buffer_span(&items), SPAN("")};
    if (count)
        append_variable(out, binding);
    out->failed |= items.failed;
    buffer_free(&items);
    return count > 1;
}

/* One output declaration voids all of a request's parameters, so ours are declarations too. */
static void append_wrapped(struct buffer *out, const struct call *call)
{
    struct span text = call->query->text, prolog = {text.data, prolog_size(text)};
    append_escaped(out, prolog);
    buffer_printf(out, "declare option output:item-separator '%s';", call->client->separator);
    enum indent indent = call->query->output.indent;
    if (indent != INDENT_UNSAID && !span_contains(prolog, SPAN("output:indent")))
        buffer_printf(out, "declare option output:indent '%s';",
                      indent == INDENT_YES ? "yes" : "no");
    buffer_append(out, SPAN("(for " ITEM " in ("));
    append_escaped(out, span_after(text, prolog.size));
    buffer_append(out, SPAN("\n) return ("));
    items_append_type_switch(out, ITEM);
    buffer_append(out, SPAN(", " ITEM ")), 0"));
}

static void append_body(struct buffer *out, const struct call *call, bool wrapped)
{
    const struct basex_query *query = call->query;
    buffer_append(out,
                  SPAN("<?xml version=\"1.0\"?><query xmlns=\"http://basex.org/rest\"><text>"));
    if (wrapped)
        append_wrapped(out, call);
    else
        append_escaped(out, query->text);
    buffer_append(out, SPAN("</text>"));
    struct span name, value;
    for (size_t next = 0; output_parameters_next(&query->output, &next, &name, &value);) {
        buffer_printf(out, "<parameter name=\"%.*s\" value=\"", SPAN_ARG(name));
        append_escaped(out, value);
        buffer_append(out, SPAN("\"/>"));
    }
    for (size_t i = 0; i < query->binding_count; i++)
        if (call->client->major >= 11)
            append_variable(out, query->bindings[i]);
        else if (append_joined(out, query, i) && !out->failed)
            out->data[strlen("<?xml version=\"1.")] = '1';
    buffer_append(out, SPAN("</query>"));
}

static void append_url(struct buffer *url, const struct call *call)
{
    const struct basex_location *location = &call->client->base.access->location;
    basex_append_origin(url, location);
    buffer_printf(url, "%s/", location->root);
    url_encode(url, call->query->database);
    for (struct span path = call->query->path; path.size && call->query->database.size;) {
        buffer_push(url, '/');
        url_encode(url, span_take_until(&path, '/'));
    }
}

static enum status on_head(struct fetch_sink *sink, unsigned code)
{
    CONTAINER_OF(sink, struct call, sink)->code = code;
    return OK;
}

static enum status on_bytes(struct fetch_sink *sink, struct span bytes)
{
    struct call *call = CONTAINER_OF(sink, struct call, sink);
    if (call->code == 200)
        return call->take(call, bytes);
    if (call->pending.size < FAILURE_MESSAGE_SIZE)
        buffer_append(&call->pending, bytes);
    return OK;
}

static enum status status_of_reply(const struct call *call)
{
    const struct basex_client *client = &call->client->base;
    if (call->code == 200)
        return buffer_status(&call->pending);
    if (call->code == 401)
        return client_fail_login(client);
    const char *type = fetched_header(call->client->fetcher, "Content-Type");
    if ((call->code == 400 || call->code == 500) && type && strstr(type, "text/plain"))
        return fail(ERR_QUERY, "%.*s", SPAN_ARG(buffer_span(&call->pending)));
    char what[BASEX_NAME_SIZE + 64];
    snprintf(what, sizeof what, "a query to %s/ got the HTTP status %u",
             client->access->location.root, call->code);
    return client_fail(client, what);
}

static enum status post(struct call *call, bool wrapped)
{
    static const char *const headers[] = {"Content-Type: application/xml; charset=UTF-8",
                                          "Expect:", NULL};
    const struct basex_client *client = &call->client->base;
    struct buffer url = {0}, body = {0};
    append_url(&url, call);
    append_body(&body, call, wrapped);
    const struct fetch_request request = {.method = "POST",
                                          .url = buffer_string(&url),
                                          .headers = headers,
                                          .body = buffer_span(&body),
                                          .user = client->access->location.user,
                                          .password = client_password(client),
                                          .ca_file = client->access->ca_file,
                                          .timeout = client->timeout,
                                          .progress = client->job};
    call->sink = (struct fetch_sink){on_head, on_bytes, NULL};
    buffer_clear(&call->pending);
    enum status status = request.url ? buffer_status(&body) : ERR_MEMORY;
    if (status == OK)
        status = http_fetch(call->client->fetcher, &request, &call->sink);
    buffer_free(&url);
    buffer_free(&body);
    return status == OK ? status_of_reply(call) : status;
}

static enum status take_whole(struct call *call, struct span bytes)
{
    buffer_append(&call->pending, bytes);
    if (call->pending.size >= SERVER_BUFFER)
        return fail(ERR_LIMIT,
                    "over REST, a result of 32 KiB or more may be cut short unnoticed, "
                    "unless the query only reads and sets no output option but indent and newline");
    return OK;
}

static enum status ask(struct basex_client *client, struct span text, struct buffer *result)
{
    const struct basex_query query = {.text = text, .output.indent = INDENT_NO};
    struct call call = {.client = rest_of(client), .query = &query, .take = take_whole};
    enum status status = post(&call, false);
    if (status == OK && result) {
        buffer_append(result, buffer_span(&call.pending));
        status = buffer_status(result);
    }
    buffer_free(&call.pending);
    return status;
}

static void frame(struct call *call, struct span bytes)
{
    if (!span_contains(bytes, SPAN("\0")) && !span_contains(bytes, SPAN("\xFF"))) {
        buffer_append(&call->framed, bytes);
        return;
    }
    for (size_t i = 0; i < bytes.size; i++) {
        if (bytes.data[i] == '\0' || bytes.data[i] == '\xFF')
            buffer_push(&call->framed, '\xFF');
        buffer_push(&call->framed, bytes.data[i]);
    }
}

static enum status pass_on(struct call *call)
{
    TRY(buffer_status(&call->framed));
    TRY(call->reader->read(call->reader, buffer_span(&call->framed)));
    buffer_clear(&call->framed);
    return OK;
}

static enum status take_bytes(struct call *call, struct span bytes)
{
    frame(call, bytes);
    return pass_on(call);
}

static enum status take_items(struct call *call, struct span bytes)
{
    buffer_append(&call->pending, bytes);
    TRY(buffer_status(&call->pending));
    struct span rest = buffer_span(&call->pending);
    for (const char *end;
         rest.size && (end = memmem(rest.data, rest.size, call->client->separator, SEPARATOR_SIZE));
         call->in_item = !call->in_item) {
        struct span field = {rest.data, (size_t)(end - rest.data)};
        uint32_t byte = 0;
        if (call->in_item)
            frame(call, field);
        else if (!basex_parse_count(field, &byte) || byte == 0 || byte > INT8_MAX)
            return client_fail(&call->client->base, "a reply has no type where one should be");
        buffer_push(&call->framed, (char)byte);
        rest = span_after(rest, field.size + SEPARATOR_SIZE);
    }
    /* The last bytes may be the start of a separator. */
    if (call->in_item && rest.size > SEPARATOR_SIZE) {
        frame(call, (struct span){rest.data, rest.size - SEPARATOR_SIZE});
        rest = span_after(rest, rest.size - SEPARATOR_SIZE);
    }
    if (rest.size > 2 * (size_t)SEPARATOR_SIZE)
        return client_fail(&call->client->base, "a reply is not a list of items");
    buffer_consume(&call->pending, call->pending.size - rest.size);
    return pass_on(call);
}

/* All of the result becomes one string. */
static enum status run_unwrapped(struct call *call)
{
    call->take = take_whole;
    TRY(post(call, false));
    if (call->pending.size) {
        buffer_push(&call->framed, STRING_TYPE_BYTE);
        frame(call, buffer_span(&call->pending));
        buffer_push(&call->framed, '\0');
    }
    return OK;
}

static bool is_static_error(const char *message)
{
    return strstr(message, "[XPST") || strstr(message, "[XQST") || strstr(message, "[XUST");
}

static enum status run_for_items(struct call *call)
{
    struct span text = call->query->text;
    if (prolog_sets_output((struct span){text.data, prolog_size(text)}))
        return run_unwrapped(call);
    call->take = take_items;
    enum status status = post(call, true);
    /* The wrapping may be what is wrong, and it shifts the position in a message. */
    if (status == ERR_QUERY && (is_static_error(failure_message()) || !xquery_may_write(text)))
        return run_unwrapped(call);
    if (status == OK && (call->in_item || !span_equal(buffer_span(&call->pending), SPAN("0"))))
        return fail(ERR_QUERY, "the query failed after its reply had begun; REST does not say why");
    return status;
}

static enum status learn_version(struct rest_client *client)
{
    struct buffer version = {0};
    enum status status = ask(&client->base, SPAN(VERSION_EXPRESSION), &version);
    client->major = version_major(buffer_span(&version));
    buffer_free(&version);
    return status;
}

static struct span type_of(const struct binding *binding)
{
    return binding->type.size ? binding->type : SPAN("xs:string");
}

/* From version 11 on, a sequence is a variable that is repeated, and the last type is for all. */
static enum status prepare_sequences(struct rest_client *client, const struct basex_query *query)
{
    const struct binding *end = query->bindings + query->binding_count;
    for (const struct binding *item = query->bindings; item < end; item++) {
        const struct binding *next = item + 1;
        while (next < end && !span_equal(next->name, item->name))
            next++;
        if (next == end)
            continue;
        if (!client->major)
            TRY(learn_version(client));
        if (client->major >= 11 && !span_equal(type_of(item), type_of(next)))
            return fail(ERR_QUERY,
                        "over REST, BaseX %u cannot bind items of several types to $%.*s",
                        client->major, SPAN_ARG(item->name));
    }
    return OK;
}

static enum status run_query(struct basex_client *client, const struct basex_query *query,
                             struct reply_reader *reader)
{
    if (query->binding_count > 1)
        TRY(prepare_sequences(rest_of(client), query));
    struct call call = {
        .client = rest_of(client), .query = query, .take = take_bytes, .reader = reader};
    stopwatch_start(query->stopwatch);
    enum status status = query->opcode == OP_EXECUTE ? post(&call, false) : run_for_items(&call);
    stopwatch_stop(query->stopwatch);
    buffer_append(&call.framed, SPAN("\0\0"));
    if (status == OK)
        status = pass_on(&call);
    buffer_free(&call.pending);
    buffer_free(&call.framed);
    return status;
}

const struct basex_transport rest_transport = {.size = sizeof(struct rest_client),
                                               .open = open_client,
                                               .close = close_client,
                                               .ask = ask,
                                               .query = run_query};
