/* The table of routes, the dispatch of a request, and the routes that take no query. */

#include "base/clock.h"
#include "base/http/url.h"
#include "base/memory.h"
#include "cache/admin/call.h"
#include "cache/admin/page.h"

#define METRICS_TYPE "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
#define BINARY_TYPE "Content-Type: application/octet-stream\r\n"
#define JSON_TYPE "Content-Type: application/json\r\n"

enum status api_field_text(const json_t *object, const char *name, bool required, const char **out)
{
    const json_t *field = json_object_get(object, name);
    *out = json_string_value(field);
    if (!*out && (required || (field && !json_is_null(field))))
        return fail(ERR_INVALID, "\"%s\" must be given as a string", name);
    return OK;
}

enum status api_field_flag(const json_t *object, const char *name, bool *out)
{
    const json_t *field = json_object_get(object, name);
    *out = json_is_true(field);
    if (field && !json_is_boolean(field))
        return fail(ERR_INVALID, "\"%s\" must be true or false", name);
    return OK;
}

enum status api_check_fields(const json_t *object, const char *const *known)
{
    const char *key;
    json_t *value;
    json_object_foreach((json_t *)object, key, value)
    {
        const char *const *name = known;
        while (*name && strcmp(*name, key) != 0)
            name++;
        if (!*name)
            return fail(ERR_INVALID, "\"%s\" means nothing here", key);
    }
    return OK;
}

static enum status acknowledge(struct api_call *call)
{
    return json_made(json_pack("{sb}", "ok", true), &call->report);
}

/* Completes a reply whose body is not JSON. `status` is that of writing the body. */
static enum status reply_as_is(struct api_reply *reply, const char *type, enum status status)
{
    if (status != OK) {
        buffer_clear(&reply->body);
        return status;
    }
    reply->status = 200;
    buffer_append(&reply->headers, span_of(type));
    return OK;
}

static enum status get_metrics(struct api_call *call)
{
    return reply_as_is(call->reply, METRICS_TYPE, engine_metrics(call->engine, &call->reply->body));
}

static enum status get_page_file(struct api_call *call)
{
    const char *name = call->name ? call->name : "index.html";
    const struct page_file *file = page_files;
    while (file->name && strcmp(file->name, name) != 0)
        file++;
    if (!file->name)
        return fail(ERR_NOT_FOUND, "the status page has no file '%s'", name);
    struct api_reply *reply = call->reply;
    buffer_append(&reply->body, file->content);
    TRY(buffer_status(&reply->body));
    reply->status = 200;
    reply->policy = PAGE_POLICY;
    buffer_printf(&reply->headers, "Content-Type: %s; charset=utf-8\r\n", file->type);
    return OK;
}

/* A missing field is 0. */
static enum status field_seconds(const json_t *object, const char *name, uint64_t *out)
{
    const json_t *field = json_object_get(object, name);
    double duration = json_number_value(field) * (double)SECOND;
    if (field && (!json_is_number(field) || duration < 0 || duration >= 0x1p62))
        return fail(ERR_INVALID, "\"%s\" must be a number of seconds", name);
    *out = (uint64_t)(duration + 0.5);
    return OK;
}

static enum status add_source(struct api_call *call)
{
    struct catalog_source source = {0};
    struct url_options *options = &source.url_options;
    TRY(api_check_fields(call->input,
                         (const char *[]){"name", "location", "ca_file", "timeout_seconds",
                                          "stale_if_error_seconds", NULL}));
    TRY(api_field_text(call->input, "name", true, &source.name));
    TRY(api_field_text(call->input, "location", true, &source.location));
    TRY(api_field_text(call->input, "ca_file", false, &options->ca_file));
    TRY(field_seconds(call->input, "timeout_seconds", &options->timeout));
    TRY(field_seconds(call->input, "stale_if_error_seconds", &options->stale_if_error));
    return engine_add_source(call->engine, &source, &call->report);
}

static enum status read_view_request(const json_t *view, struct view_request *out)
{
    TRY(api_field_flag(view, "structure_only", &out->structure_only));
    TRY(api_check_fields(view, (const char *[]){"xpath", "name", "structure_only", NULL}));
    TRY(api_field_text(view, "xpath", true, &out->xpath));
    return api_field_text(view, "name", false, &out->name);
}

static enum status add_views(struct api_call *call)
{
    TRY(api_check_fields(call->input, (const char *[]){"views", NULL}));
    const json_t *views = json_object_get(call->input, "views");
    if (!json_is_array(views))
        return fail(ERR_INVALID, "\"views\" must be given as an array");
    size_t count = json_array_size(views);
    struct view_request *requests = NEW_ARRAY(struct view_request, count);
    enum status status = requests ? OK : ERR_MEMORY;
    for (size_t i = 0; i < count && status == OK; i++)
        status = read_view_request(json_array_get(views, i), &requests[i]);
    if (status == OK)
        status = engine_add_views(call->engine, call->name, requests, count, &call->refused,
                                  &call->report);
    free(requests);
    return status;
}

static enum status export_view_set(struct api_call *call)
{
    const char *segment;
    TRY(api_check_fields(call->input, (const char *[]){"segment", NULL}));
    TRY(api_field_text(call->input, "segment", false, &segment));
    size_t digits = segment ? strspn(segment, "0123456789abcdef") : 0;
    if (segment && (digits == 0 || digits > 16 || segment[digits]))
        return fail(ERR_INVALID, "\"segment\" must be 1 to 16 hexadecimal digits");
    uint64_t original_id = segment ? strtoull(segment, NULL, 16) : 0;
    return reply_as_is(
        call->reply, BINARY_TYPE,
        engine_export(call->engine, call->name, segment ? &original_id : NULL, &call->reply->body));
}

/* A '*' stands for one segment of the path, which is a name. A route has one of the functions. */
static const struct api_route {
    const char *method, *path;
    enum status (*run)(struct api_call *call);
    enum status (*report)(struct engine *engine, json_t **report);
    enum status (*report_on)(struct engine *engine, const char *name, json_t **report);
    enum status (*drop)(struct engine *engine, const char *name);
    bool open; /* it needs no API key */
} routes[] = {
    {"GET", "/", .run = get_page_file, .open = true},
    {"GET", "/ui/*", .run = get_page_file, .open = true},
    {"GET", "/healthz", .run = acknowledge, .open = true},
    {"GET", "/metrics", .run = get_metrics, .open = true},
    {"GET", "/v1/stats", .report = engine_stats},
    {"GET", "/v1/sources", .report = engine_list_sources},
    {"POST", "/v1/sources", .run = add_source},
    {"DELETE", "/v1/sources/*", .drop = engine_drop_source},
    {"GET", "/v1/sources/*/query", .run = api_query},
    {"POST", "/v1/sources/*/query", .run = api_query},
    {"GET", "/v1/sources/*/explain", .run = api_explain},
    {"POST", "/v1/sources/*/explain", .run = api_explain},
    {"POST", "/v1/sources/*/views", .run = add_views},
    {"POST", "/v1/sources/*/refresh", .report_on = engine_refresh},
    {"POST", "/v1/refresh", .report_on = engine_refresh},
    {"GET", "/v1/views", .report = engine_list_views},
    {"GET", "/v1/views/*", .report_on = engine_show_view},
    {"DELETE", "/v1/views/*", .drop = engine_drop_view},
    {"GET", "/v1/suggestions", .report = engine_suggest},
    {"GET", "/v1/differences", .report = engine_list_differences},
    {"DELETE", "/v1/differences", .report_on = engine_clear_differences},
    {"DELETE", "/v1/differences/*", .report_on = engine_clear_differences},
    {"GET", "/v1/fleet/*", .run = export_view_set},
};

static enum status run_route(const struct api_route *route, struct api_call *call)
{
    if (route->run)
        return route->run(call);
    if (route->report)
        return route->report(call->engine, &call->report);
    if (route->report_on)
        return route->report_on(call->engine, call->name, &call->report);
    TRY(route->drop(call->engine, call->name));
    return acknowledge(call);
}

static bool path_matches(const char *route, struct span path, struct span *name)
{
    struct span pattern = span_of(route);
    *name = (struct span){0};
    while (pattern.size && path.size) {
        struct span wanted = span_take_until(&pattern, '/'), found = span_take_until(&path, '/');
        if (span_equal(wanted, SPAN("*")) && found.size)
            *name = found;
        else if (!span_equal(wanted, found))
            return false;
    }
    return !pattern.size && !path.size;
}

bool api_is_open(const char *target)
{
    struct span parameters = span_of(target), path = span_take_until(&parameters, '?'), name;
    for (size_t i = 0; i < COUNT_OF(routes); i++) {
        if (routes[i].open && path_matches(routes[i].path, path, &name))
            return true;
    }
    return false;
}

/* The text lives in the arena. Among parameters, '+' is a space. */
static enum status decode(struct arena *arena, struct span text, bool parameter, const char **out)
{
    struct buffer decoded = {0};
    url_decode(&decoded, text, parameter);
    text = buffer_span(&decoded);
    enum status status = decoded.failed ? fail_memory() : arena_keep(arena, &text);
    buffer_free(&decoded);
    TRY(status);
    *out = text.data;
    if (strlen(*out) != text.size)
        return fail(ERR_INVALID, "the URL has a zero byte in it");
    return json_require_utf8(*out, "the URL");
}

/* Appends to the array that the object has under this name, or to a new one. */
static enum status add_to_array(json_t *object, const char *name, const char *value)
{
    json_t *values = json_object_get(object, name);
    if (!values && json_object_set_new(object, name, values = json_array()))
        return fail_memory();
    return json_array_append_new(values, json_string(value)) ? fail_memory() : OK;
}

static enum status add_variable(json_t *input, const char *name, const char *value)
{
    json_t *variables = json_object_get(input, "variables");
    if (!variables && json_object_set_new(input, "variables", variables = json_object()))
        return fail_memory();
    return add_to_array(variables, name, value);
}

/* Numbers and booleans are written in a URL as in JSON. All other values are strings. */
static json_t *parameter_value(const char *name, const char *value)
{
    bool is_text =
        strcmp(name, "count") != 0 && strcmp(name, "limit") != 0 && strcmp(name, "meaningful") != 0;
    json_t *parsed = is_text ? NULL : json_loads(value, JSON_DECODE_ANY, NULL);
    return parsed ? parsed : json_string(value);
}

/* A parameter whose name starts with '$' gives a variable an item. "keywords" may repeat too. */
static enum status read_parameters(struct arena *arena, struct span parameters, json_t *input)
{
    while (parameters.size) {
        struct span pair = span_take_until(&parameters, '&');
        const char *name, *value;
        TRY(decode(arena, span_take_until(&pair, '='), true, &name));
        TRY(decode(arena, pair, true, &value));
        if (name[0] == '$')
            TRY(add_variable(input, name + 1, value));
        else if (strcmp(name, "keywords") == 0)
            TRY(add_to_array(input, name, value));
        else if (json_object_get(input, name) || strcmp(name, "variables") == 0)
            return fail(ERR_INVALID, "the parameter \"%s\" is out of place or repeated", name);
        else if (*name && json_object_set_new(input, name, parameter_value(name, value)))
            return fail_memory();
    }
    return OK;
}

static enum status read_input(struct arena *arena, struct span parameters, struct span body,
                              json_t **out)
{
    if (body.size == 0) {
        TRY(json_made(json_object(), out));
        return read_parameters(arena, parameters, *out);
    }
    if (parameters.size)
        return fail(ERR_INVALID, "a request has parameters or a body, not both");
    TRY(json_read(body, out));
    return json_is_object(*out) ? OK : fail(ERR_INVALID, "the body must be a JSON object");
}

static enum status dispatch(struct api_call *call, struct arena *arena)
{
    const struct api_request *request = call->request;
    struct span parameters = span_of(request->target), path = span_take_until(&parameters, '?'),
                name;
    const char *method = strcmp(request->method, "HEAD") == 0 ? "GET" : request->method;
    for (const struct api_route *route = routes; route < routes + COUNT_OF(routes); route++) {
        if (!path_matches(route->path, path, &name) || strcmp(route->method, method) != 0)
            continue;
        if (name.size)
            TRY(decode(arena, name, false, &call->name));
        TRY(read_input(arena, parameters, request->body, &call->input));
        return run_route(route, call);
    }

    struct buffer *headers = &call->reply->headers;
    for (const struct api_route *route = routes; route < routes + COUNT_OF(routes); route++) {
        if (path_matches(route->path, path, &name))
            buffer_printf(headers, "%s%s", headers->size ? ", " : "Allow: ", route->method);
    }
    if (headers->size == 0)
        return fail(ERR_NOT_FOUND, "there is no route %.*s", SPAN_ARG(path));
    buffer_append(headers, SPAN("\r\n"));
    call->reply->status = 405;
    return fail(ERR_INVALID, "%.*s does not take %s", SPAN_ARG(path), method);
}

static unsigned http_status_of(enum status status)
{
    switch (status) {
    case ERR_INVALID:
    case ERR_SYNTAX:
    case ERR_UNSUPPORTED:
        return 400;
    case ERR_NOT_FOUND:
        return 404;
    case ERR_EXISTS:
        return 409;
    case ERR_LIMIT:
    case ERR_QUERY:
    case ERR_MALFORMED:
        return 422;
    case ERR_DENIED: /* not 401: it is the source that refused, not we */
    case ERR_UPSTREAM:
        return 502;
    case ERR_MEMORY:
    case ERR_BUSY:
    case ERR_CANCELLED:
        return 503;
    default:
        return 500;
    }
}

json_t *api_describe_failure(enum status status, const struct text_position *refused)
{
    json_t *error = json_pack("{ss so}", "code", status_word(status), "message",
                              json_from_text(failure_message()));
    if (refused && refused->known) {
        json_put(&error, "index", json_integer((json_int_t)refused->index));
        json_put(&error, "offset", json_integer((json_int_t)refused->offset));
    }
    return json_pack("{so}", "error", error);
}

/* Takes over the value. */
static enum status reply_with(struct api_reply *reply, unsigned http_status, json_t *value)
{
    reply->status = http_status;
    buffer_append(&reply->headers, SPAN(JSON_TYPE));
    enum status status = value ? json_write(value, &reply->body) : fail_memory();
    json_decref(value);
    TRY(status);
    buffer_push(&reply->body, '\n');
    TRY(buffer_status(&reply->headers));
    return buffer_status(&reply->body);
}

enum status api_refuse(struct api_reply *reply, unsigned http_status, enum status status)
{
    return reply_with(reply, http_status, api_describe_failure(status, NULL));
}

enum status api_handle(struct engine *engine, const struct api_request *request,
                       struct api_reply *reply)
{
    *reply = (struct api_reply){0};
    struct arena arena = ARENA(SIZE_MAX);
    struct api_call call = {.engine = engine, .request = request, .reply = reply};
    enum status status = dispatch(&call, &arena);
    json_decref(call.input);
    arena_free(&arena);
    if (status != OK)
        return reply_with(reply, reply->status ? reply->status : http_status_of(status),
                          api_describe_failure(status, &call.refused));
    return reply->status ? buffer_status(&reply->headers) : reply_with(reply, 200, call.report);
}

enum status api_read(struct api_reply *reply, struct buffer *out, bool *done)
{
    if (reply->stream)
        return api_stream_read(reply->stream, out, done);
    buffer_append(out, buffer_span(&reply->body));
    *done = true;
    return buffer_status(out);
}

void api_close(struct api_reply *reply)
{
    api_stream_close(reply->stream);
    buffer_free(&reply->headers);
    buffer_free(&reply->body);
}
