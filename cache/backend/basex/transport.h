/* The two ways in which a basex_client reaches its server, and what they share. */
#pragma once

#include "cache/backend/basex/client.h"

struct basex_transport {
    size_t size; /* of a zeroed structure that starts with a struct basex_client */
    enum status (*open)(struct basex_client *client);
    void (*close)(struct basex_client *client);        /* also after open() has failed */
    bool (*is_connected)(struct basex_client *client); /* NULL if it reconnects by itself */
    enum status (*ask)(struct basex_client *client, struct span text, struct buffer *result);
    enum status (*query)(struct basex_client *client, const struct basex_query *query,
                         struct reply_reader *reader);
};

extern const struct basex_transport tcp_transport, rest_transport;

const char *client_password(const struct basex_client *client);
MUST_USE enum status client_fail_login(const struct basex_client *client);
MUST_USE enum status client_fail(const struct basex_client *client, const char *what);

/* Appends all items of the nth binding's variable as one value, each with its type. Returns how
 * many there are, or 0 if an earlier binding has that name. */
size_t client_append_bound_items(struct buffer *out, const struct basex_query *query, size_t nth);
