/* Choosing a transport, the one to an engine in this process, and starting a server. */
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "base/memory.h"
#include "cache/server/folder.h"
#include "client/library/library.h"

/* In a child of fork() the engine's threads are gone, and its folder is still the parent's. So
 * there a handle refuses every request, and closing it does nothing. */
struct local {
    struct twig twig;
    pid_t owner;
    struct folder folder;
    struct engine *engine;
};

struct local_reply {
    struct reply reply;
    pid_t owner;
    struct api_reply api;
};

static enum status check_owner(pid_t owner)
{
    if (owner != getpid())
        return fail(ERR_INVALID, "the handle is from before fork(): open the cache again");
    return OK;
}

static enum status read_local_reply(struct reply *self, struct buffer *out, bool *done)
{
    struct local_reply *reply = CONTAINER_OF(self, struct local_reply, reply);
    TRY(check_owner(reply->owner));
    return api_read(&reply->api, out, done);
}

static void close_local_reply(struct reply *self)
{
    struct local_reply *reply = CONTAINER_OF(self, struct local_reply, reply);
    if (reply->owner != getpid())
        return;
    api_close(&reply->api);
    free(reply);
}

static enum status send_locally(struct twig *self, const struct api_request *request,
                                struct reply **out)
{
    struct local *local = CONTAINER_OF(self, struct local, twig);
    TRY(check_owner(local->owner));
    struct local_reply *reply = NEW(struct local_reply);
    if (!reply)
        return ERR_MEMORY;
    reply->owner = local->owner;
    enum status status = api_handle(local->engine, request, &reply->api);
    reply->reply = (struct reply){reply->api.status, read_local_reply, close_local_reply};
    if (status != OK)
        close_local_reply(&reply->reply);
    else
        *out = &reply->reply;
    return status;
}

static void close_local(struct twig *self)
{
    struct local *local = CONTAINER_OF(self, struct local, twig);
    if (local->owner != getpid())
        return;
    engine_close(local->engine);
    folder_close(&local->folder);
    free(local);
}

/* On success it has taken over the folder. */
static enum status local_open(struct settings *settings, struct folder *folder, struct twig **out)
{
    TRY(settings_read_password(settings));
    struct local *local = NEW(struct local);
    enum status status = local ? engine_open(&settings->server.engine, &local->engine) : ERR_MEMORY;
    if (status != OK) {
        free(local);
        return status;
    }
    local->twig = (struct twig){.send = send_locally, .close = close_local};
    local->owner = getpid();
    local->folder = *folder;
    *folder = (struct folder){0};
    *out = &local->twig;
    return OK;
}

static enum status reach_folder_server(struct folder *folder, struct address admin,
                                       struct twig **out)
{
    char api_key[API_KEY_SIZE], url[sizeof "http://" + sizeof(struct address_text)];
    TRY(folder_api_key(folder, false, api_key));
    if (strcmp(admin.host, "0.0.0.0") == 0)
        memcpy(admin.host, "127.0.0.1", sizeof "127.0.0.1");
    else if (strcmp(admin.host, "::") == 0)
        memcpy(admin.host, "::1", sizeof "::1");
    snprintf(url, sizeof url, "http://%s", address_format(&admin).text);
    return remote_open(url, api_key, out);
}

static enum status open_folder(struct settings *settings, struct folder *folder, struct twig **out)
{
    bool served;
    struct address admin;
    TRY(folder_open(settings->server.engine.folder, folder));
    TRY(folder_enter(folder, settings->mode == MODE_AUTO, settings->server.timeout, &served,
                     &admin));
    return served ? reach_folder_server(folder, admin, out) : local_open(settings, folder, out);
}

/* The default folder's token is not sent to a server that may have nothing to do with it. */
static enum status open_url(const struct settings *settings, struct folder *folder,
                            struct twig **out)
{
    char read[API_KEY_SIZE];
    const char *api_key = getenv("TWIGCACHE_TOKEN");
    if (settings->api_key_file) {
        TRY(folder_read_first_line(AT_FDCWD, settings->api_key_file, read, sizeof read));
        api_key = read;
    } else if (!api_key || !*api_key) {
        if (!settings->folder_named)
            return fail(ERR_DENIED, "the server needs its token: set TWIGCACHE_TOKEN, or name the "
                                    "file 'token' of its cache folder with --token-file");
        TRY(folder_open(settings->server.engine.folder, folder));
        TRY(folder_api_key(folder, false, read));
        api_key = read;
    }
    return remote_open(settings->url, api_key, out);
}

enum twig_status twig_open(const char *const *settings, struct twig **cache)
{
    *cache = NULL;
    struct settings parsed;
    struct folder folder = {0};
    enum status status = settings_read(settings, &parsed);
    if (status == OK)
        status =
            parsed.url ? open_url(&parsed, &folder, cache) : open_folder(&parsed, &folder, cache);
    folder_close(&folder);
    settings_free(&parsed);
    return public_status(status);
}

void twig_close(struct twig *cache)
{
    if (cache)
        cache->close(cache);
}

const char *twig_url(const struct twig *cache)
{
    return cache->url;
}

int twig_has_waiters(const struct twig *cache)
{
    if (cache->url)
        return false;
    const struct local *local = CONTAINER_OF(cache, const struct local, twig);
    return local->owner == getpid() && folder_has_waiters(&local->folder);
}

const char *twig_version(void)
{
    return TWIGCACHE_VERSION;
}

struct twig_server {
    struct server *running;
    pid_t owner;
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
    server->owner = getpid();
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
        status = check_owner(server->owner);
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
    if (!server || server->owner != getpid())
        return;
    server_stop(server->running);
    free(server);
}
