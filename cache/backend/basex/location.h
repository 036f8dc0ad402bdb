/* Where a BaseX server is: basex://USER@HOST:PORT, or the root of its REST API, such as
 * https://USER@HOST:PORT/rest. A database has /DB after that. The user defaults to admin and the
 * port to the scheme's. User and database are percent-encoded.
 * A password in the URL is refused, and not repeated in the message. Faults are ERR_INVALID. */
#pragma once

#include "base/address.h"
#include "base/buffer.h"

enum { BASEX_NAME_SIZE = 256 };

enum basex_scheme { SCHEME_BASEX, SCHEME_HTTP, SCHEME_HTTPS };

struct basex_location {
    enum basex_scheme scheme;
    struct address address;
    char user[BASEX_NAME_SIZE];
    char root[BASEX_NAME_SIZE];     /* REST's path, still encoded, with no slash at its end */
    char database[BASEX_NAME_SIZE]; /* empty for a server */
};

/* Whether the text has the scheme basex, valid or not. */
bool basex_is_url(const char *text);
bool basex_is_database_name(struct span name);
/* Whether every version takes it for one database's name, in any command. */
bool basex_is_plain_name(struct span name);

MUST_USE enum status basex_parse_server(const char *url, struct basex_location *out);
MUST_USE enum status basex_parse_database(const char *url, struct basex_location *out);
/* The URL of a database on this server. Release it with free(). */
MUST_USE enum status basex_database_url(const char *server_url, struct span database, char **out);

/* Scheme, host and port. */
void basex_append_origin(struct buffer *url, const struct basex_location *location);
