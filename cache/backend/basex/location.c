#include "cache/backend/basex/location.h"

#include <stdio.h>
#include <strings.h>

#include "base/http/url.h"

static const struct {
    const char *prefix, *port, *form;
} schemes[] = {
    [SCHEME_BASEX] = {"basex://", "1984", "basex://USER@HOST:PORT"},
    [SCHEME_HTTP] = {"http://", "80", "http://USER@HOST:PORT/rest"},
    [SCHEME_HTTPS] = {"https://", "443", "https://USER@HOST:PORT/rest"},
};

static bool has_scheme(const char *text, enum basex_scheme scheme)
{
    return strncasecmp(text, schemes[scheme].prefix, strlen(schemes[scheme].prefix)) == 0;
}

bool basex_is_url(const char *text)
{
    return has_scheme(text, SCHEME_BASEX);
}

/* Newer servers allow more than older ones. This admits what any of them might. */
bool basex_is_database_name(struct span name)
{
    for (size_t i = 0; i < name.size; i++) {
        unsigned char c = name.data[i];
        if (c < ' ' || c == 0x7F || c == 0xFF || strchr("/\\:*?\"<>|", c))
            return false;
    }
    return name.size > 0 && name.size < BASEX_NAME_SIZE;
}

bool basex_is_plain_name(struct span name)
{
    for (size_t i = 0; i < name.size; i++) {
        bool inner_dot = name.data[i] == '.' && i > 0 && i + 1 < name.size;
        if (!is_ascii_alnum(name.data[i]) && !inner_dot &&
            !span_has_only((struct span){name.data + i, 1}, "_-+=~!#$%^&()[]{}@'`"))
            return false;
    }
    return basex_is_database_name(name);
}

static enum status copy_part(CURLU *url, CURLUPart part, const char *what, char *out, size_t size)
{
    if (!url_copy_part(url, part, out, size))
        return fail(ERR_INVALID, "the %s in the BaseX URL is too long or not text", what);
    return OK;
}

/* Over REST, the database is the path's last segment, if there is to be one. */
static enum status split_path(const char *path, bool of_database, struct basex_location *out)
{
    struct span root = span_of(path);
    while (span_ends_with(root, SPAN("/")))
        root.size--;
    if (out->scheme == SCHEME_BASEX)
        root.size = 0;
    else if (of_database)
        root.size = (size_t)(strrchr(path, '/') - path);
    const char *rest = out->scheme == SCHEME_BASEX || of_database ? path + root.size + 1 : "";

    struct buffer database = {0};
    url_decode(&database, span_of(rest), false);
    const char *name = buffer_string(&database);
    bool fits = name && root.size < sizeof out->root && database.size < sizeof out->database &&
                strlen(name) == database.size;
    if (fits) {
        memcpy(out->root, root.data, root.size);
        memcpy(out->database, name, database.size);
    }
    enum status status = buffer_status(&database);
    buffer_free(&database);
    TRY(status);
    return fits ? OK : fail(ERR_INVALID, "the path in the BaseX URL is too long or not text");
}

static enum status read_parts(CURLU *url, const char *text, bool of_database,
                              struct basex_location *out)
{
    CURLUcode code = curl_url_set(url, CURLUPART_URL, text, CURLU_NON_SUPPORT_SCHEME);
    if (code != CURLUE_OK)
        return fail(ERR_INVALID, "not a valid BaseX URL: %s", curl_url_strerror(code));
    if (url_has_part(url, CURLUPART_PASSWORD))
        return fail(ERR_INVALID, "a password does not belong in a URL: "
                                 "use TWIGCACHE_PASSWORD or --password-file");
    if (url_has_part(url, CURLUPART_QUERY) || url_has_part(url, CURLUPART_FRAGMENT))
        return fail(ERR_INVALID, "a BaseX URL has no '?' or '#': write them as %%3F and %%23");

    char host[ADDRESS_HOST_SIZE] = "", port[sizeof "65535"], address[sizeof host + sizeof port];
    snprintf(port, sizeof port, "%s", schemes[out->scheme].port);
    TRY(copy_part(url, CURLUPART_USER, "user", out->user, sizeof out->user));
    TRY(copy_part(url, CURLUPART_HOST, "host", host, sizeof host));
    TRY(copy_part(url, CURLUPART_PORT, "port", port, sizeof port));
    snprintf(address, sizeof address, "%s:%s", host, port);
    TRY(address_parse(span_of(address), &out->address));

    char *path;
    if (curl_url_get(url, CURLUPART_PATH, &path, 0) != CURLUE_OK)
        return fail_memory();
    enum status status = split_path(path, of_database, out);
    curl_free(path);
    return status;
}

static enum status parse(const char *text, bool of_database, struct basex_location *out)
{
    *out = (struct basex_location){.user = "admin"};
    while (!has_scheme(text, out->scheme))
        if (out->scheme++ == SCHEME_HTTPS)
            return fail(ERR_INVALID, "a BaseX URL starts with basex://, http:// or https://");
    CURLU *url = curl_url();
    if (!url)
        return fail_memory();
    enum status status = read_parts(url, text, of_database, out);
    curl_url_cleanup(url);
    return status;
}

static enum status check_name(struct span name)
{
    if (!basex_is_database_name(name))
        return fail(ERR_INVALID, "'%.*s' is not a BaseX database name", SPAN_ARG(name));
    return OK;
}

enum status basex_parse_server(const char *url, struct basex_location *out)
{
    TRY(parse(url, false, out));
    if (*out->database)
        return fail(ERR_INVALID, "%s names a database: write %s", url, schemes[out->scheme].form);
    return OK;
}

enum status basex_parse_database(const char *url, struct basex_location *out)
{
    TRY(parse(url, true, out));
    if (!*out->database)
        return fail(ERR_INVALID, "%s names no database: write %s/DB", url,
                    schemes[out->scheme].form);
    return check_name(span_of(out->database));
}

void basex_append_origin(struct buffer *url, const struct basex_location *location)
{
    buffer_printf(url, "%s%s", schemes[location->scheme].prefix,
                  address_format(&location->address).text);
}

enum status basex_database_url(const char *server_url, struct span database, char **out)
{
    struct basex_location server;
    TRY(basex_parse_server(server_url, &server));
    TRY(check_name(database));

    struct buffer url = {0};
    buffer_append(&url, span_of(schemes[server.scheme].prefix));
    url_encode(&url, span_of(server.user));
    buffer_printf(&url, "@%s%s/", address_format(&server.address).text, server.root);
    url_encode(&url, database);
    if (!buffer_string(&url)) {
        buffer_free(&url);
        return fail_memory();
    }
    *out = url.data;
    return OK;
}
