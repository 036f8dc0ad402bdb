/* Where a BaseX server or database is: basex://USER@HOST:PORT and basex://USER@HOST:PORT/DB.
 * The user defaults to admin and the port to 1984. User and database are percent-encoded.
 * A password in the URL is refused, and not repeated in the message. Faults are ERR_INVALID. */
#pragma once

#include "base/address.h"

enum { BASEX_NAME_SIZE = 256 };

struct basex_location {
    struct address address;
    char user[BASEX_NAME_SIZE];
    char database[BASEX_NAME_SIZE]; /* empty for a server */
};

/* Whether the text has this scheme, valid or not. */
bool basex_is_url(const char *text);
bool basex_is_database_name(struct span name);

MUST_USE enum status basex_parse_server(const char *url, struct basex_location *out);
MUST_USE enum status basex_parse_database(const char *url, struct basex_location *out);
/* The URL of a database on this server. Release it with free(). */
MUST_USE enum status basex_database_url(const char *server_url, struct span database, char **out);
