/* The commands, and their table. */
#include "command.h"

/* Frees the value. */
static enum exit_status print_json(json_t *value)
{
    if (!value)
        return out_of_memory();
    json_dumpf(value, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(15));
    putchar('\n');
    json_decref(value);
    return DONE;
}

enum exit_status run_report(struct invocation *invocation, action act, printer print)
{
    char *text = NULL;
    enum exit_status status = run_action(invocation, act, &text);
    if (status != DONE)
        return status;
    invocation_close_cache(invocation);
    json_t *parsed = json_loads(text ? text : "{\"ok\": true}", 0, NULL);
    twig_free(text);
    if (!parsed) {
        fputs("twigcache: the reply is not that of a twigcache server\n", stderr);
        return FAILED;
    }
    if (invocation->options[OPTION_JSON])
        return print_json(parsed);
    if (print)
        print(invocation, parsed);
    json_decref(parsed);
    return DONE;
}

/* Defines a command that is one library call. `call` may use `cache`, `operand` and `out`. */
#define REPORTING(name, call, print)                                                \
    static enum twig_status name##_action(struct invocation *invocation, void *out) \
    {                                                                               \
        struct twig *cache = invocation->cache;                                     \
        const char **operand = invocation->operands;                                \
        (void)cache, (void)operand, (void)out;                                      \
        return call;                                                                \
    }                                                                               \
    static enum exit_status name(struct invocation *invocation)                     \
    {                                                                               \
        return run_report(invocation, name##_action, print);                        \
    }

static enum twig_status add_source(const struct invocation *invocation, char **out)
{
    const char *settings[MOST_SETTINGS];
    invocation_settings(invocation, URLS, settings);
    return twig_source_add_with(invocation->cache, invocation->operands[0], invocation->operands[1],
                                settings, out);
}

REPORTING(source_add, add_source(invocation, out), print_added_source)
REPORTING(source_list, twig_source_list(cache, out), print_sources)
REPORTING(source_drop, twig_source_drop(cache, operand[0]), NULL)
REPORTING(view_list, twig_view_list(cache, out), print_views)
REPORTING(view_show, twig_view_show(cache, operand[0], out), print_view)
REPORTING(view_drop, twig_view_drop(cache, operand[0]), NULL)
REPORTING(view_refresh, twig_view_refresh(cache, operand[0], out), print_sources)
REPORTING(view_suggest, twig_view_suggest(cache, out), print_suggestions)
REPORTING(difference_list, twig_difference_list(cache, out), print_differences)
REPORTING(difference_clear, twig_difference_clear(cache, operand[0], out), print_cleared)
REPORTING(stats, twig_stats(cache, out), print_stats)

static enum twig_status add_views(struct invocation *invocation, void *out)
{
    unsigned flags = invocation->options[OPTION_STRUCTURE_ONLY] ? TWIG_STRUCTURE_ONLY : 0;
    if (invocation->options[OPTION_FROM_FILE])
        return twig_view_add_many(invocation->cache, invocation->operands[0], invocation->xpaths,
                                  invocation->xpath_count, flags, out);
    return twig_view_add(invocation->cache, invocation->operands[0], invocation->xpaths[0],
                         invocation->options[OPTION_NAME], flags, out);
}

static enum exit_status view_add(struct invocation *invocation)
{
    const char *path = invocation->options[OPTION_FROM_FILE];
    if ((invocation->operand_count == 2) == (path != NULL))
        return wrong_usage(invocation->command, "give either an XPath or --file");
    if (path && invocation->options[OPTION_NAME])
        return wrong_usage(invocation->command, "--name is for one view, not for --file");
    if (!path) {
        invocation->xpaths = &invocation->operands[1];
        invocation->xpath_count = 1;
    } else if (invocation_read_views(invocation, path) != DONE) {
        return FAILED;
    }
    return run_report(invocation, add_views, print_added_views);
}

static enum twig_status link_action(struct invocation *invocation, void *link)
{
    return twig_page_link(invocation->cache, link);
}

static enum exit_status ui(struct invocation *invocation)
{
    char *link = NULL;
    enum exit_status status = run_action(invocation, link_action, &link);
    if (status != DONE)
        return status;
    invocation_close_cache(invocation);
    if (invocation->options[OPTION_JSON])
        status = print_json(json_pack("{ss}", "link", link));
    else
        puts(link);
    twig_free(link);
    return status;
}

#define QUERYING (CLIENT | TAKES(MEMORY) | URLS)

const struct subcommand commands[] = {
    {.name = "serve",
     .usage = "",
     .options = TAKES(UPSTREAM) | TAKES(UPSTREAM_TIMEOUT) | TAKES(LISTEN) | TAKES(ADMIN) |
                TAKES(MAX_STALE) | TAKES(LEARN) | TAKES(BUDGET) | TAKES(MEMORY) |
                TAKES(RESULT_CACHE) | TAKES(VERIFY) | TAKES(VERIFY_TEMPLATES) | TAKES(LOGIN) |
                TAKES(POOL_SIZE) | TAKES(LOG_LEVEL) | TAKES(LOG_FORMAT) | TAKES(LOG_QUERIES) |
                TAKES(REDIS) | URLS,
     .summary = "stand in for a store, and run the admin API",
     .details =
         "Runs until SIGTERM or SIGINT. Point the store's clients at --listen. Every database\n"
         "of the upstream is a source under its own name. With no --upstream, it serves the\n"
         "folder's sources through the admin API alone. Port 0 picks a free port.\n"
         "SIGHUP reloads --config.",
     .run = run_serve},
    {.group = "source",
     .name = "add",
     .usage = "NAME LOCATION",
     .fewest_operands = 2,
     .most_operands = 2,
     .options = CLIENT | URLS,
     .summary = "add a file, a folder, a URL or a BaseX database",
     .details =
         "Adds a source. LOCATION is an XML file, a folder of them, the http or https URL of\n"
         "a document, or basex://USER@HOST:PORT/DB. The databases of --upstream need no\n"
         "adding. The options for a URL stay with the source.",
     .run = source_add},
    {.group = "source",
     .name = "list",
     .usage = "",
     .options = CLIENT,
     .summary = "list the sources",
     .details = "Lists the sources that were added, and the upstream's databases that have views.",
     .run = source_list},
    {.group = "source",
     .name = "drop",
     .usage = "NAME",
     .fewest_operands = 1,
     .most_operands = 1,
     .options = CLIENT,
     .subject = A_SOURCE,
     .summary = "forget a source and its views",
     .details = "Forgets a source and its views. Its documents are not touched.",
     .run = source_drop},
    {.group = "view",
     .name = "add",
     .usage = "SOURCE XPATH",
     .fewest_operands = 1,
     .most_operands = 2,
     .options = CLIENT | TAKES(NAME) | TAKES(FROM_FILE) | TAKES(STRUCTURE_ONLY) | TAKES(BUDGET) |
                TAKES(MEMORY) | URLS,
     .subject = A_SOURCE,
     .reads_source = true,
     .summary = "define a view, and build it",
     .details =
         "Defines a view, and returns when it is ready. It keeps the subtrees of its result\n"
         "and of its leaves, so //person also answers //person[@id='p1']/address/city.\n"
         "With --file in place of XPATH, all of the file's views are built in one pass.\n"
         "A running server uses its own --budget and --memory.",
     .run = view_add},
    {.group = "view",
     .name = "list",
     .usage = "",
     .options = CLIENT,
     .summary = "list the views",
     .details = "Lists the views with their origin, state, size and hits. A size is what the view\n"
                "would take alone: views share what they have in common.",
     .run = view_list},
    {.group = "view",
     .name = "show",
     .usage = "NAME",
     .fewest_operands = 1,
     .most_operands = 1,
     .options = CLIENT,
     .subject = A_VIEW,
     .summary = "describe a view",
     .details = "Describes one view.",
     .run = view_show},
    {.group = "view",
     .name = "drop",
     .usage = "NAME",
     .fewest_operands = 1,
     .most_operands = 1,
     .options = CLIENT,
     .subject = A_VIEW,
     .summary = "drop a view",
     .details = "Drops a view, and frees what no other view needs. The source is not read.",
     .run = view_drop},
    {.group = "view",
     .name = "refresh",
     .usage = "[SOURCE]",
     .most_operands = 1,
     .options = CLIENT | TAKES(MEMORY) | URLS,
     .subject = A_SOURCE,
     .reads_source = true,
     .summary = "build views again now",
     .details = "Builds the views of one source or of all again, whether or not it has changed.\n"
                "This is seldom needed: a change is noticed and followed without it.",
     .run = view_refresh},
    {.group = "view",
     .name = "suggest",
     .usage = "",
     .options = CLIENT,
     .summary = "list the views that would help most",
     .details = "Lists the views that would have saved the store most time, as commands to paste.\n"
                "They come from the misses that the running server has seen.",
     .run = view_suggest},
    {.name = "query",
     .usage = "SOURCE XPATH",
     .fewest_operands = 2,
     .most_operands = 2,
     .options = QUERYING | TAKES(BIND),
     .subject = A_SOURCE,
     .reads_source = true,
     .summary = "print the items of a query",
     .details =
         "Prints the items of a query, each followed by a newline. If the views do not cover\n"
         "it, the source is asked.",
     .run = run_query},
    {.name = "match",
     .usage = "SOURCE PATTERN",
     .fewest_operands = 2,
     .most_operands = 2,
     .options = QUERYING | TAKES(MEANINGFUL) | TAKES(COUNTING) | TAKES(LIMIT),
     .subject = A_SOURCE,
     .reads_source = true,
     .summary = "query XML whose structure is partly known",
     .details = "Prints the matches of a partial pattern: clauses with \";\" between them.\n"
                "\n"
                "  path CHAIN, ...           all of these nodes lie on one path from the root\n"
                "  apart [ordered] #ID, ...  none contains another; ordered: from left to right\n"
                "  return #ID, ...           what to print; without it, every node\n"
                "\n"
                "A chain is nodes with / or // between them. A node is NAME, @NAME or *, with an\n"
                "optional #ID and =\"VALUE\". #ID alone is the same node again. For example:\n"
                "\n"
                "  'path year//book#b, publisher//#b; path #b/title#t; return #t'\n"
                "\n"
                "One returned node gives items as query does. Several give distinct tuples, one a\n"
                "line, with tabs between their items.",
     .language = PATTERN,
     .run = run_query},
    {.name = "search",
     .usage = "SOURCE KEYWORD...",
     .fewest_operands = 2,
     .most_operands = SIZE_MAX,
     .options = QUERYING | TAKES(COUNTING) | TAKES(LIMIT),
     .subject = A_SOURCE,
     .reads_source = true,
     .summary = "find related nodes by their names alone",
     .details =
         "Finds the nodes that belong together, one for each keyword. A keyword is NAME or\n"
         "@NAME, with an optional =VALUE:\n"
         "\n"
         "  twigcache search bib title year author=Mary\n"
         "\n"
         "The answers are printed one a line, below the XPath of each way in which they are\n"
         "related. NAME matches in any namespace, and Q{URI}NAME in one.",
     .language = KEYWORDS,
     .run = run_query},
    {.name = "scan",
     .usage = "XPATH [FILE]",
     .most_operands = SIZE_MAX,
     .options = TAKES(BIND) | TAKES(PATTERN) | TAKES(GRAMMAR) | TAKES(LOCATIONS) | TAKES(COUNTING) |
                TAKES(LIMIT) | TAKES(JSON),
     .needs_no_folder = true,
     .summary = "query a file or a stream in one pass, with no cache",
     .details =
         "Reads FILE once, and prints items as query does, each as soon as it is decided and\n"
         "complete. With no FILE, or with -, it reads standard input, which may be endless.\n"
         "\n"
         "  twigcache scan '//entry[@level = \"error\"]/message' log.xml.gz\n"
         "  twigcache scan --pattern 'path year, book#b; return #b' bib.xml\n"
         "  twigcache scan --grammar chapters.grammar book.xml",
     .run = run_scan},
    {.name = "explain",
     .usage = "SOURCE XPATH",
     .fewest_operands = 2,
     .most_operands = SIZE_MAX,
     .options = QUERYING | TAKES(BIND) | TAKES(MATCH) | TAKES(SEARCH) | TAKES(MEANINGFUL) |
                TAKES(COUNTING),
     .subject = A_SOURCE,
     .reads_source = true,
     .summary = "show why a query hits or misses",
     .details =
         "Shows whether a query is a hit, a miss or a pass, and which views cover each node\n"
         "of its pattern. For a miss, it gives the commands that would make it a hit.\n"
         "In place of XPATH it takes a pattern as match does, or --search and keywords.",
     .run = run_explain},
    {.group = "difference",
     .name = "list",
     .usage = "",
     .options = CLIENT,
     .summary = "list the queries that the store answers differently",
     .details = "Lists the queries whose answer from the views has differed from the store's.\n"
                "They go to the store, and so do all that differ from them only in constants.",
     .run = difference_list},
    {.group = "difference",
     .name = "clear",
     .usage = "[ID]",
     .most_operands = 1,
     .options = CLIENT,
     .summary = "let the views answer them again",
     .details =
         "Forgets one difference, or all. Their queries may hit again, and are compared with\n"
         "the store anew.",
     .run = difference_clear},
    {.name = "stats",
     .usage = "",
     .options = CLIENT,
     .summary = "count hits, misses and passes",
     .details =
         "Counts hits, misses and passes by reason since the server started, and shows what\n"
         "is stored.",
     .run = stats},
    {.name = "ui",
     .usage = "",
     .options = CLIENT,
     .needs_server = true,
     .summary = "print a link to the status page",
     .details = "Prints a link to the running server's status page. The link contains the admin\n"
                "token, so keep it as you would a password.",
     .run = ui},
};

const size_t command_count = COUNT_OF(commands);
