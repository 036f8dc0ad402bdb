#include "cache/basex/location.h"

#include <curl/curl.h>
#include <stdio.h>
#include <strings.h>

#include "base/buffer.h"

#define SCHEME "basex://"

bool basex_is_url(const char *text)
{
    return strncasecmp(text, SCHEME, strlen(SCHEME)) == 0;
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

static enum status read_parts(CURLU *url, const char *text, struct basex_location *out)
{
    CURLUcode code = curl_url_set(url, CURLUPART_URL, text, CURLU_NON_SUPPORT_SCHEME);
    if (code != CURLUE_OK)
        return fail(ERR_INVALID, "not a valid BaseX URL: %s", curl_url_strerror(code));
    if (has_part(url, CURLUPART_PASSWORD))
        return fail(ERR_INVALID, "a password does not belong in a URL: "
                                 "use TWIGCACHE_PASSWORD or --password-file");
    if (has_part(url, CURLUPART_QUERY) || has_part(url, CURLUPART_FRAGMENT))
        return fail(ERR_INVALID, "a BaseX URL has no '?' or '#': write them as %%3F and %%23");

    char host[ADDRESS_HOST_SIZE] = "", port[sizeof "65535"] = "1984";
    char path[BASEX_NAME_SIZE + 1] = "/", address[sizeof host + sizeof port];
    *out = (struct basex_location){.user = "admin"};
    TRY(copy_part(url, CURLUPART_USER, "user", out->user, sizeof out->user));
    TRY(copy_part(url, CURLUPART_HOST, "host", host, sizeof host));
    TRY(copy_part(url, CURLUPART_PORT, "port", port, sizeof port));
    TRY(copy_part(url, CURLUPART_PATH, "database", path, sizeof path));
    memcpy(out->database, path + 1, strlen(path));
    snprintf(address, sizeof address, "%s:%s", host, port);
    return address_parse(span_of(address), &out->address);
}

static enum status parse(const char *text, struct basex_location *out)
{
    if (!basex_is_url(text))
        return fail(ERR_INVALID, "a BaseX URL starts with " SCHEME);
    CURLU *url = curl_url();
    if (!url)
        return fail_memory();
    enum status status = read_parts(url, text, out);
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
    TRY(parse(url, out));
    if (*out->database)
        return fail(ERR_INVALID, "%s names a database: write " SCHEME "USER@HOST:PORT", url);
    return OK;
}

enum status basex_parse_database(const char *url, struct basex_location *out)
{
    TRY(parse(url, out));
    if (!*out->database)
        return fail(ERR_INVALID, "%s names no database: write " SCHEME "USER@HOST:PORT/DB", url);
    return check_name(span_of(out->database));
}

static void append_encoded(struct buffer *out, struct span text)
{
    for (size_t i = 0; i < text.size; i++) {
        char c = text.data[i];
        if (is_letter_or_digit(c) || c == '-' || c == '_' || c == '.')
            buffer_push(out, c);
        else
            buffer_printf(out, "%%%02X", (unsigned char)c);
    }
}

enum status basex_database_url(const char *server_url, struct span database, char **out)
{
    struct basex_location server;
    TRY(basex_parse_server(server_url, &server));
    TRY(check_name(database));

    struct buffer url = {0};
    buffer_append(&url, SPAN(SCHEME));
    append_encoded(&url, span_of(server.user));
    buffer_printf(&url, "@%s/", address_format(&server.address).text);
    append_encoded(&url, database);
    if (!buffer_string(&url)) {
        buffer_free(&url);
        return fail_memory();
    }
    *out = url.data;
    return OK;
}
