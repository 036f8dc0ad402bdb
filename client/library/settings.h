/* The settings of twig_open() and twig_serve(): their names, defaults and syntax. */
#pragma once

#include "base/arena.h"
#include "base/log.h"
#include "cache/server.h"
#include "views/http/url_source.h"

enum mode { MODE_AUTO, MODE_SERVER };

struct settings {
    struct server_options server;
    const char *url, *token_file, *password_file;
    bool folder_named; /* rather than the default one */
    enum mode mode;
    enum log_level log_level;
    char password[1024];
    struct arena arena;
};

/* It points into `pairs`. Release it even if this fails. */
MUST_USE enum status settings_read(const char *const *pairs, struct settings *out);
/* Fills in the password, which only a process with an engine needs. */
MUST_USE enum status settings_read_password(struct settings *settings);
void settings_free(struct settings *settings);

/* One of the settings that a source at a URL may have of its own. It points into `value`. */
MUST_USE enum status url_options_set(struct url_options *options, const char *name,
                                     const char *value);
