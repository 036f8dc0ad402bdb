/* Prints the library's JSON reports as text. */
#include <string.h>

#include "command.h"

enum { MOST_COLUMNS = 8, STEP_COLUMN = 36 };

struct table_column {
    const char *title, *key;
    enum { WORDS, COUNT, SIZE } kind;
};

/* `row` is NULL for the titles. A number is written into `scratch`. */
static const char *cell(const struct table_column *column, const json_t *row,
                        struct short_text *scratch)
{
    if (!row)
        return column->title;
    if (column->kind == WORDS)
        return text_at(row, column->key);
    *scratch = (column->kind == SIZE ? size_text : count_text)(count_at(row, column->key));
    return scratch->text;
}

static void print_row(const struct table_column *columns, size_t count, const int *widths,
                      const json_t *row)
{
    for (size_t i = 0; i < count; i++) {
        struct short_text scratch;
        const char *text = cell(&columns[i], row, &scratch);
        int padding = widths[i] - (int)strlen(text);
        printf("%*s", columns[i].kind == WORDS ? 0 : padding, "");
        print_plain(stdout, text);
        if (i + 1 < count)
            printf("%*s", columns[i].kind == WORDS ? padding + 2 : 2, "");
    }
    puts(flag_at(row, "structure_only") ? "  (structure only)" : "");
}

/* Each source's error follows the table. `source_key` is the field that names a row's source. */
static void print_table(const struct table_column *columns, size_t count, const json_t *rows,
                        const char *source_key)
{
    int widths[MOST_COLUMNS] = {0};
    for (size_t r = 0; r <= json_array_size(rows); r++) {
        for (size_t i = 0; i < count; i++) {
            struct short_text scratch;
            int width = (int)strlen(cell(&columns[i], json_array_get(rows, r), &scratch));
            widths[i] = width > widths[i] ? width : widths[i];
        }
    }
    print_row(columns, count, widths, NULL);
    for (size_t r = 0; r < json_array_size(rows); r++)
        print_row(columns, count, widths, json_array_get(rows, r));

    const char *last = "";
    for (size_t r = 0; r < json_array_size(rows); r++) {
        const json_t *row = json_array_get(rows, r);
        if (*text_at(row, "error") && strcmp(last, text_at(row, source_key)) != 0) {
            last = text_at(row, source_key);
            putchar('\n');
            print_line(stdout, "%s: %s", last, text_at(row, "error"));
        }
    }
}

static void print_field(const char *label, const char *text)
{
    print_line(stdout, "%-14s%s", label, text);
}

void print_added_source(const struct invocation *invocation, const json_t *report)
{
    (void)invocation;
    print_line(stdout, "%s is %s", text_at(report, "name"), text_at(report, "location"));
}

void print_sources(const struct invocation *invocation, const json_t *report)
{
    (void)invocation;
    static const struct table_column columns[] = {
        {"NAME", "name", WORDS},         {"STATE", "state", WORDS},
        {"VIEWS", "views", COUNT},       {"DOCUMENTS", "documents", COUNT},
        {"STORED", "store_bytes", SIZE}, {"LOCATION", "location", WORDS}};
    const json_t *sources = json_object_get(report, "sources");
    if (json_array_size(sources) > 0)
        print_table(columns, COUNT_OF(columns), sources, "name");
    else
        fputs("There are no sources to show.\n", stderr);
}

void print_added_views(const struct invocation *invocation, const json_t *report)
{
    const json_t *views = json_object_get(report, "views"), *view = json_array_get(views, 0);
    if (invocation->options[OPTION_FROM_FILE] && json_array_size(views) != 1)
        printf("%zu views are ready\n", json_array_size(views));
    else if (count_at(view, "nodes") == 0)
        printf("%s is ready, but matches nothing\n", text_at(view, "name"));
    else
        printf("%s is ready: %s nodes, %s\n", text_at(view, "name"),
               count_text(count_at(view, "nodes")).text, size_text(count_at(view, "bytes")).text);
}

void print_views(const struct invocation *invocation, const json_t *report)
{
    (void)invocation;
    static const struct table_column columns[] = {
        {"NAME", "name", WORDS},   {"SOURCE", "source", WORDS}, {"ORIGIN", "origin", WORDS},
        {"STATE", "state", WORDS}, {"SIZE", "bytes", SIZE},     {"HITS", "hits", COUNT},
        {"XPATH", "xpath", WORDS}};
    const json_t *views = json_object_get(report, "views");
    if (json_array_size(views) > 0)
        print_table(columns, COUNT_OF(columns), views, "source");
    else
        fputs("There are no views.\n", stderr);
}

void print_view(const struct invocation *invocation, const json_t *report)
{
    (void)invocation;
    static const char *const keys[] = {"name", "source", "xpath", "origin", "state", "error"};
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        if (*text_at(report, keys[i]))
            print_field(keys[i], text_at(report, keys[i]));
    }
    print_field("keeps", flag_at(report, "structure_only") ? "structure only" : "subtrees");
    print_field("nodes", count_text(count_at(report, "nodes")).text);
    print_field("size", size_text(count_at(report, "bytes")).text);
    print_field("hits", count_text(count_at(report, "hits")).text);
}

/* Prints a `view add` command for the same cache, quoted so that it can be pasted into a shell. */
static void print_view_add(const struct invocation *invocation, const char *source,
                           const json_t *view)
{
    static const enum option carried[] = {OPTION_DIR, OPTION_SERVER, OPTION_TOKEN_FILE,
                                          OPTION_PASSWORD_FILE};
    fputs("twigcache", stdout);
    for (size_t i = 0; i < COUNT_OF(carried); i++) {
        if (invocation->options[carried[i]]) {
            printf(" --%s ", options[carried[i]].name);
            print_shell_word(invocation->options[carried[i]]);
        }
    }
    printf(" view add %s%s", flag_at(view, "structure_only") ? "--structure-only " : "",
           source[0] == '-' ? "-- " : "");
    print_shell_word(source);
    putchar(' ');
    print_shell_word(text_at(view, "xpath"));
}

void print_suggestions(const struct invocation *invocation, const json_t *report)
{
    const json_t *suggestions = json_object_get(report, "suggestions");
    for (size_t i = 0; i < json_array_size(suggestions); i++) {
        const json_t *view = json_array_get(suggestions, i);
        print_view_add(invocation, text_at(view, "source"), view);
        json_int_t misses = count_at(view, "misses");
        printf("  # %s %s, %.3f s\n", count_text(misses).text, misses == 1 ? "miss" : "misses",
               json_number_value(json_object_get(view, "cost_seconds")));
    }
    if (json_array_size(suggestions) == 0)
        fputs(invocation->served
                  ? "Nothing to suggest: no miss has been seen that a view would prevent.\n"
                  : "Nothing to suggest: misses are recorded by a running server.\n",
              stderr);
}

static void print_cover(const json_t *node)
{
    static const struct {
        const char *rule, *words;
    } rules[] = {{"none", "NOT COVERED"},
                 {"kept", "inside a kept subtree"},
                 {"summary", "listed whole"},
                 {"path", "checked on the path summary"},
                 {"empty", "no such path"}};
    const json_t *views = json_object_get(node, "views");
    const char *rule = text_at(node, "rule"), *separator = "";
    for (size_t i = 0; i < COUNT_OF(rules); i++) {
        if (strcmp(rule, rules[i].rule) == 0) {
            fputs(rules[i].words, stdout);
            separator = ": ";
        }
    }
    for (size_t i = 0; i < json_array_size(views); i++, separator = ", ")
        printf("%s%s", separator, json_string_value(json_array_get(views, i)));
    if (flag_at(node, "lacks_content") && strcmp(rule, "none") != 0)
        fputs("; its content is NOT KEPT", stdout);
}

static json_int_t parent_of(const json_t *nodes, size_t index)
{
    const json_t *parent = json_object_get(json_array_get(nodes, index), "parent");
    json_int_t value = json_integer_value(parent);
    return json_is_integer(parent) && value < (json_int_t)index ? value : -1;
}

static void print_subtrees(const json_t *nodes, json_int_t parent, int depth, bool hit)
{
    for (size_t i = (size_t)(parent + 1); i < json_array_size(nodes); i++) {
        if (parent_of(nodes, i) != parent)
            continue;
        const json_t *node = json_array_get(nodes, i);
        int width = printf("%*s", 2 * depth, "") + (int)strlen(text_at(node, "step"));
        print_plain(stdout, text_at(node, "step"));
        width += printf("%s%s", flag_at(node, "optional") ? " (optional)" : "",
                        flag_at(node, "result") ? " (result)" : "");
        bool has_list = strcmp(text_at(node, "rule"), "path") != 0;
        printf("%*s %9s %9s %9s  ", width < STEP_COLUMN ? STEP_COLUMN - width : 0, "",
               has_list ? count_text(count_at(node, "listed")).text : "-",
               has_list ? count_text(count_at(node, "after_and")).text : "-",
               has_list && hit ? count_text(count_at(node, "matched")).text : "-");
        print_cover(node);
        putchar('\n');
        print_subtrees(nodes, (json_int_t)i, depth + 1, hit);
    }
}

void warn_of_staleness(json_int_t seconds)
{
    fprintf(stderr,
            "twigcache: the answer is stale: the source is down, and was last checked %s s ago\n",
            count_text(seconds).text);
}

static void print_amount(json_int_t count, const char *noun)
{
    printf("%s %s%s", count_text(count).text, noun, count == 1 ? "" : "s");
}

static void print_hit(const json_t *report)
{
    const json_t *groups = json_object_get(report, "groups");
    fputs("hit: ", stdout);
    if (groups) {
        print_amount((json_int_t)json_array_size(groups), "group");
        fputs(" from ", stdout);
        print_amount(count_at(report, "complete_patterns"), "complete pattern");
    } else if (json_object_get(report, "tuples")) {
        print_amount(count_at(report, "tuples"), "tuple");
    } else {
        print_amount(count_at(report, "items"), "item");
    }
}

void print_explanation(const struct invocation *invocation, const json_t *report)
{
    bool hit = strcmp(text_at(report, "verdict"), "hit") == 0;
    const json_t *groups = json_object_get(report, "groups");
    if (hit && flag_at(report, "stale"))
        warn_of_staleness(count_at(report, "age_seconds"));
    if (hit)
        print_hit(report);
    else
        printf("%s (%s): ", text_at(report, "verdict"), text_at(report, "reason"));
    print_line(stdout, "%s", text_at(report, "message"));
    if (json_object_get(report, "offset"))
        print_caret(stdout, invocation->xpaths[0], (size_t)count_at(report, "offset"));

    for (size_t i = 0; i < json_array_size(groups); i++) {
        const char *xpath = text_at(json_array_get(groups, i), "xpath");
        fputs(i ? "" : "\n", stdout);
        print_on_one_line(xpath, strlen(xpath));
        putchar('\n');
    }
    const json_t *nodes = json_object_get(report, "nodes");
    if (json_array_size(nodes) > 0) {
        printf("\n%-*s %9s %9s %9s  %s\n", STEP_COLUMN, "PATTERN", "LISTED", "AFTER AND", "MATCHED",
               "COVERED BY");
        print_subtrees(nodes, -1, 0, hit);
    }
    const json_t *suggestions = json_object_get(report, "suggestions");
    for (size_t i = 0; i < json_array_size(suggestions); i++) {
        fputs(i ? "  " : "\nThis would make it a hit:\n  ", stdout);
        print_view_add(invocation, text_at(report, "source"), json_array_get(suggestions, i));
        putchar('\n');
    }
}

void print_differences(const struct invocation *invocation, const json_t *report)
{
    (void)invocation;
    static const struct table_column columns[] = {{"ID", "id", COUNT},
                                                  {"SOURCE", "source", WORDS},
                                                  {"FOUND", "found", WORDS},
                                                  {"STORE", "store_version", WORDS},
                                                  {"QUERY", "query", WORDS}};
    const json_t *differences = json_object_get(report, "differences");
    if (json_array_size(differences) > 0)
        print_table(columns, COUNT_OF(columns), differences, "source");
    else
        fputs("No query has differed from the store.\n", stderr);
}

void print_cleared(const struct invocation *invocation, const json_t *report)
{
    (void)invocation;
    printf("%s cleared\n", count_text(count_at(report, "cleared")).text);
}

static void print_verdict(const json_t *report, const char *key, const char *reasons_key)
{
    json_int_t all =
        count_at(report, "hits") + count_at(report, "misses") + count_at(report, "passes");
    json_int_t count = count_at(report, key);
    printf("%-14s%s", key, count_text(count).text);
    if (all > 0)
        printf(" (%.1f%%)", 100.0 * (double)count / (double)all);
    putchar('\n');

    const char *reason;
    json_t *reasons = json_object_get(report, reasons_key), *value;
    json_object_foreach(reasons, reason, value)
    {
        if (json_integer_value(value) > 0)
            printf("  %-12s%s\n", reason, count_text(json_integer_value(value)).text);
    }
}

void print_stats(const struct invocation *invocation, const json_t *report)
{
    print_verdict(report, "hits", "hit_reasons");
    print_verdict(report, "misses", "miss_reasons");
    print_verdict(report, "passes", "pass_reasons");
    printf("%-14s%s of %s\n", "stored", size_text(count_at(report, "store_bytes")).text,
           size_text(count_at(report, "budget_bytes")).text);
    static const char *const keys[][2] = {{"views", "views"},
                                          {"learned", "learned"},
                                          {"evicted", "evicted"},
                                          {"pulls", "pulls"},
                                          {"failed pulls", "failed_pulls"},
                                          {"discards", "discards"},
                                          {"verified", "verified"},
                                          {"differences", "differences"},
                                          {"differing", "differing_templates"},
                                          {"stale hits", "stale_hits"}};
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        print_field(keys[i][0], count_text(count_at(report, keys[i][1])).text);
    printf("%-14s%s free, %s run, %s inconclusive\n", "compared",
           count_text(count_at(report, "compared_free")).text,
           count_text(count_at(report, "compared_run")).text,
           count_text(count_at(report, "compared_inconclusive")).text);
    if (!invocation->served)
        fputs("Queries are counted by a running server, and there is none.\n", stderr);
}
