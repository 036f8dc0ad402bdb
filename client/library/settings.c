#include "client/library/settings.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/number.h"
#include "cache/backend/basex/framing.h"
#include "cache/backend/basex/location.h"
#include "cache/fleet/redis.h"
#include "cache/server/folder.h"
#include "client/library/config.h"

struct unit {
    const char *suffix;
    uint64_t factor;
};

/* A number and a unit. `units` ends with a NULL suffix. Zero needs no unit. */
static bool parse_quantity(const char *text, const struct unit *units, uint64_t *out)
{
    size_t digits = strspn(text, "0123456789.");
    double number;
    if (!number_parse_plain((struct span){text, digits}, &number))
        return false;
    while (units->suffix && strcasecmp(units->suffix, text + digits) != 0)
        units++;
    double value = number * (double)units->factor;
    if (value >= 0x1p62 || (!units->suffix && (number != 0 || text[digits])))
        return false;
    *out = (uint64_t)value;
    return true;
}

static enum status parse_size(const char *text, void *out)
{
    static const struct unit units[] = {{"", 1},
                                        {"B", 1},
                                        {"K", 1 << 10},
                                        {"KB", 1 << 10},
                                        {"KiB", 1 << 10},
                                        {"M", 1 << 20},
                                        {"MB", 1 << 20},
                                        {"MiB", 1 << 20},
                                        {"G", 1 << 30},
                                        {"GB", 1 << 30},
                                        {"GiB", 1 << 30},
                                        {"T", 1ULL << 40},
                                        {"TB", 1ULL << 40},
                                        {"TiB", 1ULL << 40},
                                        {NULL, 0}};
    if (!parse_quantity(text, units, out))
        return fail(ERR_INVALID, "'%s' is not a size such as 512K, 64M or 1.5G", text);
    return OK;
}

static enum status parse_memory(const char *text, void *out)
{
    uint64_t size;
    TRY(parse_size(text, &size));
    *(size_t *)out = size < SIZE_MAX ? (size_t)size : SIZE_MAX;
    return OK;
}

static enum status parse_duration(const char *text, void *out)
{
    static const struct unit units[] = {
        {"ms", MILLISECOND}, {"s", SECOND}, {"m", 60 * SECOND}, {"h", 3600 * SECOND}, {NULL, 0}};
    if (!parse_quantity(text, units, out))
        return fail(ERR_INVALID, "'%s' is not a duration such as 0, 250ms, 1s, 5m or 2h", text);
    return OK;
}

static enum status parse_fraction(const char *text, void *out)
{
    double *fraction = out;
    if (!number_parse_plain(span_of(text), fraction) || *fraction < 0 || *fraction > 1)
        return fail(ERR_INVALID, "'%s' is not a fraction from 0 to 1", text);
    return OK;
}

/* The word's index among `words`, which end with NULL, or -1. */
static int index_of(const char *word, const char *const *words)
{
    for (int i = 0; words[i]; i++) {
        if (strcmp(word, words[i]) == 0)
            return i;
    }
    return -1;
}

enum status settings_parse_switch(const char *text, void *out)
{
    int index = index_of(text, (const char *[]){"off", "on", NULL});
    *(bool *)out = index == 1;
    return index < 0 ? fail(ERR_INVALID, "'%s' is neither on nor off", text) : OK;
}

static enum status parse_mode(const char *text, void *out)
{
    int index = index_of(text, (const char *[]){"auto", "server", NULL});
    *(enum open_mode *)out = index == 1 ? MODE_SERVER : MODE_AUTO;
    return index < 0 ? fail(ERR_INVALID, "'%s' is neither auto nor server", text) : OK;
}

static enum status parse_login(const char *text, void *out)
{
    int index = index_of(text, (const char *[]){"relay", "local", NULL});
    *(bool *)out = index == 1;
    return index < 0 ? fail(ERR_INVALID, "'%s' is neither relay nor local", text) : OK;
}

static enum status parse_pool_size(const char *text, void *out)
{
    enum { LARGEST_POOL = 1000 };
    uint32_t size;
    if (!basex_parse_count(span_of(text), &size) || size < 1 || size > LARGEST_POOL)
        return fail(ERR_INVALID, "'%s' is not a number from 1 to %d", text, LARGEST_POOL);
    *(unsigned *)out = size;
    return OK;
}

static enum status parse_level(const char *text, void *out)
{
    int index = index_of(text, (const char *[]){"debug", "info", "warning", "error", "off", NULL});
    if (index < 0)
        return fail(ERR_INVALID, "'%s' is not debug, info, warning, error or off", text);
    *(enum log_level *)out = (enum log_level)index;
    return OK;
}

static enum status parse_format(const char *text, void *out)
{
    int index = index_of(text, (const char *[]){"text", "json", NULL});
    *(enum log_format *)out = index == 1 ? LOG_JSON : LOG_TEXT;
    return index < 0 ? fail(ERR_INVALID, "'%s' is neither text nor json", text) : OK;
}

static enum status parse_address(const char *text, void *out)
{
    return address_parse(span_of(text), out);
}

static enum status parse_text(const char *text, void *out)
{
    *(const char **)out = text;
    return *text ? OK : fail(ERR_INVALID, "it is empty");
}

static enum status parse_upstream(const char *text, void *out)
{
    struct basex_location location;
    TRY(basex_parse_server(text, &location));
    return parse_text(text, out);
}

static enum status parse_redis(const char *text, void *out)
{
    struct redis_location location;
    enum status status = redis_parse(text, &location);
    explicit_bzero(&location, sizeof location);
    return status == OK ? parse_text(text, out) : status;
}

/* The messages do not quote the URL, as it might hold a password. */
static enum status parse_url(const char *text, void *out)
{
    if (strncmp(text, "http://", 7) != 0 && strncmp(text, "https://", 8) != 0)
        return fail(ERR_INVALID, "write the admin listener's URL, such as http://127.0.0.1:1986");
    if (strpbrk(text, "@?#"))
        return fail(ERR_INVALID,
                    "the URL has no user, password or parameters: the token comes from "
                    "TWIGCACHE_TOKEN or --token-file");
    return parse_text(text, out);
}

/* The engine's options that can change while it runs are atomic. */
#define ATOMIC_PARSER(name, parse, type)                 \
    static enum status name(const char *text, void *out) \
    {                                                    \
        type value;                                      \
        TRY(parse(text, &value));                        \
        *(_Atomic(type) *)out = value;                   \
        return OK;                                       \
    }

ATOMIC_PARSER(parse_live_duration, parse_duration, uint64_t)
ATOMIC_PARSER(parse_live_size, parse_size, uint64_t)
ATOMIC_PARSER(parse_live_switch, settings_parse_switch, bool)

#define AT(field) offsetof(struct settings, field)

static const struct setting {
    const char *name, *default_value;
    enum status (*parse)(const char *text, void *out);
    size_t offset;
} table[] = {
    {"config", NULL, parse_text, AT(config)},
    {"dir", NULL, parse_text, AT(server.engine.folder)},
    {"server", NULL, parse_url, AT(url)},
    {"token-file", NULL, parse_text, AT(api_key_file)},
    {"password-file", NULL, parse_text, AT(password_file)},
    {"ca-file", NULL, parse_text, AT(server.engine.ca_file)},
    {"mode", "auto", parse_mode, AT(mode)},
    {"wait", "10m", parse_duration, AT(server.timeout)},
    {"upstream", NULL, parse_upstream, AT(server.engine.upstream)},
    {"upstream-timeout", "10m", parse_duration, AT(server.upstream_timeout)},
    {"redis", NULL, parse_redis, AT(server.fleet.url)},
    {"max-stale", "1s", parse_live_duration, AT(server.engine.max_stale)},
    {"stale-if-error", "0", parse_live_duration, AT(server.engine.stale_if_error)},
    {"timeout", "30s", parse_duration, AT(server.engine.timeout)},
    {"memory", "512M", parse_memory, AT(server.engine.memory)},
    {"budget", "1G", parse_live_size, AT(server.engine.budget)},
    {"learn", "on", parse_live_switch, AT(server.engine.learn)},
    {"background", "on", settings_parse_switch, AT(server.engine.background)},
    {"listen", "127.0.0.1:1985", parse_address, AT(server.listen)},
    {"admin", "127.0.0.1:1986", parse_address, AT(server.admin)},
    {"result-cache", "64M", parse_memory, AT(server.engine.result_cache)},
    {"login", "relay", parse_login, AT(server.local_login)},
    {"pool-size", "20", parse_pool_size, AT(server.pool_size)},
    {"verify", "0", parse_fraction, AT(server.verify)},
    {"verify-templates", "on", parse_live_switch, AT(server.engine.verify_templates)},
    {"log-level", "info", parse_level, AT(log_level)},
    {"log-format", "text", parse_format, AT(log_format)},
    {"log-queries", "off", parse_live_switch, AT(server.engine.log_queries)},
    {0},
};

_Static_assert(COUNT_OF(table) <= MAX_SETTINGS, "the digest needs more room");

static const char *const reloadable[] = {"max-stale",   "stale-if-error",   "budget",
                                         "learn",       "log-level",        "log-format",
                                         "log-queries", "verify-templates", NULL};

static const struct setting url_table[] = {
    {"ca-file", NULL, parse_text, offsetof(struct url_options, ca_file)},
    {"timeout", NULL, parse_duration, offsetof(struct url_options, timeout)},
    {"stale-if-error", NULL, parse_duration, offsetof(struct url_options, stale_if_error)},
    {0},
};

static enum status apply(const struct setting *known, void *settings, const char *name,
                         const char *value)
{
    for (const struct setting *setting = known; setting->name; setting++) {
        if (strcmp(setting->name, name) != 0)
            continue;
        if (!value)
            return fail(ERR_INVALID, "%s: it has no value", name);
        if (setting->parse(value, (char *)settings + setting->offset) != OK)
            return fail(ERR_INVALID, "%s: %s", name, failure_message());
        return OK;
    }
    return fail(ERR_INVALID, "there is no setting '%s'", name);
}

enum status settings_set(struct settings *settings, const char *name, const char *value)
{
    TRY(apply(table, settings, name, value));
    for (size_t i = 0; table[i].name; i++) {
        if (strcmp(table[i].name, name) == 0)
            settings->digest.hashes[i] = XXH3_64bits(value, strlen(value));
    }
    return OK;
}

void settings_warn_of_changes(const struct settings *settings, const struct settings_digest *start)
{
    for (size_t i = 0; table[i].name; i++) {
        if (settings->digest.hashes[i] != start->hashes[i] &&
            index_of(table[i].name, reloadable) < 0)
            log_line(LOG_WARNING, "the change of '%s' needs a restart", table[i].name);
    }
}

enum status url_options_set(struct url_options *options, const char *name, const char *value)
{
    return apply(url_table, options, name, value);
}

static const char *environment(const char *name)
{
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

static enum status find_folder(struct settings *settings)
{
    const char **folder = &settings->server.engine.folder;
    if (!*folder)
        *folder = environment("TWIGCACHE_DIR");
    settings->folder_named = *folder;
    if (*folder || settings->url)
        return OK;

    const char *caches = environment("XDG_CACHE_HOME"), *home = environment("HOME");
    if (caches && caches[0] != '/')
        caches = NULL;
    if (!caches && !home)
        return fail(ERR_INVALID, "there is no HOME: name a cache folder with --dir");
    const char *base = caches ? caches : home, *rest = caches ? "/twigcache" : "/.cache/twigcache";
    char *path = arena_allocate(&settings->arena, strlen(base) + strlen(rest) + 1, 1);
    if (!path)
        return ERR_MEMORY;
    stpcpy(stpcpy(path, base), rest);
    *folder = path;
    return OK;
}

static enum status set_all(struct settings *settings, const char *const *pairs)
{
    for (; pairs && pairs[0]; pairs += 2)
        TRY(settings_set(settings, pairs[0], pairs[1]));
    return OK;
}

static enum status read_all(const char *const *pairs, bool again, struct settings *out)
{
    *out = (struct settings){.arena = ARENA(SIZE_MAX), .declared = EMPTY_CATALOG};
    for (size_t i = 0; table[i].name; i++) {
        if (table[i].default_value)
            TRY(settings_set(out, table[i].name, table[i].default_value));
    }
    out->server.engine.ca_file = environment("SSL_CERT_FILE");
    TRY(set_all(out, pairs));
    if (out->config) {
        out->server.declared = &out->declared;
        struct stat facts; /* on a reload, a pipe would look like an empty file */
        if (again && stat(out->config, &facts) == 0 && S_ISFIFO(facts.st_mode))
            return fail(ERR_INVALID, "%s is a pipe, which cannot be read again", out->config);
        TRY(config_read(out->config, out));
        TRY(set_all(out, pairs));
    }
    return find_folder(out);
}

enum status settings_read(const char *const *pairs, struct settings *out)
{
    return read_all(pairs, false, out);
}

enum status settings_read_again(const char *const *pairs, struct settings *out)
{
    return read_all(pairs, true, out);
}

enum status settings_read_password(struct settings *settings)
{
    settings->server.fleet.password = environment("TWIGCACHE_REDIS_PASSWORD");
    settings->server.engine.password =
        settings->password_file ? settings->password : environment("TWIGCACHE_PASSWORD");
    if (settings->password_file &&
        folder_read_first_line(AT_FDCWD, settings->password_file, settings->password,
                               sizeof settings->password))
        return ERR_IO;
    return OK;
}

void settings_free(struct settings *settings)
{
    explicit_bzero(settings->password, sizeof settings->password);
    catalog_free(&settings->declared);
    arena_free(&settings->arena);
}

enum status location_make_absolute(const char *location, char **out)
{
    if (location[0] == '/' || strstr(location, "://")) {
        *out = memory_string(span_of(location));
        return *out ? OK : ERR_MEMORY;
    }
    if (!*location)
        return fail(ERR_INVALID, "the location is empty");
    char *here = getcwd(NULL, 0);
    if (!here)
        return fail(ERR_IO, "cannot find the working directory: %s", strerror(errno));
    while (strncmp(location, "./", 2) == 0)
        location += 2;
    bool itself = !*location || strcmp(location, ".") == 0;
    *out = memory_format("%s%s%s", here, itself || !here[1] ? "" : "/", itself ? "" : location);
    free(here);
    return *out ? OK : ERR_MEMORY;
}
