#include "cache/proxy/basex_tcp/session_options.h"

#include "base/http/url.h"
#include "cache/backend/basex/binds.h"
#include "cache/backend/basex/precondition.h"
#include "cache/backend/basex/token.h"

/* The result is "other", or else: plain/version/serializer/database/bindings. The database is "*"
 * if the context is empty. Under an unusual serializer the result may be anything but that. */
#define OPTIONS_QUERY                                                                            \
    "XQUERY " AS_PLAIN_TEXT LET_OPTIONS "if (" OPTIONS_ARE_UNUSUAL ") then 'other' else "        \
    "string-join(('plain', " VERSION_IN_S ", encode-for-uri($o/serializer), "                    \
    "try { (head(.) ! db:name(.), '*')[1] } catch err:XPDY0002 { '' }, db:option('bindings')), " \
    "'/')\0"

const struct span session_options_query = {OPTIONS_QUERY, sizeof OPTIONS_QUERY - 1};

static bool parse_serializer(struct span encoded, struct output_parameters *out)
{
    struct buffer text = {0};
    bool parsed = url_decode(&text, encoded, false) && !text.failed &&
                  output_parameters_parse(buffer_span(&text), out);
    buffer_free(&text);
    return parsed;
}

void session_options_parse(struct session_options *options, struct span result, struct span info)
{
    struct span verdict = span_take_until(&result, '/'), version = span_take_until(&result, '/');
    struct span serializer = span_take_until(&result, '/'),
                database = span_take_until(&result, '/');
    bool is_empty = span_equal(database, SPAN("*"));
    options->major = version_major(version);
    options->newline = newline_bytes(version_newline(version));
    bool is_followed = parse_serializer(serializer, &options->serializer);
    options->has_bindings = result.size > 0;
    options->plain = span_equal(verdict, SPAN("plain")) && options->major && is_followed &&
                     buffer_set(&options->version, version) &&
                     buffer_set(&options->database, is_empty ? SPAN("") : database) &&
                     binds_add_option(&options->binds, result) && info_has_timing(info) &&
                     span_ends_with(info, options->newline) && buffer_set(&options->info, info);
    options->stable =
        options->plain ? !is_empty : span_equal(verdict, SPAN("other")) || !is_followed;
}

void session_options_free(struct session_options *options)
{
    buffer_free(&options->version);
    buffer_free(&options->database);
    buffer_free(&options->binds);
    buffer_free(&options->info);
}
