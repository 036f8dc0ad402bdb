#include "cache/backend/basex/location.h"

#include <curl/curl.h>
#include <stdio.h>
#include <strings.h>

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

static bool is_letter_or_digit(char c)
{
    return (c >= '0' && c <= '9') || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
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

static bool has_part(CURLU *url, CURLUPart part)
{
    char *text = NULL;
    bool found = curl_url_get(url, part, &text, 0) == CURLUE_OK;
    curl_free(text);
    return found;
}

/* Leaves `out` alone if the URL has no such part. */
static enum status copy_part(CURLU *url, CURLUPart part, const char *what, char *out, size_t size)
{
    if (!has_part(url, part))
        return OK;
    char *text = NULL;
    bool fits = curl_url_get(url, part, &text, CURLU_URLDECODE) == CURLUE_OK && strlen(text) < size;
    if (fits && *text)
        memcpy(out, text, strlen(text) + 1);
    curl_free(text);
    return fits ? OK : fail(ERR_INVALID, "the %s in the BaseX URL is too long or not text", what);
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

    int size = 0;
    char *database = curl_easy_unescape(NULL, rest, 0, &size);
    if (!database)
        return fail_memory();
    bool fits = root.size < sizeof out->root && (size_t)size < sizeof out->database &&
                strlen(database) == (size_t)size;
    if (fits) {
        memcpy(out->root, root.data, root.size);
        memcpy(out->database, database, (size_t)size);
    }
    curl_free(database);
    return fits ? OK : fail(ERR_INVALID, "the path in the BaseX URL is too long or not text");
}

static enum status read_parts(CURLU *url, const char *text, bool of_database,
                              struct basex_location *out)
{
    CURLUcode code = curl_url_set(url, CURLUPART_URL, text, CURLU_NON_SUPPORT_SCHEME);
    if (code != CURLUE_OK)
        return fail(ERR_INVALID, "not a valid BaseX URL: %s", curl_url_strerror(code));
    if (has_part(url, CURLUPART_PASSWORD))
        return fail(ERR_INVALID, "a password does not belong in a URL: "
                                 "use TWIGCACHE_PASSWORD or --password-file");
    if (has_part(url, CURLUPART_QUERY) || has_part(url, CURLUPART_FRAGMENT))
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

void append_encoded(struct buffer *url, struct span text)
{
    for (size_t i = 0; i < text.size; i++) {
        char c = text.data[i];
        if (is_letter_or_digit(c) || c == '-' || c == '_' || c == '.')
            buffer_push(url, c);
        else
            buffer_printf(url, "%%%02X", (unsigned char)c);
    }
}

enum status basex_database_url(const char *server_url, struct span database, char **out)
{
    struct basex_location server;
    TRY(basex_parse_server(server_url, &server));
    TRY(check_name(database));

    struct buffer url = {0};
    buffer_append(&url, span_of(schemes[server.scheme].prefix));
    append_encoded(&url, span_of(server.user));
    buffer_printf(&url, "@%s%s/", address_format(&server.address).text, server.root);
    append_encoded(&url, database);
    if (!buffer_string(&url)) {
        buffer_free(&url);
        return fail_memory();
    }
    *out = url.data;
    return OK;
}
