#include "cache/proxy/basex_tcp/spares.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "base/clock.h"

/* Logins are frequent once this many have each come within a second of the one before. */
enum { FREQUENT_LOGINS = 8 };

static struct spare_connection take_first(struct spares *spares)
{
    struct spare_connection first = spares->at[0];
    memmove(spares->at, spares->at + 1, --spares->count * sizeof first);
    return first;
}

static void drop(struct spare_connection spare)
{
    close(spare.socket);
    buffer_free(&spare.greeting);
}

void spares_keep(struct spares *spares, struct spare_connection spare)
{
    pthread_mutex_lock(&spares->mutex);
    if (spares->count == MOST_SPARES)
        drop(take_first(spares));
    spares->at[spares->count++] = spare;
    pthread_mutex_unlock(&spares->mutex);
}

static bool is_usable(struct spares *spares, const struct spare_connection *spare)
{
    struct pollfd state = {.fd = spare->socket, .events = POLLIN | POLLRDHUP};
    poll(&state, 1, 0);
    bool was_greeted = spare->greeting.size > 0;
    /* Clients come faster than the store greets, so more must be under way at once. */
    if (!was_greeted && !state.revents && spares->wanted < MOST_SPARES)
        spares->wanted++;
    return !(state.revents & ~(was_greeted ? 0 : POLLIN)) &&
           clock_now() - spare->connected_at < SPARE_LIFETIME;
}

bool spares_take(struct spares *spares, struct spare_connection *out)
{
    bool found = false;
    pthread_mutex_lock(&spares->mutex);
    while (!found && spares->count) {
        *out = take_first(spares);
        if (!(found = is_usable(spares, out)))
            drop(*out);
    }
    pthread_mutex_unlock(&spares->mutex);
    return found;
}

static bool connect_spare(struct spares *spares, const struct sockaddr *address, socklen_t size,
                          uint64_t now)
{
    int spare = socket(address->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (spare < 0)
        return false;
    socket_configure(spare);
    socket_reset_on_close(spare, true);
    if (connect(spare, address, size) && errno != EINPROGRESS) {
        close(spare);
        return false;
    }
    spares_keep(spares, (struct spare_connection){.socket = spare, .connected_at = now});
    return true;
}

/* Returns how many spares are missing. */
static size_t count_login(struct spares *spares, uint64_t now)
{
    pthread_mutex_lock(&spares->mutex);
    if (now > spares->last_login + SECOND) {
        spares->quick_logins = 0;
        spares->wanted = 1;
    }
    spares->last_login = now;
    bool are_frequent = ++spares->quick_logins >= FREQUENT_LOGINS;
    size_t missing =
        are_frequent && spares->count < spares->wanted ? spares->wanted - spares->count : 0;
    pthread_mutex_unlock(&spares->mutex);
    return missing;
}

void spares_refill(struct spares *spares, const struct channel *store, uint64_t now)
{
    struct sockaddr_storage address;
    int size = sizeof address;
    size_t missing = count_login(spares, now);
    if (!missing || uv_tcp_getpeername(&store->tcp, (struct sockaddr *)&address, &size) != 0)
        return;
    while (missing && connect_spare(spares, (struct sockaddr *)&address, (socklen_t)size, now))
        missing--;
}

bool spares_expire(struct spares *spares, uint64_t now)
{
    pthread_mutex_lock(&spares->mutex);
    while (spares->count && spares->at[0].connected_at + SPARE_LIFETIME <= now)
        drop(take_first(spares));
    bool any = spares->count > 0;
    pthread_mutex_unlock(&spares->mutex);
    return any;
}
