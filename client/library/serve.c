/* The calls on a server in this process. */
#include "base/memory.h"
#include "client/library/local.h"
#include "client/library/settings.h"

struct twig_server {
    struct server *running;
    unsigned process;              /* that started it */
    struct settings_digest digest; /* of the settings that it started with */
};

static enum status serve(struct settings *settings, struct twig_server **out)
{
    if (settings->url || !settings->server.engine.background)
        return fail(ERR_INVALID, "a server runs on a folder, and works in the background");
    TRY(settings_read_password(settings));
    log_configure(settings->log_level, settings->log_format);
    struct twig_server *server = NEW(struct twig_server);
    enum status status = server ? server_start(&settings->server, &server->running) : ERR_MEMORY;
    if (status != OK) {
        free(server);
        return status;
    }
    server->process = process_current();
    server->digest = settings->digest;
    *out = server;
    return OK;
}

enum twig_status twig_serve(const char *const *settings, struct twig_server **server)
{
    *server = NULL;
    struct settings parsed;
    enum status status = settings_read(settings, &parsed);
    if (status == OK)
        status = serve(&parsed, server);
    settings_free(&parsed);
    return public_status(status);
}

enum twig_status twig_server_reload(struct twig_server *server, const char *const *settings)
{
    struct settings parsed;
    enum status status = settings_read_again(settings, &parsed);
    if (status == OK)
        status = process_check(server->process);
    if (status == OK) {
        log_configure(parsed.log_level, parsed.log_format);
        settings_warn_of_changes(&parsed, &server->digest);
        server_reload(server->running, &parsed.server);
        log_line(LOG_INFO, "reloaded the settings");
    } else {
        log_line(LOG_ERROR, "keeping the old settings: %s", failure_message());
    }
    settings_free(&parsed);
    return public_status(status);
}

const char *twig_server_address(const struct twig_server *server, const char *listener)
{
    if (strcmp(listener, "listen") == 0)
        return server_listen_address(server->running);
    if (strcmp(listener, "admin") == 0)
        return server_admin_address(server->running);
    return NULL;
}

void twig_server_stop(struct twig_server *server)
{
    if (!server || server->process != process_current())
        return;
    server_stop(server->running);
    free(server);
}
