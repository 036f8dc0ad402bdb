#include "cache/proxy/basex_tcp/passwords.h"

#include "base/memory.h"
#include "base/thread.h"
#include "cache/backend/basex/token.h"

#define START_TIMEOUT (2 * SECOND)
/* The query waits behind an update that locks everything. */
#define READ_TIMEOUT (60 * SECOND)
#define PAUSE_AFTER_FAILURE SECOND

enum { LONGEST_TABLE = 16 << 20 };

/* The lease is on nothing that has a version. */
#define TOKEN SPAN("passwords")

struct passwords {
    struct engine *engine;
    struct basex_access access;
    struct progress job;
    pthread_t thread;
    uint64_t generation; /* of the upstream, when its version was last found to be known */

    pthread_mutex_t mutex;
    pthread_cond_t changed;
    struct password_table table;
    struct lease lease; /* from the last reading, with no token if that failed */
    enum status status; /* of that reading */
    bool wanted;        /* from the wish for a reading until its end */
    LIST_HEAD(, password_request) waiting;
};

/* Later versions have another handshake. */
static enum status check_version(struct passwords *passwords, struct basex_client *client)
{
    uint64_t generation = engine_upstream_generation(passwords->engine);
    if (generation == passwords->generation)
        return OK;
    struct buffer text = {0}, version = {0};
    buffer_append(&text, SPAN(VERSION_EXPRESSION));
    enum status status = basex_client_ask(client, &text, &version);
    if (status == OK && !version_is_known(version_major(buffer_span(&version))))
        status = fail(ERR_UNSUPPORTED, "only the logins of BaseX 9 to 12 are known");
    buffer_free(&version);
    if (status == OK)
        passwords->generation = generation;
    return status;
}

struct reading {
    struct passwords *passwords;
    struct password_table table;
};

static enum status read_table(struct basex_client *client, void *context)
{
    struct reading *reading = context;
    TRY(check_version(reading->passwords, client));
    struct buffer text = {0}, result = {0};
    buffer_append(&text, password_table_query);
    client->timeout = READ_TIMEOUT;
    client->longest_result = LONGEST_TABLE;
    enum status status = basex_client_ask(client, &text, &result);
    if (status == OK)
        status = password_table_parse(buffer_span(&result), &reading->table);
    if (result.data)
        explicit_bzero(result.data, result.size);
    buffer_free(&result);
    return status;
}

static void report(const struct passwords *passwords, enum status status)
{
    if (status == passwords->status || status == ERR_CANCELLED)
        return;
    if (status == OK)
        log_line(LOG_INFO, "checking logins here again");
    else
        log_line(LOG_WARNING, "relaying logins: --login local cannot read the users' digests: %s",
                 failure_message());
}

/* Called with the mutex, which it lets go while it asks the store. */
static void read_passwords(struct passwords *passwords)
{
    struct engine *engine = passwords->engine;
    struct lease_time sent = lease_time_now(engine, ANY_DATABASE);
    struct reading reading = {.passwords = passwords};
    pthread_mutex_unlock(&passwords->mutex);
    enum status status = basex_with_client(&engine->upstream_clients, &passwords->access,
                                           &passwords->job, read_table, &reading);
    report(passwords, status);

    pthread_mutex_lock(&passwords->mutex);
    password_table_free(&passwords->table);
    passwords->table = reading.table;
    passwords->wanted = false;
    passwords->lease.sent = sent;
    passwords->status =
        buffer_set(&passwords->lease.token, status == OK ? TOKEN : SPAN("")) ? status : ERR_MEMORY;
    for (struct password_request *request; (request = LIST_FIRST(&passwords->waiting));) {
        LIST_REMOVE(request, link);
        request->waiting = false;
        connection_notify(request->connection);
    }
    pthread_cond_broadcast(&passwords->changed);
}

static void *run(void *argument)
{
    struct passwords *passwords = argument;
    pthread_mutex_lock(&passwords->mutex);
    while (!passwords->job.cancelled) {
        if (passwords->wanted)
            read_passwords(passwords);
        else
            pthread_cond_wait(&passwords->changed, &passwords->mutex);
    }
    pthread_mutex_unlock(&passwords->mutex);
    return NULL;
}

enum status passwords_start(const struct proxy_options *options, struct passwords **out)
{
    struct passwords *passwords = NEW(struct passwords);
    if (!passwords)
        return ERR_MEMORY;
    struct engine *engine = options->engine;
    *passwords = (struct passwords){.engine = engine,
                                    .access = {options->upstream, engine->options.password, NULL},
                                    .mutex = PTHREAD_MUTEX_INITIALIZER,
                                    .changed = PTHREAD_COND_INITIALIZER,
                                    .wanted = true};
    enum status status = thread_start(&passwords->thread, run, passwords);
    if (status != OK) {
        free(passwords);
        return status;
    }
    uint64_t deadline = clock_now() + START_TIMEOUT;
    pthread_mutex_lock(&passwords->mutex);
    while (!passwords->lease.sent.time && clock_now() < deadline)
        thread_wait_until(&passwords->changed, &passwords->mutex, deadline);
    pthread_mutex_unlock(&passwords->mutex);
    *out = passwords;
    return OK;
}

void passwords_stop(struct passwords *passwords)
{
    if (!passwords)
        return;
    pthread_mutex_lock(&passwords->mutex);
    passwords->job.cancelled = true;
    pthread_cond_broadcast(&passwords->changed);
    pthread_mutex_unlock(&passwords->mutex);
    pthread_join(passwords->thread, NULL);
    password_table_free(&passwords->table);
    lease_free(&passwords->lease);
    free(passwords);
}

/* Those who wait for a reading that is under way ask again when it ends. */
static void want_reading(struct passwords *passwords)
{
    if (passwords->wanted)
        return;
    passwords->wanted = true;
    pthread_cond_broadcast(&passwords->changed);
}

bool passwords_are_available(struct passwords *passwords)
{
    pthread_mutex_lock(&passwords->mutex);
    bool available = passwords->lease.token.size > 0;
    uint64_t pause = passwords->status == ERR_DENIED ? PAUSE_AFTER_DENIAL : PAUSE_AFTER_FAILURE;
    if (!available && clock_now() >= passwords->lease.sent.time + pause)
        want_reading(passwords);
    pthread_mutex_unlock(&passwords->mutex);
    return available;
}

static enum password_answer find(struct passwords *passwords, struct password_request *request,
                                 struct span name, uint64_t max_stale, struct password *out)
{
    const struct lease_requirement requirement = {.token = TOKEN, .arrived = request->arrived};
    enum lease_status status = lease_judge(&passwords->lease, &requirement, max_stale);
    /* The store may be back since a reading failed. */
    if (status == LEASE_REFUSED && passwords->lease.sent.time >= request->arrived.time)
        return PASSWORD_UNAVAILABLE;
    if (status != LEASE_VALID)
        want_reading(passwords);
    if (!lease_allows_hit(status)) {
        request->waiting = true;
        LIST_INSERT_HEAD(&passwords->waiting, request, link);
        return PASSWORD_PENDING;
    }
    const struct password *password = password_table_find(&passwords->table, name);
    if (password)
        *out = *password;
    return password ? PASSWORD_FOUND : PASSWORD_NONE;
}

enum password_answer passwords_find(struct passwords *passwords, struct password_request *request,
                                    struct span name, bool anew, struct password *out)
{
    struct engine *engine = passwords->engine;
    if (!request->arrived.time)
        request->arrived = lease_time_now(engine, ANY_DATABASE);
    pthread_mutex_lock(&passwords->mutex);
    enum password_answer answer =
        request->waiting
            ? PASSWORD_PENDING
            : find(passwords, request, name, anew ? 0 : engine->options.max_stale, out);
    pthread_mutex_unlock(&passwords->mutex);
    return answer;
}

void passwords_end_request(struct passwords *passwords, struct password_request *request)
{
    if (!request->arrived.time)
        return;
    pthread_mutex_lock(&passwords->mutex);
    if (request->waiting)
        LIST_REMOVE(request, link);
    request->waiting = false;
    pthread_mutex_unlock(&passwords->mutex);
    request->arrived.time = 0;
}
