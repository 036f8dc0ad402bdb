/* The engine's state, shared by the files of this folder.
 *
 * A source is what the engine has of one source. Whoever changes a source's views or view set has
 * claimed it, prepares a transaction with no lock held, and commits that.
 *
 * Locks, in the order in which they are taken:
 *   engine.committing   across the writes of a commit, and the checks of names before them
 *   source.opening     across loading the view set or opening the source
 *   engine.table        the list of sources, and each one's view set and views
 *   engine.state        everything else that changes
 * Event loops take the last two, so nothing blocks under those. A hit only reads `table`. */
#pragma once

#include <pthread.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "cache/engine/manage/manage.h"
#include "cache/fleet/fleet.h"
#include "cache/stats/costs.h"
#include "views/catalog.h"
#include "views/policy/learning.h"
#include "views/policy/refresh_backoff.h"

#define AUTOMATIC_NAME "view-"
/* How long a command waits for a source that is being written. */
#define COMMAND_TIMEOUT (5 * SECOND)

enum { WORKER_THREADS = 2, LONGEST_NAME = 128, LATENCY_BUCKETS = 13, MOST_TIMINGS = 8 };

struct view_entry {
    struct catalog_view def; /* its strings are in `text`, or the source's */
    bool committed;
    bool named; /* by the user, so the name might be taken */
    _Atomic uint64_t hits;
    struct view_score score; /* belongs to whoever has claimed the source */
    char text[];
};

/* A token check that found the view set fresh, with how things stood before it. */
struct token_check {
    uint64_t time, writes, generation;
    unsigned proven;  /* since then; see cache/backend/basex/precondition.h */
    unsigned refused; /* proofs that failed together, though some may hold alone */
};

/* A query that the store is to be timed on. */
struct timing {
    uint64_t key, own_time;
    unsigned runs;
    struct buffer sample;
};

/* How long a source has been out of reach. */
struct outage {
    uint64_t confirmed; /* when the view set was last fresh, by clock_calendar(); 0 if unknown */
    bool unsaved;       /* the catalog has another time */
    uint64_t retry_at;  /* 0 unless the last try failed */
    uint64_t pause;
};

struct source_entry {
    struct engine *engine;
    atomic_uint references;
    char *name;
    char *location;                 /* NULL for a database of an upstream that is not known */
    char *database;                 /* what queries call it */
    bool of_upstream;               /* it has no record of its own in the catalog */
    bool evaluates;                 /* its store answers misses and passes */
    bool at_url;                    /* it is one document at an http or https URL */
    struct url_options url_options; /* with text of its own */

    pthread_mutex_t opening;
    atomic_bool loaded;
    struct source_reader *reader;
    _Atomic uint32_t major; /* of its store's version, by the last token; 0 if there is none */

    /* Under `table`. The view set, if there is one, has exactly these views in this order. */
    struct view_set *view_set;
    struct view_entry **views;
    size_t view_count;
    uint64_t generation; /* counts the changes of `view_set` */
    uint64_t built_at;   /* when the last was pulled or loaded */
    bool narrowed;       /* it was made from the one before, with no pull */

    /* Under `state`. */
    bool building, dropped;
    bool discarded;     /* the published view set is bad */
    uint64_t check_at;  /* when a worker compares tokens, or END_OF_TIME */
    uint64_t learn_at;  /* when a worker learns, or END_OF_TIME */
    uint64_t miss_cost; /* a running mean */
    struct token_check check;
    struct outage outage;
    struct refresh_backoff backoff;
    struct learner learner;
    struct timing timings[MOST_TIMINGS];
    size_t timing_count;
    char last_error[FAILURE_MESSAGE_SIZE]; /* why it could not be read; usually empty */

    /* Hashes of tokens. They belong to whoever has claimed the source. */
    uint64_t seen_token, unreadable_token;

    struct progress progress;
    atomic_bool pulling;
    atomic_bool distrusts_peers; /* a view set was bad, and theirs may be the same */
    atomic_bool stale;           /* at the last check; for reports only */
    _Atomic uint64_t hits_since_pull;
};

struct latencies {
    _Atomic uint64_t buckets[LATENCY_BUCKETS], sum;
};

struct counters {
    struct latencies latencies[VERDICT_PASS + 1];
    _Atomic uint64_t reasons[REASON_COUNT];
    _Atomic uint64_t stale_hits;
    _Atomic uint64_t pulls, failed_pulls, pull_time, pulled_bytes, discards;
    _Atomic uint64_t copies, copied_bytes;
    _Atomic uint64_t learned, evicted, verified, differences;
};

struct engine {
    struct engine_options options; /* with strings of its own */
    struct storage *storage;
    struct fleet *_Atomic fleet; /* NULL with none */
    uint64_t opened_at;
    _Atomic uint64_t last_view_id;
    _Atomic uint64_t writes; /* suspected, at any store */
    atomic_bool cancelled;
    struct cancel_check closing; /* says whether it is */

    pthread_mutex_t committing;
    pthread_rwlock_t table;
    struct source_entry **sources; /* by name */
    size_t source_count, source_capacity;

    pthread_mutex_t state;
    pthread_cond_t changed; /* a claim has ended, or work is due sooner */
    pthread_t workers[WORKER_THREADS];
    size_t worker_count;
    struct scan_thread *strays; /* trawls that have outlived their results */

    struct counters counters;
    struct costs costs; /* with a lock of its own, which is taken last */
};

/* holding.c */

/* With no entry, it is a database of the upstream. It is not in the table yet. */
MUST_USE enum status source_entry_new(struct engine *engine, struct span name,
                                      const struct catalog_source *entry,
                                      struct source_entry **out);
/* Takes a reference for the table. Fails with ERR_EXISTS. */
MUST_USE enum status registry_add(struct source_entry *source);
void registry_remove(struct source_entry *source);
/* The caller holds `table`. NULL if there is none. */
struct source_entry *source_at(const struct engine *engine, struct span name);
/* These retain what they return. Any database of the upstream can be found, even one that the
 * table lacks: it is entered if `enter` says so. */
MUST_USE enum status registry_find(struct engine *engine, struct span name, bool enter,
                                   struct source_entry **out);
MUST_USE enum status registry_list(struct engine *engine, struct source_entry ***out,
                                   size_t *count);
bool registry_get(struct engine *engine, struct span name, struct source_entry **out);
void sources_release(struct source_entry **sources, size_t count);
struct source_entry *source_retain(struct source_entry *source);
/* Accepts NULL. */
void source_release(struct source_entry *source);

/* Reads the published view set, the first time. */
void source_load(struct source_entry *source);
MUST_USE enum status source_reader(struct source_entry *source, struct source_reader **out);
MUST_USE enum status source_token(struct source_entry *source, struct buffer *token);
/* Whether the source is there and lets us in. */
MUST_USE enum status source_ping(struct source_entry *source);
/* The caller holds `table`. NULL if there is none. */
struct view_entry *source_view(const struct source_entry *source, uint64_t id, size_t *index);
/* Retained, or NULL. */
struct view_set *source_view_set(struct source_entry *source);
size_t source_view_count(struct source_entry *source);
/* Adds the view keys of its views. */
MUST_USE enum status source_view_keys(struct source_entry *source, struct dictionary *keys);

/* Waits for its turn to build. */
MUST_USE enum status source_lock_build(struct source_entry *source);
bool source_try_lock_build(struct source_entry *source);
void source_unlock_build(struct source_entry *source);

/* A NULL name becomes the automatic one. Release it with free(). */
MUST_USE enum status view_entry_new(struct source_entry *source, struct catalog_view entry,
                                    struct view_entry **out);
/* The source, retained, that has a view of this name. */
MUST_USE enum status registry_find_view(struct engine *engine, const char *name,
                                        struct source_entry **source, uint64_t *id);
/* Fails with ERR_EXISTS. */
MUST_USE enum status registry_check_view_name(struct engine *engine, const char *name);

/* admission.c */

/* As engine_admit(), for a source whose store evaluates. It borrows the view set, if any. */
enum reason source_admit(struct source_entry *source, const struct query *query,
                         struct view_set *view_set, struct admission *out);

/* timing.c */

/* Times the store on the queries that await it. */
void source_time_store(struct source_entry *source);

/* draft.c */

/* The next views and view set of a claimed source. */
struct view_txn {
    struct source_entry *source;
    struct view_entry **views; /* by rising id; it owns those that are not committed */
    size_t count, capacity;
    struct view_set *view_set; /* has exactly these views, or is NULL */
    uint64_t generation;       /* of the source, when the transaction was opened */
    bool pulled;               /* or copied */
    bool has_turn;             /* in the fleet */
    /* The next pull starts from the transaction's view set, and takes only what has changed. */
    bool incremental;
    uint64_t pulled_at; /* when that began */
    /* Optional: changes the views in the course of a pull, at the last moment. */
    enum status (*add_late_views)(struct view_txn *self);
};

/* Close it even if this fails. */
MUST_USE enum status view_txn_open(struct source_entry *source, struct view_txn *out);
void view_txn_close(struct view_txn *txn);
/* Gives the view an id. The transaction has no view set until the next pull. */
MUST_USE enum status view_txn_add(struct view_txn *txn, struct catalog_view entry);
void view_txn_forget_view_set(struct view_txn *txn);
/* Keeps the views whose flag is set. With no view set, it cannot fail. */
MUST_USE enum status view_txn_drop_views(struct view_txn *txn, const bool *stays);
/* Release them with free(). NULL if there is no memory. */
struct view_definition *view_txn_definitions(const struct view_txn *txn);
/* The transaction's view set is new, from work that began at this time. */
void view_txn_note_pull(struct view_txn *txn, uint64_t start);
/* The steps of one pull, for a caller that makes it. The choice's views are the caller's to free.
 * The transaction takes over the view set, which is NULL after a failure. */
void view_txn_begin_pull(struct view_txn *txn);
MUST_USE enum status view_txn_choose(struct view_txn *txn, struct build_params *params);
void view_txn_end_pull(struct view_txn *txn, uint64_t start, struct view_set *view_set);
/* A source that is changing gets more tries for as long as `timeout` lasts. */
MUST_USE enum status view_txn_pull(struct view_txn *txn, uint64_t timeout);
/* Makes it the source's, on disk and then in memory. A failure changes nothing that a user has
 * defined. */
MUST_USE enum status view_txn_commit(struct view_txn *txn);

/* peers.c */

/* In a fleet, waits for the transaction's turn to pull, and copies the view set if a member has it.
 */
MUST_USE enum status view_txn_copy(struct view_txn *txn, bool *copied);
void view_txn_end_turn(struct view_txn *txn);
/* Tells the fleet, if there is one, of a transaction that has been committed. */
void view_txn_share(struct view_txn *txn);

/* budget.c */

/* Evicts learned views, of any source, until the transaction's view set is within the budget.
 * Defined views stay even so: `*excess` is what they need beyond it. */
MUST_USE enum status evict_to_budget(struct view_txn *txn, uint64_t *excess);

/* refresh.c */

enum refresh_scope { REFRESH_CHANGES, REFRESH_ALL };

/* Pulls the views of a claimed source again. */
MUST_USE enum status source_rebuild(struct source_entry *source, enum refresh_scope scope,
                                    uint64_t timeout);
/* Commits a transaction that has been pulled with the views that it had. */
MUST_USE enum status commit_rebuild(struct view_txn *txn);
/* Before and after the source's token is compared with that of the view set, which is returned
 * retained, or NULL. The check's time is the caller's to set first. */
struct view_set *source_begin_check(struct source_entry *source, struct token_check *check);
void source_end_check(struct source_entry *source, struct token_check check, bool fresh);
/* The view set of a file or a URL, retained, if it is found fresh with no request, or else NULL. */
struct view_set *source_ready_view_set(struct source_entry *source);
/* The view set, retained, if the source's token shows it to be fresh, or else NULL. With no
 * workers, `mend` has a stale one refreshed. Fails if the token cannot be had. */
MUST_USE enum status source_fresh_view_set(struct source_entry *source, bool mend,
                                           struct view_set **out);
/* Has the store show what an admission asks for, besides a fresh token. It holds until the next
 * check of that. */
MUST_USE enum status source_prove(struct source_entry *source, const struct admission *admission);
/* Has a worker check the token soon. */
void source_schedule_check(struct source_entry *source);
void source_invalidate(struct source_entry *source, const struct view_set *view_set,
                       const char *why);
/* Removes a discarded view set from the disk, so that a restart does not serve it. */
void source_delete_invalid(struct source_entry *source);
/* Records the outcome of reading the source, for reports. */
void source_set_error(struct source_entry *source, enum status status);

/* outage.c */

/* A request that was sent at this time has shown the view set to be fresh. */
void source_record_fresh(struct source_entry *source, uint64_t asked_at);
/* Takes note of how a request to the source ended. */
void source_record_reach(struct source_entry *source, enum status status, uint64_t asked_at);
/* Whether the source failed so recently that asking again would only make a query wait. */
bool source_is_down(struct source_entry *source);
/* The view set, retained, if it may stand in for a source that is down, or else NULL. */
struct view_set *source_stale_view_set(struct source_entry *source, uint64_t *age);
/* For a source that is claimed, or that nobody else uses. */
void source_save_outage(struct source_entry *source);

/* sources.c */

/* Writes a claimed source's own record to the catalog. */
MUST_USE enum status source_save(struct source_entry *source);
/* Whether a user may give this name to a `what`. */
MUST_USE enum status user_name_check(const char *name, const char *what);

/* keeper.c */

MUST_USE enum status refresh_workers_start(struct engine *engine);
/* After engine_cancel(). */
void refresh_workers_stop(struct engine *engine);

/* learn.c */

void source_note_miss(struct source_entry *source, const struct outcome *miss);
/* Builds the views that the misses of a claimed source ask for. */
MUST_USE enum status source_learn(struct source_entry *source);
/* Whether that is due, if this query's miss is counted in. */
bool source_would_learn(struct source_entry *source, const struct query *query);

/* The steps of source_learn(), for a caller that makes the pull. */
struct auto_view_build {
    struct view_txn txn;
    struct arena arena;
    size_t adopted;
};

/* Close it even if this fails. */
MUST_USE enum status auto_view_build_open(struct source_entry *source, struct auto_view_build *out);
/* Sets the transaction's `add_late_views` if there is something to learn. */
MUST_USE enum status auto_view_build_plan(struct auto_view_build *build);
MUST_USE enum status auto_view_build_commit(struct auto_view_build *build);
/* Tells the learner how it went, and passes a failure on. */
MUST_USE enum status auto_view_build_end(struct auto_view_build *build, enum status status);
void auto_view_build_close(struct auto_view_build *build);

/* trial.c */

/* Makes the learner forget the shapes that the store's version alone keeps from hitting. */
MUST_USE enum status trial_forget_futile_misses(struct source_entry *source);
/* The same for the shapes of a pull that do not hit on its view set, whose new views are dropped.
 */
MUST_USE enum status trial_drop_futile_views(struct view_txn *txn);

/* trawl.c */

/* Frees the strays that have ended, or with `wait`, all. */
void detached_scans_reap(struct engine *engine, bool wait);

/* front.c */

/* As engine_report(), for any source. The source may be NULL. */
void engine_account(struct engine *engine, struct source_entry *source,
                    const struct outcome *outcome);

/* inquiry.c */

/* Compiles the query for this source. A failure makes it a pass, for the reason given. */
MUST_USE enum status source_compile(struct source_entry *source, struct span text,
                                    struct query **out, enum reason *reason,
                                    struct text_position *refused);

/* A request, compiled. */
struct prepared_request {
    struct query_request request; /* for keywords, its text is their pattern */
    struct buffer text;
    struct query *query; /* NULL if it does not compile */
    struct query *needs; /* only if meaningful answers are searched for; see search_needs() */
    struct result_layout layout;
    struct allowance allowance;
    struct effort *effort; /* may be NULL */
};

/* Fails as source_compile() does. Close it even then. */
MUST_USE enum status prepared_request_open(struct source_entry *source,
                                           const struct query_request *request,
                                           struct prepared_request *out, enum reason *reason,
                                           struct text_position *refused);
void prepared_request_close(struct prepared_request *prepared);
/* Whether the source's store could answer it instead. */
bool prepared_request_has_store(const struct prepared_request *prepared,
                                const struct source_entry *source);
/* Whether it may be tried on a fresh view set. Any reason against that comes with a message. */
enum reason prepared_request_admit(struct prepared_request *prepared, struct source_entry *source,
                                   struct view_set *view_set);
/* The query that says what to read from the documents, and what views to learn. */
const struct query *prepared_request_needs(const struct prepared_request *prepared);
/* For how answering from the views ended. REASON_LIMIT says that the source is not worth asking. */
enum reason prepared_request_reason(const struct prepared_request *prepared, enum status status);
bool prepared_request_indents(const struct prepared_request *prepared, struct dialect dialect);
/* The view set may be NULL. */
struct exec_params prepared_request_params(const struct prepared_request *prepared,
                                           const struct view_set *view_set);

/* metrics.c */

void latencies_add(struct latencies *latencies, uint64_t duration);

/* reports.c */

json_t *describe_source(struct source_entry *source);
/* Appends the views with these ids to an array as json_push() does. */
void describe_views(struct source_entry *source, const uint64_t *ids, size_t count, json_t **array);
