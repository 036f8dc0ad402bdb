/* Opening a handle: on the server that the settings name, on the server of the folder, or else on
 * an engine of its own. */
#include <fcntl.h>
#include <stdio.h>

#include "base/memory.h"
#include "client/library/local.h"
#include "client/library/remote.h"
#include "client/library/settings.h"

static enum status reach_folder_server(struct folder *folder, struct address admin,
                                       struct remote **out)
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

static enum status open_folder(struct settings *settings, struct twig *cache)
{
    bool served;
    struct address admin;
    TRY(folder_open(settings->server.engine.folder, &cache->folder));
    TRY(folder_enter(&cache->folder, settings->mode == MODE_AUTO, settings->server.timeout, &served,
                     &admin));
    if (served)
        return reach_folder_server(&cache->folder, admin, &cache->remote);
    TRY(settings_read_password(settings));
    return engine_open(&settings->server.engine, &cache->engine);
}

/* It reads the key from a folder only if one was named: the default folder's key must not be sent
 * to an unrelated server. */
static enum status open_url(const struct settings *settings, struct folder *folder,
                            struct remote **out)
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

static enum status open_handle(struct settings *settings, struct twig **out)
{
    struct twig *cache = NEW(struct twig);
    if (!cache)
        return ERR_MEMORY;
    cache->process = process_current();
    enum status status = settings->url ? open_url(settings, &cache->folder, &cache->remote)
                                       : open_folder(settings, cache);
    if (!cache->engine)
        folder_close(&cache->folder);
    if (status == OK)
        *out = cache;
    else
        free(cache);
    return status;
}

enum twig_status twig_open(const char *const *settings, struct twig **cache)
{
    *cache = NULL;
    struct settings parsed;
    enum status status = settings_read(settings, &parsed);
    if (status == OK)
        status = open_handle(&parsed, cache);
    settings_free(&parsed);
    return public_status(status);
}

/* In a child of fork(), the engine and the folder are still the parent's. */
static bool is_inherited(const struct twig *cache)
{
    return cache->engine && cache->process != process_current();
}

void twig_close(struct twig *cache)
{
    if (!cache || is_inherited(cache))
        return;
    remote_close(cache->remote);
    engine_close(cache->engine);
    folder_close(&cache->folder);
    free(cache);
}

const char *twig_url(const struct twig *cache)
{
    return cache->remote ? cache->remote->url : NULL;
}

int twig_has_waiters(const struct twig *cache)
{
    return cache->engine && !is_inherited(cache) && folder_has_waiters(&cache->folder);
}

const char *twig_version(void)
{
    return TWIGCACHE_VERSION;
}
