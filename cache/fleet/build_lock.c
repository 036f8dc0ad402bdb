/* Keeps the members from all pulling the same database. Each database has two keys in Redis: the
 * build lock names the member that is pulling it, and the advert one that has its latest view set.
 * Both only save the store work, so a race or a lost key costs a pull, and nothing else. */
#include <stdio.h>
#include <stdlib.h>

#include "cache/fleet/private.h"

#define LOCK_KEY "twigcache:turn:%s"
#define ADVERT_KEY "twigcache:offer:%s"
#define LOCK_SECONDS "600"
#define ADVERT_SECONDS "604800"
#define FIRST_PAUSE (5 * MILLISECOND)
#define LONGEST_PAUSE (200 * MILLISECOND)
#define DIGEST_TEXT_SIZE sizeof "ffffffffffffffff"

/* Just after we have joined, a member's first heartbeat may be still to come. */
static bool may_be_alive(struct fleet *fleet, uint64_t id)
{
    pthread_mutex_lock(&fleet->lock);
    bool alive =
        membership_has(&fleet->membership, id) || clock_now() < fleet->membership.gap_until;
    pthread_mutex_unlock(&fleet->lock);
    return alive && id != fleet->id;
}

/* The id is 0 if the lock is free. */
static enum status read_owner(struct fleet *fleet, const char *database, uint64_t *id)
{
    redisReply *reply;
    TRY(redis_call(fleet->commands, &reply, "GET " LOCK_KEY, database));
    *id = redis_text(reply).size ? strtoull(reply->str, NULL, 16) : 0;
    freeReplyObject(reply);
    return OK;
}

static enum status release_lock(struct fleet *fleet, const char *database)
{
    uint64_t id;
    TRY(read_owner(fleet, database, &id));
    return id == fleet->id ? redis_call(fleet->commands, NULL, "DEL " LOCK_KEY, database) : OK;
}

enum status fleet_release_old_locks(struct fleet *fleet)
{
    for (void *lock; (lock = json_object_iter(fleet->unreleased_locks));) {
        TRY(release_lock(fleet, json_object_iter_key(lock)));
        json_object_del(fleet->unreleased_locks, json_object_iter_key(lock));
    }
    return OK;
}

static enum status try_lock(struct fleet *fleet, const char *database, bool *ours)
{
    uint64_t id;
    redisReply *reply;
    TRY(fleet_acquire_redis(fleet));
    TRY(fleet_release_old_locks(fleet));
    TRY(read_owner(fleet, database, &id));
    if (id && !may_be_alive(fleet, id))
        TRY(redis_call(fleet->commands, NULL, "DEL " LOCK_KEY, database));
    TRY(redis_call(fleet->commands, &reply, "SET " LOCK_KEY " %llx NX EX " LOCK_SECONDS, database,
                   (unsigned long long)fleet->id));
    *ours = reply->type != REDIS_REPLY_NIL;
    freeReplyObject(reply);
    return OK;
}

bool fleet_lock_build(struct fleet *fleet, const char *database, const _Atomic bool *cancelled)
{
    bool ours = false, waited = false;
    for (uint64_t pause = FIRST_PAUSE;
         fleet_release_redis(fleet, try_lock(fleet, database, &ours)) == OK && !ours && !*cancelled;
         pause += pause < LONGEST_PAUSE ? pause / 2 : 0) {
        thread_sleep(pause);
        waited = true;
    }
    return waited;
}

void fleet_unlock_build(struct fleet *fleet, const char *database)
{
    enum status status = fleet_acquire_redis(fleet);
    if (status == OK)
        status = release_lock(fleet, database);
    if (status != OK)
        json_object_set_new(fleet->unreleased_locks, database, json_true());
    fleet_release_redis(fleet, status);
}

/* If the admin listener is bound to all addresses, advertise the one from which we reach Redis. */
static enum status own_address(struct fleet *fleet, struct address *out)
{
    pthread_mutex_lock(&fleet->lock);
    *out = fleet->admin;
    pthread_mutex_unlock(&fleet->lock);
    if (strcmp(out->host, "0.0.0.0") != 0 && strcmp(out->host, "::") != 0)
        return OK;
    struct sockaddr_storage local;
    socklen_t size = sizeof local;
    if (getsockname(fleet->commands->fd, (struct sockaddr *)&local, &size) ||
        getnameinfo((struct sockaddr *)&local, size, out->host, sizeof out->host, NULL, 0,
                    NI_NUMERICHOST))
        return fail(ERR_IO, "cannot tell this machine's address");
    return OK;
}

/* An advert is a digest, our peer key and the address of our admin listener. */
static enum status write_advert(struct fleet *fleet, const char *database, uint64_t digest)
{
    struct address admin;
    char text[DIGEST_TEXT_SIZE + PEER_KEY_SIZE + sizeof(struct address_text)];
    TRY(fleet_acquire_redis(fleet));
    TRY(own_address(fleet, &admin));
    if (!admin.port)
        return OK;
    snprintf(text, sizeof text, "%" PRIx64 " %s %s", digest, fleet->key,
             address_format(&admin).text);
    return redis_call(fleet->commands, NULL, "SET " ADVERT_KEY " %s EX " ADVERT_SECONDS, database,
                      text);
}

void fleet_advertise(struct fleet *fleet, const char *database, uint64_t digest)
{
    fleet_release_redis(fleet, write_advert(fleet, database, digest));
}

static bool parse_advert(struct span text, uint64_t digest, struct peer *out)
{
    char wanted[DIGEST_TEXT_SIZE];
    snprintf(wanted, sizeof wanted, "%" PRIx64, digest);
    if (!span_equal(span_take_until(&text, ' '), span_of(wanted)))
        return false;
    struct span key = span_take_until(&text, ' ');
    snprintf(out->key, sizeof out->key, "%.*s", SPAN_ARG(key));
    return strspn(out->key, "0123456789abcdef") == PEER_KEY_SIZE - 1 &&
           address_parse(text, &out->admin) == OK && !strpbrk(out->admin.host, "/?#@\\");
}

bool fleet_find_advert(struct fleet *fleet, const char *database, uint64_t digest, struct peer *out)
{
    redisReply *reply = NULL;
    enum status status = fleet_acquire_redis(fleet);
    if (status == OK)
        status = redis_call(fleet->commands, &reply, "GET " ADVERT_KEY, database);
    bool found = fleet_release_redis(fleet, status) == OK && reply &&
                 parse_advert(redis_text(reply), digest, out) && strcmp(out->key, fleet->key) != 0;
    freeReplyObject(reply);
    return found;
}
