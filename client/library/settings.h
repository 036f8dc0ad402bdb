/* The settings of twig_open() and twig_serve(): their names, defaults and syntax. */
#pragma once

#include "base/arena.h"
#include "base/log.h"
#include "cache/server/server.h"
#include "views/source/url_source.h"

enum open_mode { MODE_AUTO, MODE_SERVER };

enum { MAX_SETTINGS = 48 };

/* A hash of each setting's text, by which a reload tells what has changed. */
struct settings_digest {
    uint64_t hashes[MAX_SETTINGS];
};

struct settings {
    struct server_options server;
    const char *url, *api_key_file, *password_file, *config;
    bool folder_named; /* rather than the default one */
    enum open_mode mode;
    enum log_level log_level;
    enum log_format log_format;
    struct catalog declared; /* by the configuration file */
    struct settings_digest digest;
    char password[1024];
    struct arena arena;
};

/* Reads name-value pairs, and the configuration file if they name one. The pairs override the file.
 * `out` points into them. Call settings_free() even if this fails. */
MUST_USE enum status settings_read(const char *const *pairs, struct settings *out);
/* The same, for a reload. */
MUST_USE enum status settings_read_again(const char *const *pairs, struct settings *out);
/* Keeps a pointer to `value`. */
MUST_USE enum status settings_set(struct settings *settings, const char *name, const char *value);
/* Logs each setting that has changed since the start, and that a running server cannot take. */
void settings_warn_of_changes(const struct settings *settings, const struct settings_digest *start);
/* Fills in the password, which only a process with an engine needs. */
MUST_USE enum status settings_read_password(struct settings *settings);
void settings_free(struct settings *settings);

/* Sets an option of a single source at a URL. Keeps a pointer to `value`. */
MUST_USE enum status url_options_set(struct url_options *options, const char *name,
                                     const char *value);
/* "on" or "off", into a bool. */
MUST_USE enum status settings_parse_switch(const char *text, void *out);
/* A URL is copied unchanged. Symbolic links are not resolved, since their targets may change. */
MUST_USE enum status location_make_absolute(const char *location, char **out);
