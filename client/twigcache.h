/* libtwigcache: XPath queries, answered from materialized views.
 *
 * The same calls work on a cache folder that is opened in this process and on a running server. A
 * scan needs neither. docs/cli.md describes the settings and the JSON reports.
 *
 * Text is UTF-8. The library copies what it keeps of an argument. A call that fails sets its
 * out-parameters to NULL, and twig_error() has the details.
 *
 * Any number of threads may share a `struct twig`. A query, a result or a scan may move between
 * threads, but only one may use it at a time. The library installs no signal handlers, and the
 * threads that it or its dependencies start block every signal.
 *
 * A child of fork() must not use its parent's handles. It holds no lock on their folders, and may
 * exit() or call twig_open() itself. */
#ifndef TWIGCACHE_H
#define TWIGCACHE_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#ifdef __GNUC__
#define TWIG_API __attribute__((visibility("default")))
#else
#define TWIG_API
#endif

/* A later release may add to these. */
enum twig_status {
    TWIG_OK = 0,
    TWIG_FAILED = 1, /* any other failure */
    TWIG_NO_MEMORY = 2,
    TWIG_INVALID = 3,     /* an argument or a setting makes no sense */
    TWIG_SYNTAX = 4,      /* an XPath, a pattern, a grammar or a keyword does not parse */
    TWIG_UNSUPPORTED = 5, /* the query is outside the language, or cannot be streamed */
    TWIG_QUERY_ERROR = 6, /* evaluating the query raised an error */
    TWIG_MALFORMED = 7,   /* a document cannot be read */
    TWIG_LIMIT = 8,
    TWIG_NOT_FOUND = 9,
    TWIG_EXISTS = 10,
    TWIG_DENIED = 11,
    TWIG_BUSY = 12,        /* temporary: try again */
    TWIG_UNREACHABLE = 13, /* the store, the host or the twigcache server is down */
    TWIG_IO = 14,
    TWIG_DAMAGED = 15,
    TWIG_VERSION = 16, /* the folder is from a newer release */
};

/* The library allocates this, and may add fields at the end. */
struct twig_error {
    const char *message;
    /* Which of the call's XPaths, patterns, grammars or keywords was refused, and at which byte;
     * otherwise both are -1. */
    long index, offset;
};

/* The calling thread's last failure. The library owns it; the thread's next failure replaces it. */
TWIG_API const struct twig_error *twig_error(void);
/* A static string such as "1.2.3". */
TWIG_API const char *twig_version(void);
/* Reads a file of XPaths or a grammar as the configuration file is read: UTF-8, or UTF-16 with a
 * byte-order mark, with LF, CR LF or CR for line ends. A NULL path is standard input. An invisible
 * character at either end of a line is an error, except in a comment. `*text` has LF line ends and
 * no byte-order mark, and is not checked to be UTF-8. Free it with twig_free(). */
TWIG_API enum twig_status twig_read_text(const char *path, char **text);

/* The cache */

struct twig;

/* `settings` is NULL, or alternating names and values that end with a NULL name:
 *
 *     twig_open((const char *[]){"dir", "/var/cache/app", "max-stale", "0", NULL}, &cache);
 *
 * The names are those of the command's options. If a server is running on the folder, the handle
 * talks to it. Otherwise the handle has the folder to itself until twig_close(). Others wait for
 * as long as their setting "wait" says, and then fail with TWIG_BUSY. */
TWIG_API enum twig_status twig_open(const char *const *settings, struct twig **cache);
/* Its queries and results must have been closed. Accepts NULL. */
TWIG_API void twig_close(struct twig *cache);
/* The URL of the handle's server, or NULL in process. Valid until twig_close(). */
TWIG_API const char *twig_url(const struct twig *cache);
/* Nonzero while another handle or process waits to open this handle's folder. To avoid a deadlock,
 * poll this while you block on something that may depend on the waiter, such as a pipe. */
TWIG_API int twig_has_waiters(const struct twig *cache);

/* Sources, views and reports
 *
 * A `report` may be NULL. Otherwise it gets a JSON object, to be freed with twig_free(). */

/* Accepts NULL. */
TWIG_API void twig_free(char *report);

/* `location` is a file, a folder, an http or https URL, or basex://USER@HOST:PORT/DB. */
TWIG_API enum twig_status twig_source_add(struct twig *cache, const char *name,
                                          const char *location, char **report);
/* As twig_source_add(), with settings that are stored with a source at a URL: "ca-file", "timeout"
 * and "stale-if-error". They have the form of twig_open()'s. */
TWIG_API enum twig_status twig_source_add_with(struct twig *cache, const char *name,
                                               const char *location, const char *const *settings,
                                               char **report);
/* Drops its views too. */
TWIG_API enum twig_status twig_source_drop(struct twig *cache, const char *name);
TWIG_API enum twig_status twig_source_list(struct twig *cache, char **report);

enum { TWIG_STRUCTURE_ONLY = 1 };

/* Returns when the view is ready. `name` may be NULL. `flags` is 0 or TWIG_STRUCTURE_ONLY. */
TWIG_API enum twig_status twig_view_add(struct twig *cache, const char *source, const char *xpath,
                                        const char *name, unsigned flags, char **report);
/* Adds all of the views or none, in one pass over the source. */
TWIG_API enum twig_status twig_view_add_many(struct twig *cache, const char *source,
                                             const char *const *xpaths, size_t count,
                                             unsigned flags, char **report);
TWIG_API enum twig_status twig_view_drop(struct twig *cache, const char *name);
TWIG_API enum twig_status twig_view_show(struct twig *cache, const char *name, char **report);
TWIG_API enum twig_status twig_view_list(struct twig *cache, char **report);
/* Builds the views of a source again. NULL stands for every source. */
TWIG_API enum twig_status twig_view_refresh(struct twig *cache, const char *source, char **report);
TWIG_API enum twig_status twig_view_suggest(struct twig *cache, char **report);

/* The templates whose queries go to the store, because its answer once differed from the views'. */
TWIG_API enum twig_status twig_difference_list(struct twig *cache, char **report);
/* Lets the views answer one again. `id` is the digits of one in the list, or NULL for all. */
TWIG_API enum twig_status twig_difference_clear(struct twig *cache, const char *id, char **report);

/* Never waits for a source, so another thread can call it to show a build's progress. */
TWIG_API enum twig_status twig_stats(struct twig *cache, char **report);
/* A link to the server's status page. Free it with twig_free(). The link contains the admin
 * token. With no server, this fails with TWIG_NOT_FOUND. */
TWIG_API enum twig_status twig_page_link(struct twig *cache, char **link);

/* Queries */

struct twig_query;
struct twig_result;

/* Errors in the XPath are reported only when the query runs, since the source's store may accept
 * more of the language than the cache does. */
TWIG_API enum twig_status twig_prepare(struct twig *cache, const char *source, const char *xpath,
                                       struct twig_query **query);
/* Gives an external variable a value, in place of any that it had. `type` is such as "xs:integer",
 * or NULL for a string. Values stay bound from one execution to the next. */
TWIG_API enum twig_status twig_bind(struct twig_query *query, const char *name, const char *value,
                                    const char *type);
/* Adds an item to the variable's value, to make a sequence. */
TWIG_API enum twig_status twig_bind_more(struct twig_query *query, const char *name,
                                         const char *value, const char *type);

enum { TWIG_MEANINGFUL = 2 };

/* A partial pattern, as docs/patterns.md describes it. `flags` is 0, or TWIG_MEANINGFUL for only
 * the meaningful answers, in groups. Errors in it are reported when it runs or is explained. */
TWIG_API enum twig_status twig_prepare_match(struct twig *cache, const char *source,
                                             const char *pattern, unsigned flags,
                                             struct twig_query **query);
/* The meaningful answers to keywords, such as "title" or "author=Mary", in groups. A tuple has one
 * node for each keyword. */
TWIG_API enum twig_status twig_prepare_search(struct twig *cache, const char *source,
                                              const char *const *keywords, size_t count,
                                              struct twig_query **query);
/* A match, a search or a scan stops after `limit` tuples, across all groups. A negative limit means
 * no limit. */
TWIG_API enum twig_status twig_set_limit(struct twig_query *query, long long limit);
/* With a nonzero `counting`, the result of a match, a search or a scan is one xs:integer, in no
 * group: the number of its tuples, up to the limit. */
TWIG_API enum twig_status twig_set_counting(struct twig_query *query, int counting);

TWIG_API enum twig_status twig_explain(struct twig_query *query, char **report);
/* The result does not depend on the query, which may be changed or closed. */
TWIG_API enum twig_status twig_execute(struct twig_query *query, struct twig_result **result);
/* Accepts NULL. */
TWIG_API void twig_query_close(struct twig_query *query);

enum twig_verdict { TWIG_HIT = 0, TWIG_MISS = 1, TWIG_PASS = 2 };

/* The library allocates this, and may add fields at the end. */
struct twig_item {
    const char *type; /* such as "element", "attribute", "text", "map" or "xs:integer" */
    const char *data; /* serialized, with a terminator that `size` does not count */
    size_t size;
    size_t column;           /* its index in its tuple, from 0 to twig_width() - 1 */
    const char *group_xpath; /* NULL unless the answers come in groups */
    size_t group_index;      /* of its group, from 0 */
};

TWIG_API enum twig_verdict twig_verdict(const struct twig_result *result);
/* Usually -1. If the source is down and "stale-if-error" has let the views answer, the seconds
 * since they were last known to be fresh. */
TWIG_API long twig_stale_seconds(const struct twig_result *result);
/* The number of consecutive items that form one tuple: 1 for an XPath. */
TWIG_API size_t twig_width(const struct twig_result *result);
/* `*item` is NULL after the last item. The result owns it, and it is valid until the next call on
 * the result. Items are produced as they are asked for, so a failure may follow some items. */
TWIG_API enum twig_status twig_next(struct twig_result *result, const struct twig_item **item);
/* 0 if twig_next() may have to wait for input, so that the caller can flush its output first. */
TWIG_API int twig_ready(const struct twig_result *result);
/* May be called before the end. Accepts NULL. */
TWIG_API void twig_result_close(struct twig_result *result);

/* Scanning
 *
 * One pass over a document as its bytes arrive, with no cache: see docs/streaming.md. */

struct twig_scan;

enum twig_language { TWIG_XPATH = 0, TWIG_PATTERN = 1, TWIG_GRAMMAR = 2 };

enum { TWIG_LOCATIONS = 4 };

/* A query that only twig_scan_open() can run. It takes bindings, a limit and counting as others do.
 * `flags` is 0 for items in document order, or TWIG_LOCATIONS for each node's location, as soon as
 * the node is known to match. */
TWIG_API enum twig_status twig_prepare_scan(enum twig_language language, const char *text,
                                            unsigned flags, struct twig_query **query);

/* An item, or a part of a large one. The library allocates this, and may add fields at the end. */
struct twig_piece {
    const char *type; /* of its item */
    const char *data; /* serialized, with no terminator; empty for a location */
    size_t size;
    int first, last; /* whether it starts its item, and ends it */
    /* Where the node starts, and where the markup starts that decided its match. They count from 1,
     * and are 0 without TWIG_LOCATIONS. An attribute has the location of its start tag. */
    unsigned long long line, column, decided_line, decided_column;
};

/* The piece is valid only during the call. Return nonzero to end the scan early, without an error.
 * A receiver must not call a function on its own scan. */
typedef int (*twig_receiver)(void *context, const struct twig_piece *piece);

/* Starts a scan of one document. Errors in the query are reported here; a query that cannot be
 * streamed gives TWIG_UNSUPPORTED. The scan does not depend on the query, which may be changed or
 * closed.
 *
 * `settings` are given as to twig_open(): the document's "name" in messages, the only "folder" in
 * which its DTD and entities are looked for, and an "encoding" that overrides its declaration. */
TWIG_API enum twig_status twig_scan_open(struct twig_query *query, const char *const *settings,
                                         twig_receiver receive, void *context,
                                         struct twig_scan **scan);
/* Feeds the document's next bytes, which may be gzipped and split anywhere. The receiver gets every
 * piece that they decide before this returns. A failure may come after some pieces, even within an
 * item, and is final. */
TWIG_API enum twig_status twig_scan_feed(struct twig_scan *scan, const void *bytes, size_t size);
/* 0 once the scan has ended, as by its limit or its receiver. Further bytes are then ignored. */
TWIG_API int twig_scan_wants_more(const struct twig_scan *scan);
/* Ends the input. The receiver gets what depends on the end, such as a count. The result is
 * complete only if this succeeds. */
TWIG_API enum twig_status twig_scan_finish(struct twig_scan *scan);
/* May be called before the end. Accepts NULL. */
TWIG_API void twig_scan_close(struct twig_scan *scan);

/* Serving */

struct twig_server;

/* Starts what `twigcache serve` runs, on threads of its own, and returns when clients can connect.
 * It logs to standard error. To use its cache, twig_open() the same folder. */
TWIG_API enum twig_status twig_serve(const char *const *settings, struct twig_server **server);
/* HOST:PORT as bound for the setting "listen" or "admin", or NULL if nothing listens there. Valid
 * until twig_server_stop(). */
TWIG_API const char *twig_server_address(const struct twig_server *server, const char *listener);
/* Replaces all the settings, and reads their "config" file again, as docs/operations.md says. No
 * client is dropped. A failure is logged too, and changes nothing. One thread at a time. */
TWIG_API enum twig_status twig_server_reload(struct twig_server *server,
                                             const char *const *settings);
/* Lets requests in flight finish, and frees the server. Accepts NULL. */
TWIG_API void twig_server_stop(struct twig_server *server);

#ifdef __cplusplus
}
#endif

#endif
