/* The twigcache command. It uses only the public header, twigcache.h. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include "twigcache.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

enum exit_status { DONE = 0, FAILED = 1, WRONG_USAGE = 2 };

static inline enum exit_status out_of_memory(void)
{
    fputs("twigcache: out of memory\n", stderr);
    return FAILED;
}

/* X(id, name, its value's name in the help or NULL, whether it is passed to the library, help) */
#define OPTIONS(X)                                                                                \
    X(UPSTREAM, "upstream", "URL", true,                                                          \
      "basex://USER@HOST:PORT or http(s)://USER@HOST:PORT/rest")                                  \
    X(UPSTREAM_TIMEOUT, "upstream-timeout", "TIME", true,                                         \
      "how long a REST upstream may be silent (10m)")                                             \
    X(LISTEN, "listen", "HOST:PORT", true, "where its clients connect (127.0.0.1:1985)")          \
    X(ADMIN, "admin", "HOST:PORT", true, "where the admin API listens (127.0.0.1:1986)")          \
    X(LOGIN, "login", "relay|local", true, "who checks logins: the store, or this proxy (relay)") \
    X(POOL_SIZE, "pool-size", "N", true, "a user's misses at a time, with --login local (20)")    \
    X(REDIS, "redis", "URL", true, "act as one with other proxies: redis://HOST:PORT")            \
    X(MAX_STALE, "max-stale", "TIME", true, "how soon a write made elsewhere is seen (1s)")       \
    X(LEARN, "learn", "on|off", true, "make views from the queries that miss (on)")               \
    X(NAME, "name", "NAME", false, "what to call the view")                                       \
    X(FROM_FILE, "file", "FILE", false, "add a view for each line; - is standard input")          \
    X(STRUCTURE_ONLY, "structure-only", NULL, false, "keep no content, only which nodes match")   \
    X(BUDGET, "budget", "SIZE", true, "the most that views may take on disk (1G)")                \
    X(MEMORY, "memory", "SIZE", true, "memory for loaded views (512M)")                           \
    X(RESULT_CACHE, "result-cache", "SIZE", true, "memory for finished replies (64M)")            \
    X(VERIFY, "verify", "FRACTION", true, "the share of hits to compare with the store's (0)")    \
    X(VERIFY_TEMPLATES, "verify-templates", "on|off", true,                                       \
      "compare each new kind of query with the store (on)")                                       \
    X(LOG_LEVEL, "log-level", "LEVEL", true, "debug, info, warning, error or off (info)")         \
    X(LOG_FORMAT, "log-format", "FORMAT", true, "text or json (text)")                            \
    X(LOG_QUERIES, "log-queries", "on|off", true, "log each query with its verdict (off)")        \
    X(CA_FILE, "ca-file", "FILE", true, "certificates to trust for https (the system's)")         \
    X(TIMEOUT, "timeout", "TIME", true, "the longest silence of an HTTP host (30s)")              \
    X(STALE_IF_ERROR, "stale-if-error", "TIME", true,                                             \
      "how long views answer while a URL is down (0)")                                            \
    X(BIND, "bind", "NAME=VALUE", false, "an external variable; repeat it for a sequence")        \
    X(MATCH, "match", NULL, false, "the text is a pattern")                                       \
    X(SEARCH, "search", NULL, false, "keywords follow the source")                                \
    X(MEANINGFUL, "meaningful", NULL, false, "only a pattern's meaningful answers, in groups")    \
    X(PATTERN, "pattern", NULL, false, "a pattern stands in place of the XPath")                  \
    X(GRAMMAR, "grammar", "FILE", false, "a regular tree grammar, in place of the XPath")         \
    X(LOCATIONS, "locations", NULL, false, "LINE:COLUMN of each node, as soon as it is decided")  \
    X(COUNTING, "count", NULL, false, "only the number of answers")                               \
    X(LIMIT, "limit", "N", false, "stop after so many answers")                                   \
    X(JSON, "json", NULL, false, "report as JSON")                                                \
    X(CONFIG, "config", "FILE", true, "an INI file of options, sources and views")                \
    X(DIR, "dir", "DIR", true, "the cache folder ($TWIGCACHE_DIR, or ~/.cache/twigcache)")        \
    X(SERVER, "server", "URL", true, "use the admin API of a server elsewhere")                   \
    X(TOKEN_FILE, "token-file", "FILE", true, "its token, unless that is in $TWIGCACHE_TOKEN")    \
    X(PASSWORD_FILE, "password-file", "FILE", true,                                               \
      "the store's password, unless in $TWIGCACHE_PASSWORD")                                      \
    X(WAIT, "wait", "TIME", true, "how long to wait for a folder in use (10m)")                   \
    X(HELP, "help", NULL, false, "show this")                                                     \
    X(VERSION, "version", NULL, false, "show the version")

enum option {
#define X(id, name, value, is_setting, help) OPTION_##id,
    OPTIONS(X)
#undef X
        OPTION_COUNT
};

typedef uint64_t option_set;

#define OPTION_BIT(option) ((option_set)1 << (option))
#define TAKES(id) OPTION_BIT(OPTION_##id)
#define FOLDER (TAKES(CONFIG) | TAKES(DIR) | TAKES(PASSWORD_FILE) | TAKES(WAIT))
#define EVERYWHERE (FOLDER | TAKES(HELP))
#define CLIENT (TAKES(SERVER) | TAKES(TOKEN_FILE) | TAKES(JSON))
#define URLS (TAKES(CA_FILE) | TAKES(TIMEOUT) | TAKES(STALE_IF_ERROR))
#define WITHOUT_COMMAND (EVERYWHERE | CLIENT | TAKES(VERSION))

struct option_spec {
    const char *name, *value;
    bool is_setting;
    const char *help;
};

struct bind_option {
    char *name;
    const char *value;
};

struct invocation {
    const struct subcommand *command;
    const char *options[OPTION_COUNT]; /* NULL if absent, "" for a switch that is given */
    const char **operands;             /* they end with NULL */
    struct bind_option *bindings;
    size_t operand_count, binding_count;

    enum query_syntax { XPATH, PATTERN, KEYWORDS, GRAMMAR } language; /* of the query */
    long long limit;                                                  /* negative for none */

    struct twig *cache; /* NULL while it is closed */
    bool served;        /* the last open reached a server */
    /* The command's XPaths, pattern, grammar or keywords, for showing where an error is. */
    const char *const *xpaths;
    size_t xpath_count;
    const char *file;     /* the file that they came from, or NULL */
    char *file_text;      /* its content, which they point into */
    const char **lines;   /* `xpaths`, if that file has one on each line */
    size_t *line_numbers; /* of each of `lines` */
};

struct subcommand {
    const char *group, *name; /* such as "view" and "add"; `group` may be NULL */
    const char *usage;
    size_t fewest_operands, most_operands;
    option_set options;
    enum query_syntax language; /* of its query, unless an option chooses another */
    enum { NO_SUBJECT, A_SOURCE, A_VIEW } subject; /* what its first operand names */
    bool reads_source;                             /* which may be a database of the upstream */
    bool needs_server;
    bool needs_no_folder; /* folder options are accepted, but left out of the help */
    const char *summary, *details;
    enum exit_status (*run)(struct invocation *invocation);
};

typedef enum twig_status (*action)(struct invocation *invocation, void *result);
typedef void (*printer)(const struct invocation *invocation, const json_t *report);

/* commands.c */

extern const struct subcommand commands[];
extern const size_t command_count;

/* Runs an action that yields a report, and prints it. With no printer, only --json prints. */
enum exit_status run_report(struct invocation *invocation, action act, printer print);

/* query_commands.c */

/* Reads --limit. */
enum exit_status invocation_read_limit(struct invocation *invocation);
/* Gives the query its --bind, --limit and --count. */
enum twig_status invocation_apply_options(const struct invocation *invocation,
                                          struct twig_query *query);
/* Whether a text that was refused as an XPath starts as a pattern does. */
bool looks_like_a_pattern(const char *text);

/* Also match and search. */
enum exit_status run_query(struct invocation *invocation);
enum exit_status run_explain(struct invocation *invocation);

/* scan.c */

enum exit_status run_scan(struct invocation *invocation);

/* output.c */

enum layout { AS_ITEMS, AS_TUPLES, AS_GROUPS, AS_COUNT, AS_LOCATIONS };

struct output {
    bool json;
    enum layout layout;
    size_t width;
    bool empty;   /* no item has been printed */
    size_t group; /* of the last item printed */
};

/* A scan's output. JSON stays unclosed until finish_pieces(), so a failure never looks whole. */
void print_piece(struct output *output, const struct twig_piece *piece);
void finish_pieces(const struct output *output);

enum printed { PRINTED_NOTHING, PRINTED_ITEMS, RESULT_FAILED, ITEM_IS_NOT_TEXT };

/* As lines, or as JSON if the invocation says so. It writes nothing to standard error. */
enum printed print_result(const struct invocation *invocation, struct twig_result *result,
                          enum layout layout);

/* arguments.c */

extern const struct option_spec options[OPTION_COUNT];

bool command_is_in(const struct subcommand *command, const char *group);
/* The options that help and completion list. */
option_set command_options(const struct subcommand *command);
/* Separates options from operands. `arguments` end with NULL. Always free the invocation. */
enum exit_status invocation_split(struct invocation *invocation, int count, char **arguments);
/* Takes the command's words off the operands. Sets `*group` if the first word names a group. */
const struct subcommand *invocation_find_command(struct invocation *invocation, const char **group);

/* Runs the command line, or prints the help, the version or what is wrong with it. */
enum exit_status invocation_run(struct invocation *invocation, int count, char **arguments);
void invocation_free(struct invocation *invocation);
__attribute__((format(printf, 2, 3))) enum exit_status wrong_usage(const struct subcommand *command,
                                                                   const char *format, ...);

enum { MOST_SETTINGS = 2 * OPTION_COUNT + 5 };

#define ANY_OPTION (~(option_set)0)

/* Fills in names and values for the library, and returns where the final NULL is. */
const char **invocation_settings(const struct invocation *invocation, option_set wanted,
                                 const char *settings[MOST_SETTINGS]);

/* complete.c */

void run_completion(struct invocation *invocation, int count, char **words);

/* connect.c */

enum twig_status invocation_open_cache(struct invocation *invocation, const char *mode);
/* Call it before printing: the output's reader may be slow, or may itself wait for the folder. */
void invocation_close_cache(struct invocation *invocation);

/* Opens the cache and runs the action, showing its progress. After a failure it closes the cache
 * and prints the error. */
enum exit_status run_action(struct invocation *invocation, action act, void *result);

/* errors.c */

/* Prints twig_error(). */
enum exit_status report_error(const struct invocation *invocation);
enum exit_status report_read_error(const char *path, const char *cause);
enum exit_status report_write_error(int error);
/* As report_error(), but a bad setting counts as wrong usage. */
enum exit_status report_open_error(const struct invocation *invocation, enum twig_status status);

/* serve.c */

enum exit_status run_serve(struct invocation *invocation);

/* spool.c */

/* From now on, writing to standard output does not block while another process waits for the
 * folder. With `watches_reader`, SIGPIPE is raised as soon as the reader closes the pipe, even if
 * nothing is being written. May return NULL, which the next two functions accept. */
struct spool *spool_start(struct twig *cache, bool watches_reader);
/* Nothing more will be written, and the cache may be closed. */
void spool_release_cache(struct spool *spool);
/* Waits until the reader has been given everything. Prints any error. */
enum exit_status spool_finish(struct spool *spool);

/* text_file.c */

/* These read a file, or standard input for "-", as UTF-8 with LF for line ends. They make it the
 * invocation's `xpaths`, and print any error. */

/* Each line is an XPath, unless it is blank or starts with '#'. */
enum exit_status invocation_read_views(struct invocation *invocation, const char *path);
/* The whole text is one grammar. `name` is what messages call the file. */
enum exit_status invocation_read_grammar(struct invocation *invocation, const char *path,
                                         const char *name);

/* progress.c */

/* Shows builds on standard error, if that is a terminal, until progress_stop(). May return NULL. */
struct progress_meter *progress_start(struct twig *cache);
void progress_stop(struct progress_meter *meter);

/* text.c */

struct short_text {
    char text[32];
};

struct short_text size_text(json_int_t bytes);
struct short_text count_text(json_int_t count);
/* Control characters become spaces, so that text cannot drive the terminal. */
void print_plain(FILE *out, const char *text);
/* The same for a formatted text, followed by a newline. */
__attribute__((format(printf, 2, 3))) void print_line(FILE *out, const char *format, ...);
/* Tabs and line ends become character references. A terminator must follow the text. */
void print_on_one_line(const char *text, size_t size);
/* Escapes text for a JSON string, without the quotes. The text may be split anywhere. */
void print_json_text(const char *text, size_t size);
void print_shell_word(const char *word);
/* The line of the XPath that has this byte, and a caret under it. */
void print_caret(FILE *out, const char *xpath, size_t offset);
/* Counted from 1, in characters. */
void locate_offset(const char *xpath, size_t offset, size_t *line, size_t *column);

/* A missing field is "", 0 or false. */
const char *text_at(const json_t *object, const char *key);
json_int_t count_at(const json_t *object, const char *key);
bool flag_at(const json_t *object, const char *key);

/* print.c */

/* On standard error. */
void warn_of_staleness(json_int_t seconds);
void print_added_source(const struct invocation *invocation, const json_t *report);
void print_sources(const struct invocation *invocation, const json_t *report);
void print_added_views(const struct invocation *invocation, const json_t *report);
void print_views(const struct invocation *invocation, const json_t *report);
void print_view(const struct invocation *invocation, const json_t *report);
void print_suggestions(const struct invocation *invocation, const json_t *report);
void print_explanation(const struct invocation *invocation, const json_t *report);
void print_differences(const struct invocation *invocation, const json_t *report);
void print_cleared(const struct invocation *invocation, const json_t *report);
void print_stats(const struct invocation *invocation, const json_t *report);
