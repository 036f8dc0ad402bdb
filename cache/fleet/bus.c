/* The thread that keeps a member in touch, over one channel of Redis. Nothing here is stored in
 * Redis, so nothing depends on what a restart, a flush or an eviction does to its keys.
 *
 * A message is a letter and three hexadecimal numbers: the sender, an addressee or 0, and a time by
 * the clock of the one whose heartbeat or write it is. */
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>

#include "cache/fleet/private.h"

/* Channels are common to all of Redis's databases. */
#define CHANNEL "twigcache:%u"
#define HEARTBEAT_INTERVAL (FLEET_TERM / 4)
#define LONGEST_SILENCE (3 * SECOND)
#define RETRY_PAUSE (250 * MILLISECOND)

enum bus_message_kind {
    UNREADABLE,
    HEARTBEAT = 'B',
    WRITE = 'W',
    ACKNOWLEDGE = 'H',
    VIEWS = 'V',
    LEAVE = 'L'
};

enum { MESSAGE_SIZE = 64 };

struct bus_message {
    enum bus_message_kind kind;
    uint64_t from, to, time;
};

struct bus {
    struct fleet *fleet;
    redisContext *subscriber, *publisher;
    uint64_t heartbeat_at, echoed_at; /* when the next is due, and when the last came back */
    uint64_t published;               /* the last write_seq that was sent */
    bool joined, warned;
};

void bus_wake(struct fleet *fleet)
{
    eventfd_write(fleet->wakeup, 1);
}

static enum status publish(struct bus *bus, enum bus_message_kind kind, uint64_t to, uint64_t time)
{
    char text[MESSAGE_SIZE];
    snprintf(text, sizeof text, "%c %" PRIx64 " %" PRIx64 " %" PRIx64, kind, bus->fleet->id, to,
             time);
    return redis_call(bus->publisher, NULL, "PUBLISH " CHANNEL " %s", bus->fleet->location.database,
                      text);
}

static struct bus_message parse(const redisReply *reply)
{
    struct bus_message message = {.kind = UNREADABLE};
    if (reply->type != REDIS_REPLY_ARRAY || reply->elements != 3 ||
        !redis_text(reply->element[2]).size)
        return message;
    char *text = reply->element[2]->str, *at = text + 1;
    uint64_t *numbers[] = {&message.from, &message.to, &message.time};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        if (*at != ' ')
            return message;
        *numbers[i] = strtoull(at, &at, 16);
    }
    message.kind = (enum bus_message_kind)text[0];
    return message;
}

static void take_own_heartbeat(struct bus *bus, uint64_t sent)
{
    struct fleet *fleet = bus->fleet;
    uint64_t now = bus->echoed_at = clock_now();
    if (sent > now)
        return;
    bool was_in_touch = now < fleet->in_touch_until;
    fleet->in_touch_until = sent + FLEET_TERM;
    if (!was_in_touch)
        fleet_sync_views(fleet);
    if (!bus->joined)
        log_line(LOG_INFO, "in the fleet of Redis at %s",
                 address_format(&fleet->location.address).text);
    bus->joined = true;
    bus->warned = false;
}

/* The caller holds the lock. */
static void update_membership(struct fleet *fleet, struct bus_message message)
{
    struct membership *membership = &fleet->membership;
    bool own = message.from == fleet->id;
    switch (message.kind) {
    case HEARTBEAT:
        if (!own)
            membership_heartbeat(membership, message.from, clock_now());
        break;
    case WRITE:
        if (own && message.time <= fleet->last_write_seq)
            membership->announced = message.time;
        break;
    case ACKNOWLEDGE:
        if (message.to == fleet->id)
            membership_acknowledge(membership, message.from, message.time);
        break;
    case LEAVE:
        membership_leave(membership, message.from);
        break;
    case VIEWS:
        break;
    default:
        membership_mark_gap(membership, clock_now());
    }
}

static enum status take(struct bus *bus, struct bus_message message)
{
    struct fleet *fleet = bus->fleet;
    pthread_mutex_lock(&fleet->lock);
    update_membership(fleet, message);
    pthread_mutex_unlock(&fleet->lock);
    if (message.from == fleet->id) {
        if (message.kind == HEARTBEAT)
            take_own_heartbeat(bus, message.time);
    } else if (message.kind == VIEWS) {
        fleet_sync_views(fleet);
    } else if (message.kind == WRITE) {
        fleet->hooks.end_leases(fleet->hooks.engine);
        return publish(bus, ACKNOWLEDGE, message.from, message.time);
    }
    return OK;
}

static enum status take_arrivals(struct bus *bus)
{
    for (;;) {
        void *reply;
        if (redisGetReplyFromReader(bus->subscriber, &reply) != REDIS_OK)
            return redis_failure(bus->subscriber);
        if (!reply)
            return OK;
        struct bus_message message = parse(reply);
        freeReplyObject(reply);
        TRY(take(bus, message));
    }
}

/* Releases the writes that all members have acknowledged. Returns when to call it again, if no
 * message comes first. */
static uint64_t release_writes(struct fleet *fleet)
{
    pthread_mutex_lock(&fleet->lock);
    uint64_t now = clock_now(), next = membership_expire(&fleet->membership, now);
    uint64_t acknowledged = membership_acknowledged(&fleet->membership, now);
    if (acknowledged > fleet->acknowledged) {
        fleet->acknowledged = acknowledged;
        pthread_cond_broadcast(&fleet->changed);
        for (struct fleet_watcher *watcher = LIST_FIRST(&fleet->watchers); watcher;
             watcher = LIST_NEXT(watcher, link))
            watcher->notify(watcher);
    }
    pthread_mutex_unlock(&fleet->lock);
    return next;
}

static enum status publish_pending(struct bus *bus)
{
    struct fleet *fleet = bus->fleet;
    pthread_mutex_lock(&fleet->lock);
    uint64_t write_seq = fleet->last_write_seq, now = clock_now();
    pthread_mutex_unlock(&fleet->lock);
    if (write_seq > bus->published)
        TRY(publish(bus, WRITE, 0, write_seq));
    bus->published = write_seq;
    if (now >= bus->heartbeat_at) {
        TRY(publish(bus, HEARTBEAT, 0, now));
        bus->heartbeat_at = now + HEARTBEAT_INTERVAL;
    }
    return atomic_exchange(&fleet->views_changed, false) ? publish(bus, VIEWS, 0, 0) : OK;
}

static enum status listen_until(struct bus *bus, uint64_t deadline)
{
    struct pollfd events[] = {{.fd = bus->subscriber->fd, .events = POLLIN},
                              {.fd = bus->fleet->wakeup, .events = POLLIN}};
    uint64_t now = clock_now();
    poll(events, COUNT_OF(events), deadline > now ? (int)((deadline - now) / MILLISECOND) + 1 : 0);
    if (events[1].revents)
        eventfd_read(bus->fleet->wakeup, &(eventfd_t){0});
    if (events[0].revents && redisBufferRead(bus->subscriber) != REDIS_OK)
        return redis_failure(bus->subscriber);
    TRY(take_arrivals(bus));
    return clock_now() - bus->echoed_at > LONGEST_SILENCE ? fail(ERR_UPSTREAM, "it does not answer")
                                                          : OK;
}

static enum status subscribe(struct bus *bus)
{
    struct fleet *fleet = bus->fleet;
    TRY(redis_open(&fleet->location, &bus->subscriber));
    TRY(redis_open(&fleet->location, &bus->publisher));
    TRY(redis_call(bus->subscriber, NULL, "SUBSCRIBE " CHANNEL, fleet->location.database));

    /* Any write and any heartbeat may have been missed until now. */
    fleet->hooks.end_leases(fleet->hooks.engine);
    pthread_mutex_lock(&fleet->lock);
    bus->heartbeat_at = bus->echoed_at = clock_now();
    membership_mark_gap(&fleet->membership, bus->echoed_at);
    pthread_mutex_unlock(&fleet->lock);
    bus->published = 0;
    return OK;
}

static enum status stay_in_touch(struct bus *bus)
{
    struct fleet *fleet = bus->fleet;
    TRY(subscribe(bus));
    while (!fleet->stopping) {
        TRY(publish_pending(bus));
        uint64_t next = release_writes(fleet);
        TRY(listen_until(bus, next < bus->heartbeat_at ? next : bus->heartbeat_at));
    }
    TRY(publish_pending(bus));
    fleet->in_touch_until = 0;
    return publish(bus, LEAVE, 0, 0);
}

void *bus_run(void *argument)
{
    struct fleet *fleet = argument;
    struct bus bus = {.fleet = fleet};
    while (!fleet->stopping) {
        enum status status = stay_in_touch(&bus);
        fleet->in_touch_until = 0;
        redis_close(&bus.subscriber);
        redis_close(&bus.publisher);
        if (status == OK || fleet->stopping)
            break;
        if (!bus.warned)
            log_line(LOG_WARNING, "every hit is checked until Redis at %s can be used: %s",
                     address_format(&fleet->location.address).text, failure_message());
        bus.warned = true;
        bus.joined = false;
        thread_sleep(RETRY_PAUSE);
    }
    return NULL;
}
