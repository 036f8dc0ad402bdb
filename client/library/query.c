/* Queries: preparing them, binding their variables, and handing them to the engine or a server. */
#include "base/memory.h"
#include "client/library/local.h"
#include "client/library/remote.h"

struct query_variable {
    struct span name;
    struct buffer items; /* a value and a type for each, both terminated */
};

static enum status copy_texts(struct arena *arena, struct query_request *request)
{
    TRY(arena_string(arena, span_of(request->source), &request->source));
    struct span *keywords = ARENA_ARRAY(arena, struct span, request->keyword_count);
    if (!keywords)
        return arena_failure(arena);
    for (size_t i = 0; i < request->keyword_count; i++) {
        keywords[i] = request->keywords[i];
        TRY(arena_keep(arena, &keywords[i]));
    }
    request->keywords = keywords;
    return arena_keep(arena, &request->text);
}

static enum status create(struct twig *cache, struct query_request request, struct twig_query **out)
{
    TRY(argument_check(request.source, "the source"));
    struct twig_query *query = NEW(struct twig_query);
    if (!query)
        return ERR_MEMORY;
    *query = (struct twig_query){cache, request, .arena = ARENA(SIZE_MAX)};
    enum status status = copy_texts(&query->arena, &query->request);
    if (status == OK)
        *out = query;
    else
        twig_query_close(query);
    return status;
}

enum twig_status twig_prepare(struct twig *cache, const char *source, const char *xpath,
                              struct twig_query **query)
{
    *query = NULL;
    enum status status = argument_check(xpath, "the XPath");
    if (status == OK)
        status = create(cache, (struct query_request){source, .text = span_of(xpath)}, query);
    return public_status(status);
}

static enum status prepare_match(struct twig *cache, const char *source, const char *pattern,
                                 unsigned flags, struct twig_query **out)
{
    TRY(argument_check_flags(flags, TWIG_MEANINGFUL));
    TRY(argument_check(pattern, "the pattern"));
    struct query_request request = {source, LANGUAGE_PATTERN, span_of(pattern),
                                    .meaningful = flags != 0};
    return create(cache, request, out);
}

enum twig_status twig_prepare_match(struct twig *cache, const char *source, const char *pattern,
                                    unsigned flags, struct twig_query **query)
{
    *query = NULL;
    return public_status(prepare_match(cache, source, pattern, flags, query));
}

static enum status prepare_search(struct twig *cache, const char *source,
                                  const char *const *keywords, size_t count,
                                  struct twig_query **out)
{
    if (count == 0)
        return fail(ERR_INVALID, "a search needs a keyword");
    for (size_t i = 0; i < count; i++)
        TRY(argument_check(keywords[i], "a keyword"));
    struct span *spans = NEW_ARRAY(struct span, count);
    if (!spans)
        return ERR_MEMORY;
    for (size_t i = 0; i < count; i++)
        spans[i] = span_of(keywords[i]);
    struct query_request request = {source, LANGUAGE_KEYWORDS, .keywords = spans,
                                    .keyword_count = count};
    enum status status = create(cache, request, out);
    free(spans);
    return status;
}

enum twig_status twig_prepare_search(struct twig *cache, const char *source,
                                     const char *const *keywords, size_t count,
                                     struct twig_query **query)
{
    *query = NULL;
    return public_status(prepare_search(cache, source, keywords, count, query));
}

static enum status prepare_scan(enum twig_language language, const char *text, unsigned flags,
                                struct twig_query **out)
{
    static const char *const names[] = {
        [TWIG_XPATH] = "the XPath", [TWIG_PATTERN] = "the pattern", [TWIG_GRAMMAR] = "the grammar"};
    if ((unsigned)language >= COUNT_OF(names))
        return fail(ERR_INVALID, "this release does not know the language %d", (int)language);
    TRY(argument_check_flags(flags, TWIG_LOCATIONS));
    TRY(argument_check(text, names[language]));
    struct query_request request = {"", language == TWIG_XPATH ? LANGUAGE_XPATH : LANGUAGE_PATTERN,
                                    .text = span_of(text)};
    TRY(create(NULL, request, out));
    (*out)->is_grammar = language == TWIG_GRAMMAR;
    (*out)->locations = flags != 0;
    return OK;
}

enum twig_status twig_prepare_scan(enum twig_language language, const char *text, unsigned flags,
                                   struct twig_query **query)
{
    *query = NULL;
    return public_status(prepare_scan(language, text, flags, query));
}

void twig_query_close(struct twig_query *query)
{
    if (!query)
        return;
    for (size_t i = 0; i < query->variable_count; i++)
        buffer_free(&query->variables[i].items);
    arena_free(&query->arena);
    free(query);
}

/* Adds it, with no items, if it is new. */
static enum status find_variable(struct twig_query *query, struct span name,
                                 struct query_variable **out)
{
    for (size_t i = query->variable_count; i-- > 0;) {
        *out = &query->variables[i];
        if (span_equal((*out)->name, name))
            return OK;
    }
    TRY(arena_keep(&query->arena, &name));
    TRY(ARENA_RESERVE(&query->arena, query->variables, query->variable_capacity,
                      query->variable_count + 1));
    *out = &query->variables[query->variable_count++];
    **out = (struct query_variable){.name = name};
    return OK;
}

/* A failure leaves the variable's value as it was. */
static enum status bind_item(struct twig_query *query, const char *name, const char *value,
                             const char *type, bool more)
{
    type = type ? type : "";
    TRY(argument_check(name, "the variable's name"));
    TRY(argument_check(value, "the variable's value"));
    TRY(argument_check(type, "the variable's type"));
    if (query->request.language != LANGUAGE_XPATH)
        return fail(ERR_INVALID, "only an XPath has variables");
    struct query_variable *variable;
    TRY(find_variable(query, span_of(name + (name[0] == '$')), &variable));
    struct buffer *items = &variable->items;
    size_t value_size = strlen(value) + 1, type_size = strlen(type) + 1;
    size_t kept = more ? items->size : 0;
    TRY(RESERVE(items->data, items->capacity, kept + value_size + type_size));
    items->size = kept;
    buffer_append(items, (struct span){value, value_size});
    buffer_append(items, (struct span){type, type_size});
    return OK;
}

enum twig_status twig_bind(struct twig_query *query, const char *name, const char *value,
                           const char *type)
{
    return public_status(bind_item(query, name, value, type, false));
}

enum twig_status twig_bind_more(struct twig_query *query, const char *name, const char *value,
                                const char *type)
{
    return public_status(bind_item(query, name, value, type, true));
}

static bool takes_limit_clause(const struct twig_query *query)
{
    return !query->cache || query->request.language != LANGUAGE_XPATH;
}

enum twig_status twig_set_limit(struct twig_query *query, long long limit)
{
    if (!takes_limit_clause(query))
        return public_status(
            fail(ERR_INVALID, "a limit is for a match or a search: XPath has positions"));
    query->request.limit_clause.limited = limit >= 0;
    query->request.limit_clause.limit = limit >= 0 ? (uint64_t)limit : 0;
    return TWIG_OK;
}

enum twig_status twig_set_counting(struct twig_query *query, int counting)
{
    if (!takes_limit_clause(query))
        return public_status(
            fail(ERR_INVALID, "counting is for a match or a search: XPath has count()"));
    query->request.limit_clause.counted = counting != 0;
    return TWIG_OK;
}

static struct binding take_item(struct span name, struct span *items)
{
    struct span value = span_take_until(items, '\0');
    return (struct binding){name, value, span_take_until(items, '\0')};
}

enum status library_query_copy(const struct twig_query *query, struct arena *arena,
                               struct query_request *out)
{
    *out = query->request;
    struct binding *bindings = NULL;
    size_t count = 0, capacity = 0;
    for (size_t i = 0; i < query->variable_count; i++) {
        struct span name = query->variables[i].name,
                    items = buffer_span(&query->variables[i].items);
        /* Of a name that started with "$$", a server strips the second too. */
        if (query->cache)
            span_take_prefix(&name, SPAN("$"));
        TRY(arena_keep(arena, &name));
        TRY(arena_keep(arena, &items));
        while (items.size) {
            TRY(ARENA_RESERVE(arena, bindings, capacity, count + 1));
            bindings[count++] = take_item(name, &items);
        }
    }
    out->bindings = bindings;
    out->binding_count = count;
    return copy_texts(arena, out);
}

static json_t *encode_variables(const struct twig_query *query)
{
    json_t *variables = json_object();
    for (size_t i = 0; i < query->variable_count; i++) {
        const struct query_variable *variable = &query->variables[i];
        if (variable->items.size == 0)
            continue; /* its first twig_bind() ran out of memory */
        json_t *array = json_array();
        for (struct span items = buffer_span(&variable->items); items.size;) {
            struct binding item = take_item(variable->name, &items);
            json_push(&array,
                      json_pack("{ss ss}", "value", item.value.data, "type", item.type.data));
        }
        json_put(&variables, variable->name.data, array);
    }
    return variables;
}

/* The body of a request to a server, as cache/admin/query_routes.c reads it. */
static json_t *encode(const struct twig_query *query)
{
    const struct query_request *request = &query->request;
    json_t *body = json_pack("{ss}", "format", "frames");
    if (request->language == LANGUAGE_XPATH) {
        json_put(&body, "query", json_string(request->text.data));
        json_put(&body, "variables", encode_variables(query));
    } else if (request->language == LANGUAGE_PATTERN) {
        json_put(&body, "pattern", json_string(request->text.data));
        json_put(&body, "meaningful", json_boolean(request->meaningful));
    } else {
        json_t *keywords = json_array();
        for (size_t i = 0; i < request->keyword_count; i++)
            json_push(&keywords, json_string(request->keywords[i].data));
        json_put(&body, "keywords", keywords);
    }
    if (request->limit_clause.limited)
        json_put(&body, "limit", json_integer((json_int_t)request->limit_clause.limit));
    if (request->limit_clause.counted)
        json_put(&body, "count", json_true());
    return body;
}

/* What explaining and executing start with. Only a server gets a `*body`. */
static enum status begin(const struct twig_query *query, json_t **body)
{
    if (!query->cache)
        return fail(ERR_INVALID, "the query is for twig_scan_open()");
    TRY(argument_check_name(query->request.source));
    if (query->cache->remote)
        return json_made(encode(query), body);
    size_t text_size = query->request.text.size;
    for (size_t i = 0; i < query->variable_count; i++)
        text_size += query->variables[i].items.size;
    return local_begin(query->cache, text_size);
}

enum status library_query_execute(const struct twig_query *query, struct piece_reader **out)
{
    json_t *body = NULL;
    TRY(begin(query, &body));
    struct remote_route route = {"POST", SOURCES_PATH, query->request.source, "/query"};
    return body ? remote_execute(query->cache->remote, route, body, out)
                : local_execute(query, out);
}

static enum status explain(const struct twig_query *query, char **report)
{
    json_t *body = NULL;
    TRY(begin(query, &body));
    struct remote_route route = {"POST", SOURCES_PATH, query->request.source, "/explain"};
    if (body)
        return remote_call(query->cache->remote, route, body, report);
    struct arena arena = ARENA(SIZE_MAX);
    struct query_request request;
    struct local_reply reply = {0};
    enum status status = library_query_copy(query, &arena, &request);
    if (status == OK)
        status = engine_explain(query->cache->engine, &request, &reply.refused, &reply.report);
    arena_free(&arena);
    return local_finish(status, &reply, report);
}

enum twig_status twig_explain(struct twig_query *query, char **report)
{
    return public_report_status(explain(query, report), report);
}
