#include "cache/backend/basex/client.h"

#include "base/clock.h"
#include "base/memory.h"
#include "cache/backend/basex/transport.h"

#define FIRST_TIMEOUT (10 * SECOND)
#define PASSWORD_HINT "give one in TWIGCACHE_PASSWORD or with --password-file"

enum { LONGEST_SHORT_RESULT = 64 * 1024 };

const char *client_password(const struct basex_client *client)
{
    return client->access->password ? client->access->password : "admin";
}

enum status client_fail(const struct basex_client *client, const char *what)
{
    return fail(ERR_UPSTREAM, "BaseX at %s: %s",
                address_format(&client->access->location.address).text, what);
}

enum status client_fail_login(const struct basex_client *client)
{
    const struct basex_location *location = &client->access->location;
    struct address_text name = address_format(&location->address);
    if (!client->access->password)
        return fail(ERR_DENIED, "BaseX at %s refused admin's factory password: " PASSWORD_HINT,
                    name.text);
    return fail(ERR_DENIED, "BaseX at %s refused the password of %s", name.text, location->user);
}

static bool is_connected(struct pooled_client *pooled)
{
    struct basex_client *client = CONTAINER_OF(pooled, struct basex_client, pooled);
    return !client->transport->is_connected || client->transport->is_connected(client);
}

static void close_pooled(struct pooled_client *pooled)
{
    basex_client_close(CONTAINER_OF(pooled, struct basex_client, pooled));
}

/* Each use of a client starts from the same limits. */
static void begin_use(struct basex_client *client, const struct basex_transport *transport,
                      const struct basex_access *access, const struct progress *job)
{
    *client = (struct basex_client){
        {is_connected, close_pooled},          transport, access, job, .timeout = FIRST_TIMEOUT,
        .longest_result = LONGEST_SHORT_RESULT};
}

enum status basex_client_open(const struct basex_access *access, const struct progress *job,
                              struct basex_client **out)
{
    const char *user = access->location.user;
    if (!access->password && strcmp(user, "admin") != 0)
        return fail(ERR_DENIED, "the BaseX user %s needs a password: " PASSWORD_HINT, user);
    const struct basex_transport *transport =
        access->location.scheme == SCHEME_BASEX ? &tcp_transport : &rest_transport;
    struct basex_client *client = memory_zeroed(1, transport->size);
    if (!client)
        return ERR_MEMORY;
    begin_use(client, transport, access, job);
    enum status status = transport->open(client);
    if (status == OK)
        *out = client;
    else
        basex_client_close(client);
    return status;
}

void basex_client_close(struct basex_client *client)
{
    if (client)
        client->transport->close(client);
    free(client);
}

enum status basex_with_client(struct client_pool *pool, const struct basex_access *access,
                              const struct progress *job,
                              enum status (*task)(struct basex_client *, void *), void *context)
{
    for (struct pooled_client *idle = client_pool_take(pool);; idle = NULL) {
        struct basex_client *client;
        if (idle) {
            client = CONTAINER_OF(idle, struct basex_client, pooled);
            begin_use(client, client->transport, access, job);
        } else {
            TRY(basex_client_open(access, job, &client));
            client_pool_add(pool);
        }
        enum status status = task(client, context);
        /* The server may have closed it a moment ago, or a firewall may have forgotten it. */
        bool was_dead =
            idle && status == ERR_UPSTREAM && !client->answered && client->transport->is_connected;
        client_pool_return(pool, &client->pooled, !client->broken);
        if (!was_dead)
            return status;
    }
}

static enum status end_call(struct basex_client *client, enum status status)
{
    if (status == OK || status == ERR_QUERY)
        client->answered = true;
    else
        client->broken = true;
    return status;
}

enum status basex_client_ask(struct basex_client *client, struct buffer *text,
                             struct buffer *result)
{
    enum status status = buffer_status(text);
    if (status == OK)
        status = end_call(client, client->transport->ask(client, buffer_span(text), result));
    buffer_free(text);
    return status;
}

size_t client_append_bound_items(struct buffer *out, const struct basex_query *query, size_t nth)
{
    const struct binding *all = query->bindings;
    size_t count = 0;
    for (size_t i = 0; i < query->binding_count; i++) {
        if (!span_equal(all[i].name, all[nth].name))
            continue;
        if (i < nth)
            return 0;
        if (count++)
            buffer_push(out, '\1');
        buffer_append(out, all[i].value);
        buffer_push(out, '\2');
        buffer_append(out, all[i].type.size ? all[i].type : SPAN("xs:string"));
    }
    return count;
}

enum status basex_client_query(struct basex_client *client, const struct basex_query *query,
                               struct reply_reader *reader)
{
    for (size_t i = 0; i < query->binding_count; i++) {
        const struct binding *binding = &query->bindings[i];
        if (span_contains(binding->value, SPAN("\1")) || span_contains(binding->value, SPAN("\2")))
            return fail(ERR_INVALID, "the value of $%.*s has a control character in it",
                        SPAN_ARG(binding->name));
    }
    return end_call(client, client->transport->query(client, query, reader));
}
