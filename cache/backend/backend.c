#include "cache/backend/backend.h"

#include "views/source/file_source.h"

static enum status open_url(const struct source_params *params, struct source_reader **out)
{
    return url_source_open(params->location, params->password, params->options, params->progress,
                           out);
}

static enum status open_file(const struct source_params *params, struct source_reader **out)
{
    /* The location is not quoted, as a URL might hold a password. */
    if (params->location[0] != '/')
        return fail(ERR_INVALID, "a location is a file, a folder, an http or https URL, "
                                 "or basex://USER@HOST:PORT/DB");
    return file_source_open(params->location, out);
}

static const struct backend *const stores[] = {&basex_backend};
static const struct backend url_backend = {
    .is_remote = true, .serves_stale = true, .owns = url_is_http, .open = open_url};
static const struct backend file_backend = {.open = open_file};

const struct backend *backend_for_location(const char *location)
{
    for (size_t i = 0; i < COUNT_OF(stores); i++)
        if (stores[i]->owns(location))
            return stores[i];
    return url_backend.owns(location) ? &url_backend : &file_backend;
}

const struct backend *backend_for_server(const char *url)
{
    for (size_t i = 0; url && i < COUNT_OF(stores); i++)
        if (stores[i]->check_server_url(url) == OK)
            return stores[i];
    return stores[0];
}
