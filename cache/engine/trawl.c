#include "cache/engine/trawl.h"

#include "base/thread.h"

/* Nothing is released for a moment if the views may yet answer, since a hit can fall back on stale
 * views and never breaks off. That ends after one of these many bytes, or this wait for them. */
enum { HOLD_FOR_BUILD = 1 << 20, HOLD_FOR_HASH = 16 << 20 };
#define HOLD_TIME (500 * MILLISECOND)

/* With so many bytes in the outbox, the trawl waits for the client. A build waits only this long in
 * all, and is then dropped. */
enum { USUAL_ROOM = 256 << 10, ROOM_FOR_BUILD = 4 << 20 };
#define BUILD_TIMEOUT SECOND

/* As much as the items of a hit may take. */
enum { MOST_HELD = 1 << 30 };

struct trawler {
    struct trawl trawl;
    struct trawl_order order;
    pthread_t thread;
    atomic_bool over;
    struct trawler *next_stray;

    /* The thread's own. */
    struct parse_tee tee;
    struct scanner *scanner;
    struct ride ride;
    struct buffer expected_token; /* the token, if the source told it at the start */
    bool answered;                /* the outbox has its last piece and its status */
    bool confirmed;               /* the view set that the ride has seen is fresh */
    uint64_t timeout;
    struct {
        uint64_t bytes; /* that are left; 0 if there is no hold */
        uint64_t waited, waiting_since;
    } hold;
};

static struct trawler *trawler_of(struct parse_tee *tee)
{
    return CONTAINER_OF(tee, struct trawler, tee);
}

static bool has_keepers(const struct trawler *trawler)
{
    return trawler->order.holding->engine->options.background;
}

static bool is_token_of_views(const struct trawler *trawler, struct span token)
{
    return trawler->ride.seen && span_equal(token, trawler->ride.seen->snapshot->token);
}

static enum status take_piece(void *context, const struct scan_piece *piece)
{
    struct trawler *trawler = context;
    struct outbox *outbox = &trawler->trawl.outbox;
    size_t size;
    TRY(outbox_put(outbox, piece, &size));
    if (size < (trawler->ride.under_way || trawler->hold.bytes ? ROOM_FOR_BUILD : USUAL_ROOM))
        return OK;
    trawler->hold.bytes = 0;
    if (trawler->ride.under_way && outbox_drain(outbox, &trawler->timeout))
        return OK;
    parse_tee_drop_build(&trawler->tee);
    outbox_drain(outbox, NULL);
    return OK;
}

static void answer(struct trawler *trawler, enum status status)
{
    if (trawler->answered)
        return;
    trawler->answered = true;
    trawler->trawl.count = trawler->scanner ? scanner_count(trawler->scanner) : 0;
    outbox_set_status(&trawler->trawl.outbox, status);
}

static uint64_t hold_for(const struct trawler *trawler, bool knows_token)
{
    enum prospect prospect = trawler->order.prospect;
    if (prospect == PROSPECT_HIT && !knows_token)
        return HOLD_FOR_HASH;
    bool may_hit = prospect == PROSPECT_HIT || prospect == PROSPECT_UNKNOWN;
    return may_hit && trawler->ride.under_way && !has_keepers(trawler) ? HOLD_FOR_BUILD : 0;
}

/* Where only the last byte tells whether the views are stale, they are built just in case. */
static bool on_start(struct parse_tee *tee, struct span token, uint64_t size)
{
    struct trawler *trawler = trawler_of(tee);
    bool has_views = holding_view_count(trawler->order.holding) > 0;
    bool stale =
        has_views && (token.size ? !is_token_of_views(trawler, token) : !trawler->ride.seen);
    bool doubtful = has_views && !token.size && trawler->order.prospect != PROSPECT_MISS;
    trawler->trawl.started = true;
    trawler->trawl.stale = stale;
    buffer_append(&trawler->expected_token, token);
    bool builds = ride_start(&trawler->ride, stale || doubtful, trawler->order.learns);
    uint64_t hold = hold_for(trawler, token.size > 0);
    trawler->hold.bytes = size < hold ? hold : 0;
    return builds;
}

static enum status on_begin(struct parse_tee *tee, struct xml_handler **handler)
{
    return scanner_begin_document(trawler_of(tee)->scanner, handler);
}

static enum status on_end(struct parse_tee *tee)
{
    return scanner_end_document(trawler_of(tee)->scanner);
}

static void spend_hold(struct trawler *trawler, size_t size)
{
    uint64_t now = clock_now();
    if (trawler->hold.waiting_since)
        trawler->hold.waited += now - trawler->hold.waiting_since;
    trawler->hold.waiting_since = size ? 0 : now;
    bool lasts = size < trawler->hold.bytes && trawler->hold.waited < HOLD_TIME;
    trawler->hold.bytes = lasts ? trawler->hold.bytes - size : 0;
}

static enum status on_pause(struct parse_tee *tee, size_t size)
{
    struct trawler *trawler = trawler_of(tee);
    struct outbox *outbox = &trawler->trawl.outbox;
    if (trawler->order.holding->engine->cancelled)
        return fail(ERR_CANCELLED, "the cache is shutting down");
    bool may_stray = trawler->ride.under_way && has_keepers(trawler);
    if (!may_stray && outbox_is_closed(outbox))
        return fail(ERR_CANCELLED, "the result was closed");
    if (trawler->hold.bytes)
        spend_hold(trawler, size);
    if (trawler->hold.bytes)
        return OK;
    if (may_stray && trawler->answered)
        outbox_end(outbox);
    else
        outbox_release(outbox);
    return OK;
}

static void on_finish(struct parse_tee *tee, struct span token)
{
    struct trawler *trawler = trawler_of(tee);
    answer(trawler, OK);
    trawler->confirmed = is_token_of_views(trawler, token);
    if (holding_view_count(trawler->order.holding) > 0) {
        trawler->trawl.stale = !trawler->confirmed;
        holding_end_check(trawler->order.holding, trawler->ride.check, trawler->confirmed);
    }
    if (trawler->confirmed && !trawler->ride.learns)
        parse_tee_drop_build(tee);
    if (trawler->ride.under_way && !trawler->hold.bytes)
        outbox_release(&trawler->trawl.outbox);
}

/* A pull compares the token of files only after their last byte, which a limit does not reach. */
static enum status check_files(struct trawler *trawler)
{
    struct holding *holding = trawler->order.holding;
    if (holding->at_url)
        return OK;
    TRY(buffer_status(&trawler->expected_token));
    struct buffer token = {0};
    enum status status = holding_token(holding, &token);
    if (status == OK && !span_equal(buffer_span(&token), buffer_span(&trawler->expected_token)))
        status = fail(ERR_BUSY, "%s changed while it was being read", holding->location);
    buffer_free(&token);
    return status;
}

static void on_leave(struct parse_tee *tee, enum status why)
{
    struct trawler *trawler = trawler_of(tee);
    trawler->trawl.outgrown = why == ERR_LIMIT;
    answer(trawler, scanner_reached_limit(trawler->scanner) ? check_files(trawler) : why);
}

static void on_lost_build(struct parse_tee *tee, enum status why)
{
    ride_abandon(&trawler_of(tee)->ride, why);
}

static enum status pull(struct trawler *trawler, struct view_set **built)
{
    struct holding *holding = trawler->order.holding;
    const struct limit_clause *limit_clause = &trawler->order.limit_clause;
    struct scan_options options = {limit_clause->counted ? SCAN_COUNT : SCAN_ITEMS,
                                   limit_clause->limited,
                                   limit_clause->limit,
                                   MOST_HELD,
                                   take_piece,
                                   trawler};
    struct source_reader *source;
    TRY(holding_source(holding, &source));
    TRY(scanner_open(trawler->order.rules, &options, &trawler->scanner));

    const struct view_set *seen = trawler->ride.seen;
    if (seen && source->seed_token)
        source->seed_token(source, seen->snapshot->token);
    if (seen && trawler->order.prospect == PROSPECT_HIT)
        trawler->tee.if_none_match = seen->snapshot->token;
    trawler->ride.params.tee = &trawler->tee;
    enum status status = view_set_build(holding->engine->storage, source, &trawler->ride.params,
                                        &holding->progress, built);
    holding_heed(holding, status, trawler->ride.check.time);
    return status;
}

/* Returns the view set that this pull has shown to be fresh, retained, or NULL. */
static struct view_set *end_ride(struct trawler *trawler, enum status status,
                                 struct view_set *built)
{
    struct ride *ride = &trawler->ride;
    struct view_set *fresh = built ? ride_finish(ride, built) : NULL;
    if (ride->under_way)
        ride_abandon(ride, status);
    if (!fresh && trawler->confirmed)
        fresh = view_set_retain(ride->seen);
    bool failed = status != OK && status != ERR_CANCELLED;
    if (!fresh && (failed || trawler->trawl.stale) && holding_view_count(ride->holding) > 0)
        holding_suspect(ride->holding);
    return fresh;
}

static void *run(void *argument)
{
    struct trawler *trawler = argument;
    struct view_set *built = NULL;
    ride_open(&trawler->ride, trawler->order.holding);
    enum status status = pull(trawler, &built);
    answer(trawler, status);
    scanner_close(trawler->scanner);

    struct view_set *fresh = end_ride(trawler, status, built);
    if (trawler->hold.bytes || !trawler->trawl.started)
        trawler->trawl.fresh = fresh;
    else
        view_set_release(fresh);
    ride_close(&trawler->ride);
    buffer_free(&trawler->expected_token);
    trawler->over = true;
    outbox_end(&trawler->trawl.outbox);
    return NULL;
}

static void free_trawler(struct trawler *trawler)
{
    view_set_release(trawler->trawl.fresh);
    rules_free(trawler->order.rules);
    holding_release(trawler->order.holding);
    free(trawler);
}

enum status trawl_start(const struct trawl_order *order, struct trawl **out)
{
    struct trawler *trawler = NEW(struct trawler);
    if (!trawler) {
        rules_free(order->rules);
        return ERR_MEMORY;
    }
    trawler->trawl.outbox = OUTBOX;
    trawler->order = *order;
    trawler->timeout = BUILD_TIMEOUT;
    trawler->tee = (struct parse_tee){.start = on_start,
                                      .begin = on_begin,
                                      .end = on_end,
                                      .pause = on_pause,
                                      .finish = on_finish,
                                      .leave = on_leave,
                                      .lose_build = on_lost_build};
    holding_retain(order->holding);
    enum status status = thread_start(&trawler->thread, run, trawler);
    if (status == OK)
        *out = &trawler->trawl;
    else
        free_trawler(trawler);
    return status;
}

static void add_stray(struct engine *engine, struct trawler *trawler)
{
    pthread_mutex_lock(&engine->state);
    trawler->next_stray = engine->strays;
    engine->strays = trawler;
    pthread_mutex_unlock(&engine->state);
}

static void join(struct trawler *trawler)
{
    pthread_join(trawler->thread, NULL);
    free_trawler(trawler);
}

void trawls_reap(struct engine *engine, bool wait)
{
    pthread_mutex_lock(&engine->state);
    struct trawler *trawler = engine->strays;
    engine->strays = NULL;
    pthread_mutex_unlock(&engine->state);
    for (struct trawler *next; trawler; trawler = next) {
        next = trawler->next_stray;
        if (wait || trawler->over)
            join(trawler);
        else
            add_stray(engine, trawler);
    }
}

void trawl_close(struct trawl *trawl)
{
    struct trawler *trawler = CONTAINER_OF(trawl, struct trawler, trawl);
    struct engine *engine = trawler->order.holding->engine;
    outbox_close(&trawl->outbox);
    if (trawler->over || !has_keepers(trawler)) {
        join(trawler);
        return;
    }
    trawls_reap(engine, false);
    add_stray(engine, trawler);
}
