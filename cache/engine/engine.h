/* The cache of one folder: its sources, their views, and the current view set of each.
 * Every function is thread-safe. This header is what a front needs, and none of it blocks but
 * engine_open() and engine_close(). cache/engine/manage/manage.h has the rest. */
#pragma once

#include "cache/stats/reasons.h"
#include "planner/execute.h"
#include "views/view_set.h"

struct engine_options {
    const char *folder;
    const char *upstream; /* its databases are sources under their own names; may be NULL */
    const char *password; /* for every source that needs one; may be NULL */
    const char *ca_file;  /* for https, in place of the system's certificates; may be NULL */
    uint64_t timeout;     /* the longest silence of an HTTP host; 0 for no limit */
    size_t memory;
    bool background; /* refresh and learn on a thread, rather than within a query */

    /* engine_retune() changes these. */
    _Atomic uint64_t max_stale, stale_if_error, budget;
    atomic_bool learn, log_queries;
};

struct engine;
struct fleet;

MUST_USE enum status engine_open(const struct engine_options *options, struct engine **out);
/* Accepts NULL. */
void engine_close(struct engine *engine);
/* Its own copy of the options, which lasts as long as it does. */
const struct engine_options *engine_settings(const struct engine *engine);

/* NULL unless it is a member of one. */
struct fleet *engine_fleet(const struct engine *engine);

/* The view set that the upstream's database is answered from, retained, or NULL. It may be stale:
 * a hit also needs a lease on its token. */
struct view_set *engine_view_set(struct engine *engine, struct span database);

/* The one database that a query reads while this one is open, or nothing. */
struct span database_read_by(const struct query *query, struct span open);

/* The terms on which a query may be a hit. */
struct admission {
    struct span database;
    struct view_set *view_set;
    unsigned preconditions; /* what the lease must show; see cache/backend/basex/precondition.h */
    struct allowance allowance;
};

/* Whether a query to the upstream may be tried on the views, in a session with the usual options.
 * `open` is the open database, or empty. With REASON_NONE, the view set is retained. */
enum reason engine_admit(struct engine *engine, const struct query *query, struct span open,
                         struct admission *out);
/* Tells how execution_open() and renderer_open() ended for an admitted query. The question must
 * have an effort. */
void engine_report_attempt(struct engine *engine, struct span source,
                           const struct exec_params *params, enum status status);

/* A client's check gave this token. If the view set has another, a refresh follows. */
void engine_saw_token(struct engine *engine, struct span database, struct span token);
/* Something may have been written at the upstream: sources are checked once that calms down.
 * In a fleet it returns a ticket for fleet_delay(), and else 0. */
uint64_t engine_saw_write(struct engine *engine);
/* Counts those, and the possible writes that were forwarded for the admin API. A lease ends when
 * this moves on. */
uint64_t engine_write_epoch(const struct engine *engine);
/* Checks that were sent before this time give no lease now, whatever `max_stale` is. It is 0 with
 * no fleet. Ask before reading the write epoch. */
uint64_t engine_lease_floor(const struct engine *engine, uint64_t now);
/* The view set is damaged, or gave a wrong answer. It stops being served, and is rebuilt. */
void engine_discard(struct engine *engine, struct span database, struct view_set *view_set,
                    const char *why);

/* How a query ended. Fields that do not apply are zero. */
struct outcome {
    enum reason reason;
    struct span database;
    const struct query *query;
    struct span text;   /* needed only where it is not `query`'s */
    struct span sample; /* of an XPath that is uncovered; see cache/stats/sample.h */
    const struct view_set *view_set;
    const struct execution *execution; /* of a hit */
    const uint32_t *views; /* of a hit with no answer, as execution_views() gave them once */
    size_t view_count;
    uint64_t duration; /* for a miss or a pass, mostly the store's */
    bool store_failed; /* the store refused it, so nothing is to be learned from it */
};

void engine_report(struct engine *engine, const struct outcome *outcome);
/* A hit was compared with the store's own reply. */
void engine_report_verification(struct engine *engine, bool differed);
