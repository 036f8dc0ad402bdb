/* All that the engine knows about a kind of source: one table of capabilities and operations.
 *
 * Files and URLs only deliver documents. A store, such as BaseX, also evaluates queries, and can be
 * the upstream of a proxy. To add one, fill in a table in a new folder, and list it in backend.c.
 * Operations that take a reader block; the others do not. */
#pragma once

#include "base/clock.h"
#include "cache/backend/client_pool.h"
#include "cache/stats/reply_digest.h"
#include "planner/serialize/render.h"
#include "views/source/url_source.h"

/* A store may punish every refused login by taking the next one more slowly. */
#define PAUSE_AFTER_DENIAL (30 * SECOND)

/* The strings must outlast the reader. */
struct source_params {
    const char *location;
    const char *password;            /* may be NULL */
    struct url_options options;      /* a store uses only the CA file */
    const struct progress *progress; /* cancelling it may end requests early; may be NULL */
    struct client_pool *pool;        /* shared by a store's databases; NULL for one of its own */
};

struct store_item {
    struct item_facts facts; /* only its type; a string for one that we do not model */
    struct span text;        /* serialized as the store does by default */
};

struct store_query {
    struct span text;
    const struct binding *bindings;
    size_t binding_count;
    /* A status other than OK ends the evaluation, which returns it. */
    enum status (*take)(void *context, const struct store_item *item);
    void *context;
    struct cancel_check *cancel; /* may be NULL */
};

/* What the bytes of a reply depend on, besides its items. */
struct reply_style {
    unsigned opcode;                 /* of the store's protocol; it decides how items are framed */
    struct output_parameters output; /* those in force, wherever they were set */
    uint32_t major;                  /* the server's version */
    struct span database;
};

/* A query that is run at the store only to see what it replies, or how soon. */
struct replay {
    const struct exec_params *params; /* its snapshot is of this store; `cancel` stops the query */
    const struct reply_style *style;
    struct client_pool *pool; /* for replays alone */
    uint64_t time_limit;      /* in whole seconds */
    bool opens; /* the database is opened as a client would, though that hinders dropping it */

    struct reply_digest digest; /* of the bytes that the style's rendering stands for */
    struct stopwatch stopwatch; /* times the query alone */
    uint64_t store_time;        /* what it has cost, even if it failed */
};

struct backend {
    bool is_store;     /* it answers misses and passes, and hits must equal its replies */
    bool is_remote;    /* its token costs a request, so a check of that gives a lease */
    bool serves_stale; /* its views may answer during an outage; it takes url_options */

    /* Whether a source's location is of this kind, valid or not. */
    bool (*owns)(const char *location);
    /* Checks the location, but does not read or connect yet. */
    enum status (*open)(const struct source_params *params, struct source_reader **out);

    /* The rest is for stores alone. Release strings with free(). */

    enum status (*check_server_url)(const char *url);
    bool (*is_database_name)(struct span name);
    /* From a server's URL and a database's name to a location, and from that to the name. */
    enum status (*database_location)(const char *server_url, struct span database, char **out);
    enum status (*database_name)(const char *location, char **out);
    /* The major version of the server that gave this token. */
    uint32_t (*version)(struct span token);
    /* All of that version, such as "9.7.2". */
    struct span (*version_text)(struct span token);
    /* Whether `evaluate` can give this query's result only as one string. */
    bool (*joins_items)(const char *location, struct span query);

    /* Fails with ERR_QUERY if the store would refuse the query. Otherwise it gives the
     * preconditions of a hit: what the store must confirm besides the token, as bits of its own
     * choice. `open` is the client's open database, or empty. */
    enum status (*admit)(const struct query *query, struct span database, struct span open,
                         struct dialect dialect, unsigned *preconditions);
    /* The preconditions that always hold on the reader's own connections. */
    unsigned given_preconditions;
    /* Asks whether they hold for the reader's user. */
    enum status (*confirm)(struct source_reader *reader, unsigned preconditions,
                           struct dialect dialect, bool *hold);
    /* With the database open. ERR_QUERY has the store's own message, and may follow some items. */
    enum status (*evaluate)(struct source_reader *reader, const struct store_query *query);

    /* For a client that has set no options. The opcode 0 gives the items as plain text. */
    struct reply_style (*usual_style)(const struct query *query, struct dialect dialect,
                                      unsigned opcode);
    /* It refers to the style. */
    struct rendering (*rendering)(struct reply_style *style);
    /* ERR_QUERY is an error that the query itself has caused, and not our rights or the store's
     * load. After ERR_CANCELLED the query has been stopped at the store too, if that can be done.
     */
    enum status (*replay)(struct source_reader *reader, struct replay *replay);
};

extern const struct backend basex_backend;

/* Neither returns NULL: the back end's own checks say what is wrong with a location or a URL. */
const struct backend *backend_for_location(const char *location);
/* The URL may be NULL. */
const struct backend *backend_for_server(const char *url);

/* Whether the query gets documents in this way, such as DOCUMENTS_OPEN. */
static inline bool query_uses(const struct query *query, unsigned form)
{
    return query->xpath->document_forms & 1u << form;
}
