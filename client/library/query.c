/* Queries. Each is kept as the body of its request. */
#include "base/memory.h"
#include "client/library/library.h"

/* Makes the query if `checked` is OK. It takes over `input`, which is NULL for want of memory. */
static enum twig_status prepare(struct twig *cache, const char *source, enum status checked,
                                json_t *input, struct twig_query **query)
{
    *query = NULL;
    enum status status = checked == OK ? argument_check(source, "the source") : checked;
    if (status == OK) {
        json_put(&input, "format", json_string("frames"));
        char *name = memory_string(span_of(source));
        *query = input && name ? NEW(struct twig_query) : NULL;
        if (*query) {
            **query = (struct twig_query){cache, name, input};
            return TWIG_OK;
        }
        free(name);
        status = fail_memory();
    }
    json_decref(input);
    return public_status(status);
}

enum twig_status twig_prepare(struct twig *cache, const char *source, const char *xpath,
                              struct twig_query **query)
{
    enum status checked = argument_check(xpath, "the XPath");
    json_t *input = checked == OK ? json_pack("{ss s{}}", "query", xpath, "variables") : NULL;
    return prepare(cache, source, checked, input, query);
}

enum twig_status twig_prepare_match(struct twig *cache, const char *source, const char *pattern,
                                    unsigned flags, struct twig_query **query)
{
    enum status checked = flags_check(flags, TWIG_MEANINGFUL);
    if (checked == OK)
        checked = argument_check(pattern, "the pattern");
    json_t *input =
        checked == OK ? json_pack("{ss sb}", "pattern", pattern, "meaningful", flags != 0) : NULL;
    return prepare(cache, source, checked, input, query);
}

enum twig_status twig_prepare_search(struct twig *cache, const char *source,
                                     const char *const *keywords, size_t count,
                                     struct twig_query **query)
{
    enum status checked = count > 0 ? OK : fail(ERR_INVALID, "a search needs a keyword");
    json_t *array = json_array();
    for (size_t i = 0; i < count && checked == OK; i++) {
        if ((checked = argument_check(keywords[i], "a keyword")) == OK)
            json_push(&array, json_string(keywords[i]));
    }
    return prepare(cache, source, checked, json_pack("{so}", "keywords", array), query);
}

static enum status prepare_scan(enum twig_language language, const char *text, unsigned flags,
                                struct twig_query **out)
{
    static const char *const names[] = {
        [TWIG_XPATH] = "the XPath", [TWIG_PATTERN] = "the pattern", [TWIG_GRAMMAR] = "the grammar"};
    if ((unsigned)language >= COUNT_OF(names))
        return fail(ERR_INVALID, "this release does not know the language %d", (int)language);
    TRY(flags_check(flags, TWIG_LOCATIONS));
    TRY(argument_check(text, names[language]));
    json_t *input =
        json_pack("{ss si sb}", "text", text, "language", (int)language, "locations", flags != 0);
    if (language == TWIG_XPATH)
        json_put(&input, "variables", json_object());
    *out = input ? NEW(struct twig_query) : NULL;
    if (!*out) {
        json_decref(input);
        return fail_memory();
    }
    (*out)->input = input;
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
    json_decref(query->input);
    free(query->source);
    free(query);
}

static enum status bind_item(struct twig_query *query, const char *name, const char *value,
                             const char *type, bool more)
{
    TRY(argument_check(name, "the variable's name"));
    TRY(argument_check(value, "the variable's value"));
    TRY(json_require_utf8(type, "the variable's type"));
    name += name[0] == '$';
    json_t *variables = json_object_get(query->input, "variables");
    if (!variables)
        return fail(ERR_INVALID, "only an XPath has variables");
    json_t *items = more ? json_object_get(variables, name) : NULL;
    json_t *item = json_pack("{ss ss}", "value", value, "type", type ? type : "");
    int failed = items ? json_array_append_new(items, item)
                       : json_object_set_new(variables, name, json_pack("[o]", item));
    return failed ? fail_memory() : OK;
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

static enum status set_limit(json_t *input, long long limit)
{
    if (json_object_get(input, "query"))
        return fail(ERR_INVALID, "a limit is for a match or a search: XPath has positions");
    if (limit >= 0)
        return json_object_set_new(input, "limit", json_integer(limit)) ? fail_memory() : OK;
    json_object_del(input, "limit");
    return OK;
}

enum twig_status twig_set_limit(struct twig_query *query, long long limit)
{
    return public_status(set_limit(query->input, limit));
}

static enum status set_counting(json_t *input, bool counting)
{
    if (json_object_get(input, "query"))
        return fail(ERR_INVALID, "counting is for a match or a search: XPath has count()");
    return json_object_set_new(input, "count", json_boolean(counting)) ? fail_memory() : OK;
}

enum twig_status twig_set_counting(struct twig_query *query, int counting)
{
    return public_status(set_counting(query->input, counting != 0));
}

enum status query_route(const struct twig_query *query, const char *after, struct route *out)
{
    *out = (struct route){"POST", "/v1/sources/", query->source, after};
    return query->cache ? OK : fail(ERR_INVALID, "the query is for twig_scan_open()");
}

enum twig_status twig_explain(struct twig_query *query, char **report)
{
    if (report)
        *report = NULL;
    struct route route;
    enum status status = query_route(query, "/explain", &route);
    if (status == OK)
        status = request_report(query->cache, route, json_incref(query->input), report);
    return public_status(status);
}
