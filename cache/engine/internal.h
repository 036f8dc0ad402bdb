/* The engine's state, shared by the files of this folder.
 *
 * A holding is what the engine has of one source. Whoever changes a holding's views or view set has
 * claimed it, prepares a draft with no lock held, and commits that.
 *
 * Locks, in the order in which they are taken:
 *   engine.committing   across the writes of a commit, and the checks of names before them
 *   holding.opening     across loading the view set or opening the source
 *   engine.table        the list of holdings, and each one's view set and views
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

enum { KEEPER_THREADS = 2, LONGEST_NAME = 128, LATENCY_BUCKETS = 13, MOST_TIMINGS = 8 };

struct view_entry {
    struct catalog_view entry; /* its strings are in `text`, or the holding's */
    bool committed;
    bool named; /* by the user, so the name might be taken */
    _Atomic uint64_t hits;
    struct view_score score; /* belongs to whoever has claimed the holding */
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

struct holding {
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
    struct source_reader *source;
    _Atomic uint32_t major; /* of its store's version, by the last token; 0 if there is none */

    /* Under `table`. The view set, if there is one, has exactly these views in this order. */
    struct view_set *view_set;
    struct view_entry **views;
    size_t view_count;
    uint64_t generation; /* counts the changes of `view_set` */
    uint64_t built_at;   /* when the last was pulled or loaded */
    bool narrowed;       /* it was made from the one before, with no pull */

    /* Under `state`. */
    bool claimed, dropped;
    bool discarded;     /* the published view set is bad */
    uint64_t check_at;  /* when a keeper compares tokens, or END_OF_TIME */
    uint64_t learn_at;  /* when a keeper learns, or END_OF_TIME */
    uint64_t miss_cost; /* a running mean */
    struct token_check check;
    struct outage outage;
    struct refresh_backoff backoff;
    struct learner learner;
    struct timing timings[MOST_TIMINGS];
    size_t timing_count;
    char trouble[FAILURE_MESSAGE_SIZE]; /* why it could not be read; usually empty */

    /* Hashes of tokens. They belong to whoever has claimed the holding. */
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
    struct holding **holdings; /* by name */
    size_t holding_count, holding_capacity;

    pthread_mutex_t state;
    pthread_cond_t changed; /* a claim has ended, or work is due sooner */
    pthread_t keepers[KEEPER_THREADS];
    size_t keeper_count;
    struct trawler *strays; /* trawls that have outlived their results */

    struct counters counters;
    struct costs costs; /* with a lock of its own, which is taken last */
};

/* holding.c */

/* With no entry, it is a database of the upstream. It is not in the table yet. */
MUST_USE enum status holding_new(struct engine *engine, struct span name,
                                 const struct catalog_source *entry, struct holding **out);
/* Takes a reference for the table. Fails with ERR_EXISTS. */
MUST_USE enum status holding_enter(struct holding *holding);
void holding_leave(struct holding *holding);
/* The caller holds `table`. NULL if there is none. */
struct holding *holding_at(const struct engine *engine, struct span name);
/* These retain what they return. Any database of the upstream can be found, even one that the
 * table lacks: it is entered if `enter` says so. */
MUST_USE enum status holding_find(struct engine *engine, struct span name, bool enter,
                                  struct holding **out);
MUST_USE enum status holdings_list(struct engine *engine, struct holding ***out, size_t *count);
bool holding_entered(struct engine *engine, struct span name, struct holding **out);
void holdings_release(struct holding **holdings, size_t count);
struct holding *holding_retain(struct holding *holding);
/* Accepts NULL. */
void holding_release(struct holding *holding);

/* Reads the published view set, the first time. */
void holding_load(struct holding *holding);
MUST_USE enum status holding_source(struct holding *holding, struct source_reader **out);
MUST_USE enum status holding_token(struct holding *holding, struct buffer *token);
/* Whether the source is there and lets us in. */
MUST_USE enum status holding_ping(struct holding *holding);
/* The caller holds `table`. NULL if there is none. */
struct view_entry *holding_view(const struct holding *holding, uint64_t id, size_t *index);
/* Retained, or NULL. */
struct view_set *holding_view_set(struct holding *holding);
size_t holding_view_count(struct holding *holding);
/* Adds the view keys of its views. */
MUST_USE enum status holding_keys(struct holding *holding, struct dictionary *keys);

/* Waits for its turn to build. */
MUST_USE enum status holding_claim(struct holding *holding);
bool holding_try_claim(struct holding *holding);
void holding_unclaim(struct holding *holding);

/* A NULL name becomes the automatic one. Release it with free(). */
MUST_USE enum status view_entry_new(struct holding *holding, struct catalog_view entry,
                                    struct view_entry **out);
/* The holding, retained, that has a view of this name. */
MUST_USE enum status view_find(struct engine *engine, const char *name, struct holding **holding,
                               uint64_t *id);
/* Fails with ERR_EXISTS. */
MUST_USE enum status view_name_is_free(struct engine *engine, const char *name);

/* admission.c */

/* As engine_admit(), for a source whose store evaluates. It borrows the view set, if any. */
enum reason holding_admit(struct holding *holding, const struct query *query,
                          struct view_set *view_set, struct admission *out);

/* timing.c */

/* Times the store on the queries that await it. */
void holding_time_store(struct holding *holding);

/* draft.c */

/* The next views and view set of a claimed holding. */
struct draft {
    struct holding *holding;
    struct view_entry **views; /* by rising id; it owns those that are not committed */
    size_t count, capacity;
    struct view_set *view_set; /* has exactly these views, or is NULL */
    uint64_t generation;       /* of the holding, when the draft was opened */
    bool pulled;               /* or copied */
    bool has_turn;             /* in the fleet */
    /* The next pull starts from the draft's view set, and takes only what has changed. */
    bool incremental;
    uint64_t pulled_at; /* when that began */
    /* Optional: changes the views in the course of a pull, at the last moment. */
    enum status (*amend)(struct draft *self);
};

/* Close it even if this fails. */
MUST_USE enum status draft_open(struct holding *holding, struct draft *out);
void draft_close(struct draft *draft);
/* Gives the view an id. The draft has no view set until the next pull. */
MUST_USE enum status draft_add(struct draft *draft, struct catalog_view entry);
void draft_forget_view_set(struct draft *draft);
/* Keeps the views whose flag is set. With no view set, it cannot fail. */
MUST_USE enum status draft_narrow(struct draft *draft, const bool *stays);
/* Release them with free(). NULL if there is no memory. */
struct view_definition *draft_definitions(const struct draft *draft);
/* The draft's view set is new, from work that began at this time. */
void draft_note_pull(struct draft *draft, uint64_t start);
/* The steps of one pull, for a caller that makes it. The choice's views are the caller's to free.
 * The draft takes over the view set, which is NULL after a failure. */
void draft_begin_pull(struct draft *draft);
MUST_USE enum status draft_choose(struct draft *draft, struct build_params *params);
void draft_end_pull(struct draft *draft, uint64_t start, struct view_set *view_set);
/* A source that is changing gets more tries for as long as `timeout` lasts. */
MUST_USE enum status draft_pull(struct draft *draft, uint64_t timeout);
/* Makes it the holding's, on disk and then in memory. A failure changes nothing that a user has
 * defined. */
MUST_USE enum status draft_commit(struct draft *draft);

/* peers.c */

/* In a fleet, waits for the draft's turn to pull, and copies the view set if a member has it. */
MUST_USE enum status draft_copy(struct draft *draft, bool *copied);
void draft_end_turn(struct draft *draft);
/* Tells the fleet, if there is one, of a draft that has been committed. */
void draft_share(struct draft *draft);

/* budget.c */

/* Evicts learned views, of any source, until the draft's view set is within the budget. Defined
 * views stay even so: `*excess` is what they need beyond it. */
MUST_USE enum status draft_fit(struct draft *draft, uint64_t *excess);

/* refresh.c */

enum refresh_scope { REFRESH_CHANGES, REFRESH_ALL };

/* Pulls the views of a claimed holding again. */
MUST_USE enum status holding_refresh(struct holding *holding, enum refresh_scope scope,
                                     uint64_t timeout);
/* Commits a draft that has been pulled with the views that it had. */
MUST_USE enum status draft_commit_refresh(struct draft *draft);
/* Before and after the source's token is compared with that of the view set, which is returned
 * retained, or NULL. The check's time is the caller's to set first. */
struct view_set *holding_begin_check(struct holding *holding, struct token_check *check);
void holding_end_check(struct holding *holding, struct token_check check, bool fresh);
/* The view set of a file or a URL, retained, if it is found fresh with no request, or else NULL. */
struct view_set *holding_ready_view_set(struct holding *holding);
/* The view set, retained, if the source's token shows it to be fresh, or else NULL. With no
 * keepers, `mend` has a stale one refreshed. Fails if the token cannot be had. */
MUST_USE enum status holding_fresh_view_set(struct holding *holding, bool mend,
                                            struct view_set **out);
/* Has the store show what an admission asks for, besides a fresh token. It holds until the next
 * check of that. */
MUST_USE enum status holding_prove(struct holding *holding, const struct admission *admission);
/* Has a keeper check the token soon. */
void holding_suspect(struct holding *holding);
void holding_discard(struct holding *holding, const struct view_set *view_set, const char *why);
/* Removes a discarded view set from the disk, so that a restart does not serve it. */
void holding_bury(struct holding *holding);
/* Records the outcome of reading the source, for reports. */
void holding_note(struct holding *holding, enum status status);

/* outage.c */

/* A request that was sent at this time has shown the view set to be fresh. */
void holding_confirm(struct holding *holding, uint64_t asked_at);
/* Takes note of how a request to the source ended. */
void holding_heed(struct holding *holding, enum status status, uint64_t asked_at);
/* Whether the source failed so recently that asking again would only make a query wait. */
bool holding_is_down(struct holding *holding);
/* The view set, retained, if it may stand in for a source that is down, or else NULL. */
struct view_set *holding_stale_view_set(struct holding *holding, uint64_t *age);
/* For a holding that is claimed, or that nobody else uses. */
void holding_save_outage(struct holding *holding);

/* sources.c */

/* Writes a claimed holding's own record to the catalog. */
MUST_USE enum status holding_record(struct holding *holding);
/* Whether a user may give this name to a `what`. */
MUST_USE enum status name_check(const char *name, const char *what);

/* keeper.c */

MUST_USE enum status keepers_start(struct engine *engine);
/* After engine_cancel(). */
void keepers_stop(struct engine *engine);

/* learn.c */

void holding_note_miss(struct holding *holding, const struct outcome *miss);
/* Builds the views that the misses of a claimed holding ask for. */
MUST_USE enum status holding_learn(struct holding *holding);
/* Whether that is due, if this query's miss is counted in. */
bool holding_would_learn(struct holding *holding, const struct query *query);

/* The steps of holding_learn(), for a caller that makes the pull. */
struct lesson {
    struct draft draft;
    struct arena arena;
    size_t adopted;
};

/* Close it even if this fails. */
MUST_USE enum status lesson_open(struct holding *holding, struct lesson *out);
/* Sets the draft's `amend` if there is something to learn. */
MUST_USE enum status lesson_plan(struct lesson *lesson);
MUST_USE enum status lesson_commit(struct lesson *lesson);
/* Tells the learner how it went, and passes a failure on. */
MUST_USE enum status lesson_settle(struct lesson *lesson, enum status status);
void lesson_close(struct lesson *lesson);

/* trial.c */

/* Makes the learner forget the shapes that the store's version alone keeps from hitting. */
MUST_USE enum status holding_screen_miss_keys(struct holding *holding);
/* The same for the shapes of a pull that do not hit on its view set, whose new views are dropped.
 */
MUST_USE enum status draft_try_miss_keys(struct draft *draft);

/* trawl.c */

/* Frees the strays that have ended, or with `wait`, all. */
void trawls_reap(struct engine *engine, bool wait);

/* front.c */

/* As engine_report(), for any source. The holding may be NULL. */
void engine_account(struct engine *engine, struct holding *holding, const struct outcome *outcome);

/* inquiry.c */

/* Compiles the query for this source. A failure makes it a pass, for the reason given. */
MUST_USE enum status holding_compile(struct holding *holding, struct span text, struct query **out,
                                     enum reason *reason, struct text_position *refused);

/* A request, compiled. */
struct inquiry {
    struct query_request request; /* for keywords, its text is their pattern */
    struct buffer text;
    struct query *query; /* NULL if it does not compile */
    struct query *needs; /* only if meaningful answers are searched for; see search_needs() */
    struct result_layout layout;
    struct allowance allowance;
    struct effort *effort; /* may be NULL */
};

/* Fails as holding_compile() does. Close it even then. */
MUST_USE enum status inquiry_open(struct holding *holding, const struct query_request *request,
                                  struct inquiry *out, enum reason *reason,
                                  struct text_position *refused);
void inquiry_close(struct inquiry *inquiry);
/* Whether the source's store could answer it instead. */
bool inquiry_has_store(const struct inquiry *inquiry, const struct holding *holding);
/* Whether it may be tried on a fresh view set. Any reason against that comes with a message. */
enum reason inquiry_admit(struct inquiry *inquiry, struct holding *holding,
                          struct view_set *view_set);
/* The query that says what to read from the documents, and what views to learn. */
const struct query *inquiry_needs(const struct inquiry *inquiry);
/* For how answering from the views ended. REASON_LIMIT says that the source is not worth asking. */
enum reason inquiry_reason(const struct inquiry *inquiry, enum status status);
bool inquiry_indents(const struct inquiry *inquiry, struct dialect dialect);
/* The view set may be NULL. */
struct exec_params inquiry_params(const struct inquiry *inquiry, const struct view_set *view_set);

/* metrics.c */

void latencies_add(struct latencies *latencies, uint64_t duration);

/* reports.c */

json_t *describe_source(struct holding *holding);
/* Appends the views with these ids to an array as json_push() does. */
void describe_views(struct holding *holding, const uint64_t *ids, size_t count, json_t **array);
