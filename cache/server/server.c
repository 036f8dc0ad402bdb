#include "cache/server/server.h"

#include <unistd.h>
#include <uv.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"
#include "cache/admin/listener.h"
#include "cache/proxy/proxy.h"
#include "cache/server/config_sync.h"
#include "cache/server/folder.h"

#define SHUTDOWN_TIMEOUT (10 * SECOND)
/* Commands that are started with the server find the declared views, unless those take long. */
#define DECLARATION_TIMEOUT (5 * SECOND)

struct server {
    struct folder folder;
    struct engine *engine;
    struct basex_proxy *proxy;
    struct admin *admin;
    struct config_sync *config_sync; /* NULL with no configuration file */
    struct address_text listen_text, admin_text;
    bool announced;
};

/* The last process in which a proxy may have started libuv's pool of threads. */
static _Atomic pid_t pool_owner;

static void do_nothing(uv_work_t *work)
{
    (void)work;
}

/* At exit libuv waits for its pool, whose threads a child of fork() does not have. The child's
 * first work gives it a pool of its own. This runs before libuv's destructor. */
__attribute__((destructor)) static void replace_inherited_pool(void)
{
    uv_loop_t loop;
    uv_work_t work;
    if (!pool_owner || pool_owner == getpid() || uv_loop_init(&loop))
        return;
    sigset_t signals = signals_block();
    uv_queue_work(&loop, &work, do_nothing, NULL);
    signals_restore(&signals);
    uv_run(&loop, UV_RUN_DEFAULT);
    uv_loop_close(&loop);
}

static enum status start_proxy(struct server *server, const struct server_options *options)
{
    pool_owner = getpid();
    struct proxy_options proxy = {.engine = server->engine,
                                  .listen = options->listen,
                                  .timeout = options->upstream_timeout,
                                  .verify = options->verify,
                                  .local_login = options->local_login,
                                  .pool_size = options->pool_size};
    TRY(basex_parse_server(options->engine.upstream, &proxy.upstream));
    if (proxy.local_login && proxy.upstream.scheme != SCHEME_BASEX)
        return fail(ERR_INVALID, "--login local needs a basex:// upstream: REST has no sessions");
    const struct proxy_protocol *protocol =
        proxy.upstream.scheme == SCHEME_BASEX ? &basex_tcp_protocol : &basex_rest_protocol;
    TRY(basex_proxy_start(&proxy, protocol, &server->proxy));
    server->listen_text = address_format(&server->proxy->listener.address);
    return OK;
}

static enum status start(struct server *server, const struct server_options *options)
{
    char api_key[API_KEY_SIZE];
    if (options->fleet.url && !options->engine.upstream)
        return fail(ERR_INVALID, "a fleet stands in for one store: --redis needs --upstream");
    TRY(folder_open(options->engine.folder, &server->folder));
    TRY(folder_enter_to_serve(&server->folder, options->timeout));
    TRY(engine_open(&options->engine, &server->engine));
    TRY(folder_api_key(&server->folder, true, api_key));
    if (options->fleet.url)
        TRY(engine_join_fleet(server->engine, &options->fleet));
    engine_warm(server->engine);

    if (options->engine.upstream)
        TRY(start_proxy(server, options));
    struct address admin = options->admin;
    TRY(admin_start(server->engine, &admin, api_key, &server->admin));
    server->admin_text = address_format(&admin);
    if (options->fleet.url)
        TRY(fleet_share(server->engine->fleet, &admin));
    if (options->declared) {
        TRY(config_sync_start(server->engine, &server->config_sync));
        config_sync_assign(server->config_sync, options->declared, DECLARATION_TIMEOUT);
    }
    if (folder_announce(&server->folder, &admin,
                        server->proxy ? &server->proxy->listener.address : NULL) != OK)
        log_line(LOG_WARNING, "commands will need --server: %s", failure_message());
    server->announced = true;

    if (server->proxy)
        log_line(LOG_INFO, "listening on %s for %s", server->listen_text.text,
                 options->engine.upstream);
    log_line(LOG_INFO, "admin API on http://%s for the folder %s", server->admin_text.text,
             options->engine.folder);
    return OK;
}

enum status server_start(const struct server_options *options, struct server **out)
{
    struct server *server = NEW(struct server);
    if (!server)
        return ERR_MEMORY;
    enum status status = start(server, options);
    if (status != OK)
        server_stop(server);
    else
        *out = server;
    return status;
}

void server_reload(struct server *server, const struct server_options *options)
{
    engine_retune(server->engine, &options->engine);
    if (server->config_sync && options->declared)
        config_sync_assign(server->config_sync, options->declared, 0);
}

const char *server_listen_address(const struct server *server)
{
    return server->proxy ? server->listen_text.text : NULL;
}

const char *server_admin_address(const struct server *server)
{
    return server->admin_text.text;
}

void server_stop(struct server *server)
{
    if (!server)
        return;
    if (server->announced) {
        log_line(LOG_INFO, "stopping");
        folder_withdraw(&server->folder);
    }
    if (server->admin)
        admin_stop(server->admin, SHUTDOWN_TIMEOUT);
    basex_proxy_stop(server->proxy, SHUTDOWN_TIMEOUT);
    if (server->admin)
        admin_close(server->admin);
    if (server->engine)
        engine_cancel(server->engine);
    config_sync_stop(server->config_sync);
    engine_close(server->engine);
    folder_close(&server->folder);
    free(server);
}
