#include "cache/proxy/proxy.h"

#include <sys/resource.h>

#include "base/memory.h"

/* The spare descriptors are for the storage and the admin listener. */
enum { MOST_CONNECTIONS = 10000, SPARE_DESCRIPTORS = 256 };

/* Raises the limit on open files, which is usually 1,024, and returns how many connections it
 * allows. Each takes two descriptors. */
static unsigned make_room_for(unsigned connections)
{
    struct rlimit limit;
    rlim_t wanted = 2 * (rlim_t)connections + SPARE_DESCRIPTORS;
    if (getrlimit(RLIMIT_NOFILE, &limit) || limit.rlim_cur >= wanted)
        return connections;
    struct rlimit raised = {wanted < limit.rlim_max ? wanted : limit.rlim_max, limit.rlim_max};
    rlim_t have = setrlimit(RLIMIT_NOFILE, &raised) ? limit.rlim_cur : raised.rlim_cur;
    if (have >= wanted)
        return connections;
    connections = have > 2 * SPARE_DESCRIPTORS ? (have - SPARE_DESCRIPTORS) / 2 : have / 4;
    log_line(LOG_INFO, "the limit on open files allows %u connections", connections);
    return connections;
}

static void proxy_free(struct basex_proxy *proxy)
{
    if (proxy->protocol->stop)
        proxy->protocol->stop(proxy);
    free(proxy);
}

enum status basex_proxy_start(const struct proxy_options *options,
                              const struct proxy_protocol *protocol, struct basex_proxy **out)
{
    struct basex_proxy *proxy = memory_zeroed(1, protocol->proxy_size);
    if (!proxy)
        return ERR_MEMORY;
    proxy->protocol = protocol;
    proxy->options = *options;
    proxy->listener = (struct listener){.protocol = &protocol->net,
                                        .address = options->listen,
                                        .max_connections = make_room_for(MOST_CONNECTIONS)};
    enum status status = protocol->start ? protocol->start(proxy) : OK;
    if (status == OK)
        status = listener_start(&proxy->listener, uv_available_parallelism());
    if (status == OK)
        *out = proxy;
    else
        proxy_free(proxy);
    return status;
}

void basex_proxy_stop(struct basex_proxy *proxy, uint64_t timeout)
{
    if (!proxy)
        return;
    listener_stop(&proxy->listener, timeout);
    listener_join(&proxy->listener);
    proxy_free(proxy);
}
