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
    if (spares->count == MOST_SPARES)
        drop(take_first(spares));
    spares->at[spares->count++] = spare;
}

bool spares_take(struct spares *spares, struct spare_connection *out)
{
    for (uint64_t now = clock_now(); spares->count; drop(*out)) {
        *out = take_first(spares);
        struct pollfd state = {.fd = out->socket, .events = POLLIN | POLLRDHUP};
        poll(&state, 1, 0);
        bool was_greeted = out->greeting.size > 0;
        if (state.revents & ~(was_greeted ? 0 : POLLIN) ||
            now - out->connected_at >= SPARE_LIFETIME)
            continue;
        /* Clients come faster than the store greets, so more must be under way at once. */
        if (!was_greeted && !state.revents && spares->wanted < MOST_SPARES)
            spares->wanted++;
        return true;
    }
    return false;
}

static bool connect_spare(struct spares *spares, const struct sockaddr *address, socklen_t size,
                          uint64_t now)
{
    int spare = socket(address->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (spare < 0)
        return false;
    socket_reset_on_close(spare, true);
    if (connect(spare, address, size) && errno != EINPROGRESS) {
        close(spare);
        return false;
    }
    spares_keep(spares, (struct spare_connection){.socket = spare, .connected_at = now});
    return true;
}

void spares_refill(struct spares *spares, const struct channel *store, uint64_t now)
{
    bool is_quick = now - spares->last_login < SECOND;
    spares->last_login = now;
    spares->quick_logins =
        is_quick ? spares->quick_logins + (spares->quick_logins < FREQUENT_LOGINS) : 0;
    if (spares->quick_logins < FREQUENT_LOGINS) {
        spares->wanted = 1;
        return;
    }
    struct sockaddr_storage address;
    int size = sizeof address;
    bool going = uv_tcp_getpeername(&store->tcp, (struct sockaddr *)&address, &size) == 0;
    while (going && spares->count < spares->wanted)
        going = connect_spare(spares, (struct sockaddr *)&address, (socklen_t)size, now);
}

bool spares_expire(struct spares *spares, uint64_t now)
{
    while (spares->count && spares->at[0].connected_at + SPARE_LIFETIME <= now)
        drop(take_first(spares));
    return spares->count > 0;
}
