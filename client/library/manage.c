/* The calls on sources, views and reports. */
#include "base/clock.h"
#include "base/memory.h"
#include "client/library/library.h"

#define SOURCES "/v1/sources/"
#define VIEWS "/v1/views/"

void twig_free(char *report)
{
    free(report);
}

/* Makes the request if `checked` is OK. It takes over `input`. */
static enum twig_status call(struct twig *cache, enum status checked, struct route route,
                             json_t *input, char **report)
{
    if (report)
        *report = NULL;
    if (checked == OK)
        return public_status(request_report(cache, route, input, report));
    json_decref(input);
    return public_status(checked);
}

static enum twig_status get(struct twig *cache, const char *path, char **report)
{
    return call(cache, OK, (struct route){.method = "GET", .before = path}, NULL, report);
}

static enum twig_status call_named(struct twig *cache, struct route route, char **report)
{
    return call(cache, argument_check(route.name, "the name"), route, NULL, report);
}

/* Puts an absolute path or a URL: the server has another working directory. */
static enum status put_location(json_t **source, const char *key, const char *location,
                                const char *what)
{
    char *absolute;
    TRY(argument_check(location, what));
    TRY(location_make_absolute(location, &absolute));
    enum status status = argument_check(absolute, what);
    if (status == OK)
        json_put(source, key, json_string(absolute));
    free(absolute);
    return status;
}

static enum status describe_new_source(const char *name, const char *location,
                                       const char *const *settings, json_t **out)
{
    struct url_options options = {0};
    TRY(argument_check(name, "the name"));
    for (; settings && settings[0]; settings += 2)
        TRY(url_options_set(&options, settings[0], settings[1]));
    *out = json_pack("{ss sf sf}", "name", name, "timeout_seconds",
                     (double)options.timeout / (double)SECOND, "stale_if_error_seconds",
                     (double)options.stale_if_error / (double)SECOND);
    TRY(put_location(out, "location", location, "the location"));
    if (options.ca_file)
        TRY(put_location(out, "ca_file", options.ca_file, "the CA file"));
    return json_made(*out, out);
}

enum twig_status twig_source_add_with(struct twig *cache, const char *name, const char *location,
                                      const char *const *settings, char **report)
{
    json_t *input = NULL;
    enum status status = describe_new_source(name, location, settings, &input);
    return call(cache, status, (struct route){.method = "POST", .before = "/v1/sources"}, input,
                report);
}

enum twig_status twig_source_add(struct twig *cache, const char *name, const char *location,
                                 char **report)
{
    return twig_source_add_with(cache, name, location, NULL, report);
}

enum twig_status twig_source_drop(struct twig *cache, const char *name)
{
    return call_named(cache, (struct route){"DELETE", SOURCES, name, ""}, NULL);
}

enum twig_status twig_source_list(struct twig *cache, char **report)
{
    return get(cache, "/v1/sources", report);
}

static enum status describe_new_views(const char *const *xpaths, size_t count, const char *name,
                                      unsigned flags, json_t **out)
{
    TRY(flags_check(flags, TWIG_STRUCTURE_ONLY));
    TRY(json_require_utf8(name, "the name"));
    for (size_t i = 0; i < count; i++)
        TRY(argument_check(xpaths[i], "the XPath"));

    json_t *views = json_array();
    for (size_t i = 0; i < count; i++) {
        json_t *view = json_pack("{ss sb}", "xpath", xpaths[i], "structure_only", flags != 0);
        if (name)
            json_put(&view, "name", json_string(name));
        json_push(&views, view);
    }
    return json_made(json_pack("{so}", "views", views), out);
}

static enum twig_status add_views(struct twig *cache, const char *source, const char *const *xpaths,
                                  size_t count, const char *name, unsigned flags, char **report)
{
    json_t *input = NULL;
    enum status status = argument_check(source, "the source");
    if (status == OK)
        status = describe_new_views(xpaths, count, name, flags, &input);
    return call(cache, status, (struct route){"POST", SOURCES, source, "/views"}, input, report);
}

enum twig_status twig_view_add(struct twig *cache, const char *source, const char *xpath,
                               const char *name, unsigned flags, char **report)
{
    return add_views(cache, source, &xpath, 1, name, flags, report);
}

enum twig_status twig_view_add_many(struct twig *cache, const char *source,
                                    const char *const *xpaths, size_t count, unsigned flags,
                                    char **report)
{
    return add_views(cache, source, xpaths, count, NULL, flags, report);
}

enum twig_status twig_view_drop(struct twig *cache, const char *name)
{
    return call_named(cache, (struct route){"DELETE", VIEWS, name, ""}, NULL);
}

enum twig_status twig_view_show(struct twig *cache, const char *name, char **report)
{
    return call_named(cache, (struct route){"GET", VIEWS, name, ""}, report);
}

enum twig_status twig_view_list(struct twig *cache, char **report)
{
    return get(cache, "/v1/views", report);
}

enum twig_status twig_view_refresh(struct twig *cache, const char *source, char **report)
{
    struct route route = {"POST", source ? SOURCES : "/v1/refresh", source, "/refresh"};
    return call(cache, OK, route, NULL, report);
}

enum twig_status twig_view_suggest(struct twig *cache, char **report)
{
    return get(cache, "/v1/suggestions", report);
}

enum twig_status twig_stats(struct twig *cache, char **report)
{
    return get(cache, "/v1/stats", report);
}
