/* The calls on sources, views and reports. Each names its route at a server, and beside it the
 * function of the engine that the route stands for. */
#include "base/clock.h"
#include "base/memory.h"
#include "client/library/local.h"
#include "client/library/remote.h"
#include "client/library/settings.h"

#define VIEWS_PATH "/v1/views/"
#define DIFFERENCES_PATH "/v1/differences"

void twig_free(char *report)
{
    free(report);
}

static enum twig_status get(struct twig *cache, const char *path,
                            enum status (*call)(struct engine *, json_t **), char **report)
{
    struct local_reply reply = {0};
    enum status status;
    if (cache->remote)
        status =
            remote_call(cache->remote, (struct remote_route){"GET", .prefix = path}, NULL, report);
    else if ((status = local_begin(cache, 0)) == OK)
        status = local_finish(call(cache->engine, &reply.report), &reply, report);
    return public_report_status(status, report);
}

static enum status drop(struct twig *cache, const char *prefix, const char *name,
                        enum status (*call)(struct engine *, const char *))
{
    TRY(argument_check_name(name));
    if (cache->remote)
        return remote_call(cache->remote, (struct remote_route){"DELETE", prefix, name, ""}, NULL,
                           NULL);
    TRY(local_begin(cache, 0));
    return local_finish(call(cache->engine, name), &(struct local_reply){0}, NULL);
}

static enum status call_named(struct twig *cache, struct remote_route route,
                              enum status (*call)(struct engine *, const char *, json_t **),
                              char **report)
{
    if (route.name)
        TRY(argument_check_name(route.name));
    if (cache->remote)
        return remote_call(cache->remote, route, NULL, report);
    struct local_reply reply = {0};
    TRY(local_begin(cache, 0));
    return local_finish(call(cache->engine, route.name, &reply.report), &reply, report);
}

static json_t *encode_source(const struct catalog_source *source)
{
    const struct url_options *options = &source->url_options;
    json_t *body =
        json_pack("{ss ss sf sf}", "name", source->name, "location", source->location,
                  "timeout_seconds", (double)options->timeout / (double)SECOND,
                  "stale_if_error_seconds", (double)options->stale_if_error / (double)SECOND);
    if (options->ca_file)
        json_put(&body, "ca_file", json_string(options->ca_file));
    return body;
}

static enum status add_source(struct twig *cache, const struct catalog_source *source,
                              char **report)
{
    if (cache->remote) {
        json_t *body;
        TRY(json_made(encode_source(source), &body));
        return remote_call(cache->remote, (struct remote_route){"POST", .prefix = "/v1/sources"},
                           body, report);
    }
    struct local_reply reply = {0};
    TRY(local_begin(cache, strlen(source->location)));
    return local_finish(engine_add_source(cache->engine, source, &reply.report), &reply, report);
}

/* Makes a path absolute, as a server has another working directory. `*copy` is the caller's. */
static enum status resolve(const char **location, const char *what, char **copy)
{
    TRY(argument_check(*location, what));
    TRY(location_make_absolute(*location, copy));
    *location = *copy;
    return argument_check(*location, what);
}

enum twig_status twig_source_add_with(struct twig *cache, const char *name, const char *location,
                                      const char *const *settings, char **report)
{
    struct catalog_source source = {.name = name, .location = location};
    char *location_copy = NULL, *ca_file_copy = NULL;
    enum status status = argument_check(name, "the name");
    for (; status == OK && settings && settings[0]; settings += 2)
        status = url_options_set(&source.url_options, settings[0], settings[1]);
    if (status == OK)
        status = resolve(&source.location, "the location", &location_copy);
    if (status == OK && source.url_options.ca_file)
        status = resolve(&source.url_options.ca_file, "the CA file", &ca_file_copy);
    if (status == OK)
        status = add_source(cache, &source, report);
    free(location_copy);
    free(ca_file_copy);
    return public_report_status(status, report);
}

enum twig_status twig_source_add(struct twig *cache, const char *name, const char *location,
                                 char **report)
{
    return twig_source_add_with(cache, name, location, NULL, report);
}

enum twig_status twig_source_drop(struct twig *cache, const char *name)
{
    return public_status(drop(cache, SOURCES_PATH, name, engine_drop_source));
}

enum twig_status twig_source_list(struct twig *cache, char **report)
{
    return get(cache, "/v1/sources", engine_list_sources, report);
}

static json_t *encode_views(const char *const *xpaths, size_t count, const char *name,
                            bool structure_only)
{
    json_t *views = json_array();
    for (size_t i = 0; i < count; i++) {
        json_t *view = json_pack("{ss sb}", "xpath", xpaths[i], "structure_only", structure_only);
        if (name)
            json_put(&view, "name", json_string(name));
        json_push(&views, view);
    }
    return json_pack("{so}", "views", views);
}

static enum status add_views(struct twig *cache, const char *source, const char *const *xpaths,
                             size_t count, const char *name, unsigned flags, char **report)
{
    TRY(argument_check(source, "the source"));
    TRY(argument_check_flags(flags, TWIG_STRUCTURE_ONLY));
    TRY(json_require_utf8(name, "the name"));
    size_t text_size = name ? strlen(name) : 0;
    for (size_t i = 0; i < count; i++) {
        TRY(argument_check(xpaths[i], "the XPath"));
        text_size += strlen(xpaths[i]) + 1;
    }
    TRY(argument_check_name(source));

    if (cache->remote) {
        json_t *body;
        TRY(json_made(encode_views(xpaths, count, name, flags != 0), &body));
        return remote_call(cache->remote,
                           (struct remote_route){"POST", SOURCES_PATH, source, "/views"}, body,
                           report);
    }
    TRY(local_begin(cache, text_size));
    struct view_request *views = NEW_ARRAY(struct view_request, count);
    if (!views)
        return ERR_MEMORY;
    for (size_t i = 0; i < count; i++)
        views[i] = (struct view_request){xpaths[i], name, .structure_only = flags != 0};
    struct local_reply reply = {0};
    enum status status =
        engine_add_views(cache->engine, source, views, count, &reply.refused, &reply.report);
    free(views);
    return local_finish(status, &reply, report);
}

enum twig_status twig_view_add(struct twig *cache, const char *source, const char *xpath,
                               const char *name, unsigned flags, char **report)
{
    return public_report_status(add_views(cache, source, &xpath, 1, name, flags, report), report);
}

enum twig_status twig_view_add_many(struct twig *cache, const char *source,
                                    const char *const *xpaths, size_t count, unsigned flags,
                                    char **report)
{
    return public_report_status(add_views(cache, source, xpaths, count, NULL, flags, report),
                                report);
}

enum twig_status twig_view_drop(struct twig *cache, const char *name)
{
    return public_status(drop(cache, VIEWS_PATH, name, engine_drop_view));
}

enum twig_status twig_view_show(struct twig *cache, const char *name, char **report)
{
    struct remote_route route = {"GET", VIEWS_PATH, name, ""};
    enum status status = argument_check(name, "the name");
    if (status == OK)
        status = call_named(cache, route, engine_show_view, report);
    return public_report_status(status, report);
}

enum twig_status twig_view_list(struct twig *cache, char **report)
{
    return get(cache, "/v1/views", engine_list_views, report);
}

enum twig_status twig_view_refresh(struct twig *cache, const char *source, char **report)
{
    struct remote_route route = {"POST", source ? SOURCES_PATH : "/v1/refresh", source, "/refresh"};
    return public_report_status(call_named(cache, route, engine_refresh, report), report);
}

enum twig_status twig_view_suggest(struct twig *cache, char **report)
{
    return get(cache, "/v1/suggestions", engine_suggest, report);
}

enum twig_status twig_difference_list(struct twig *cache, char **report)
{
    return get(cache, DIFFERENCES_PATH, engine_list_differences, report);
}

enum twig_status twig_difference_clear(struct twig *cache, const char *id, char **report)
{
    struct remote_route route = {"DELETE", id ? DIFFERENCES_PATH "/" : DIFFERENCES_PATH, id, ""};
    return public_report_status(call_named(cache, route, engine_clear_differences, report), report);
}

enum twig_status twig_stats(struct twig *cache, char **report)
{
    return get(cache, "/v1/stats", engine_stats, report);
}
