/* The commands query, match, search and explain. */
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "command.h"

enum exit_status invocation_read_limit(struct invocation *invocation)
{
    invocation->limit = -1;
    const char *limit = invocation->options[OPTION_LIMIT];
    if (!limit)
        return DONE;
    char *end;
    errno = 0;
    invocation->limit = strtoll(limit, &end, 10);
    if (!isdigit((unsigned char)limit[0]) || *end || errno)
        return wrong_usage(invocation->command, "--limit takes a whole number, 0 or more");
    return DONE;
}

static enum exit_status take_query(struct invocation *invocation)
{
    invocation->xpaths = &invocation->operands[1];
    invocation->xpath_count = invocation->operand_count - 1;
    return invocation_read_limit(invocation);
}

enum twig_status invocation_apply_options(const struct invocation *invocation,
                                          struct twig_query *query)
{
    enum twig_status status = TWIG_OK;
    for (size_t i = 0; i < invocation->binding_count && status == TWIG_OK; i++) {
        const struct bind_option *variable = &invocation->bindings[i];
        status = twig_bind_more(query, variable->name, variable->value, NULL);
    }
    if (status == TWIG_OK && invocation->limit >= 0)
        status = twig_set_limit(query, invocation->limit);
    if (status == TWIG_OK && invocation->options[OPTION_COUNTING])
        status = twig_set_counting(query, true);
    return status;
}

static enum twig_status prepare(const struct invocation *invocation, struct twig_query **query)
{
    struct twig *cache = invocation->cache;
    const char *source = invocation->operands[0], *const *texts = invocation->xpaths;
    unsigned flags = invocation->options[OPTION_MEANINGFUL] ? TWIG_MEANINGFUL : 0;
    enum twig_status status;
    if (invocation->language == XPATH)
        status = twig_prepare(cache, source, texts[0], query);
    else if (invocation->language == PATTERN)
        status = twig_prepare_match(cache, source, texts[0], flags, query);
    else
        status = twig_prepare_search(cache, source, texts, invocation->xpath_count, query);
    return status == TWIG_OK ? invocation_apply_options(invocation, *query) : status;
}

static enum twig_status execute(struct invocation *invocation, void *result)
{
    struct twig_query *query;
    enum twig_status status = prepare(invocation, &query);
    if (status == TWIG_OK)
        status = twig_execute(query, result);
    twig_query_close(query);
    return status;
}

static enum layout layout_of(const struct invocation *invocation, const struct twig_result *result)
{
    if (invocation->options[OPTION_COUNTING])
        return AS_COUNT;
    if (invocation->language == KEYWORDS || invocation->options[OPTION_MEANINGFUL])
        return AS_GROUPS;
    return twig_width(result) > 1 ? AS_TUPLES : AS_ITEMS;
}

static enum exit_status execute_and_print(struct invocation *invocation)
{
    struct twig_result *result = NULL;
    enum exit_status status = take_query(invocation);
    if (status == DONE)
        status = run_action(invocation, execute, &result);
    if (status != DONE)
        return status;
    enum layout layout = layout_of(invocation, result);
    struct spool *spool = spool_start(invocation->cache, twig_verdict(result) == TWIG_MISS);
    if (twig_stale_seconds(result) >= 0)
        warn_of_staleness(twig_stale_seconds(result));
    enum printed printed = print_result(invocation, result, layout);
    spool_release_cache(spool);
    twig_result_close(result);
    invocation_close_cache(invocation);
    status = spool_finish(spool);

    if (printed == RESULT_FAILED)
        return report_error(invocation);
    if (printed == ITEM_IS_NOT_TEXT) {
        fputs("twigcache: an item is not text, so JSON cannot carry it\n", stderr);
        return FAILED;
    }
    if (printed == PRINTED_NOTHING && layout == AS_GROUPS && invocation->limit != 0)
        fputs("There is no answer: names and values must match exactly and whole.\n", stderr);
    return status;
}

/* Skips white space and XQuery comments, which nest. */
static const char *skip_blanks(const char *at)
{
    for (size_t depth = 0; *at; at++) {
        if (at[0] == '(' && at[1] == ':')
            depth++, at++;
        else if (depth > 0 && at[0] == ':' && at[1] == ')')
            depth--, at++;
        else if (depth == 0 && !isspace((unsigned char)*at))
            break;
    }
    return at;
}

/* NULL unless the text starts with this whole word. */
static const char *after_word(const char *text, const char *word)
{
    size_t size = strlen(word);
    if (strncmp(text, word, size) != 0)
        return NULL;
    unsigned char next = (unsigned char)text[size];
    return isalnum(next) || next > 0x7F || (next && strchr("_-.:", next)) ? NULL : text + size;
}

static const char *skip_declaration(const char *at)
{
    while (*(at = skip_blanks(at)) && *at != ';') {
        const char *closing = *at == '"' || *at == '\'' ? strchr(at + 1, *at) : NULL;
        at = (closing ? closing : at) + 1;
    }
    return *at ? at + 1 : at;
}

/* If the text starts, after any declarations, with a pattern's keyword such as "path", returns what
 * follows the keyword. Otherwise NULL. */
static const char *after_first_clause_keyword(const char *text)
{
    while (after_word(text = skip_blanks(text), "declare"))
        text = skip_declaration(text);
    static const char *const keywords[] = {"path", "apart", "return"};
    const char *rest = NULL;
    for (size_t i = 0; i < COUNT_OF(keywords) && !rest; i++)
        rest = after_word(text, keywords[i]);
    return rest;
}

bool looks_like_a_pattern(const char *text)
{
    const char *rest = after_first_clause_keyword(text);
    return rest && isspace((unsigned char)*rest);
}

enum exit_status run_query(struct invocation *invocation)
{
    enum exit_status status = execute_and_print(invocation);
    if (status == FAILED && invocation->language == XPATH &&
        looks_like_a_pattern(invocation->operands[1]))
        fputs("If this is a pattern, the command for it is 'twigcache match'.\n", stderr);
    return status;
}

static enum twig_status explain_once(const struct invocation *invocation, char **report)
{
    struct twig_query *query;
    enum twig_status status = prepare(invocation, &query);
    if (status == TWIG_OK)
        status = twig_explain(query, report);
    twig_query_close(query);
    return status;
}

/* Whether explain should retry, as a pattern, a text that it refused as an XPath. The keyword alone
 * is not enough: `path[matches(@d, "z")]` is an XPath, though an unsupported one. */
static bool is_meant_as_pattern(const char *text, const char *xpath_report)
{
    const char *rest = after_first_clause_keyword(text);
    if (!rest)
        return false;
    json_t *report = json_loads(xpath_report, 0, NULL);
    bool is =
        json_object_get(report, "offset") && (strcmp(text_at(report, "reason"), "syntax") == 0 ||
                                              isspace((unsigned char)*rest) || *rest == '#');
    json_decref(report);
    return is;
}

static enum twig_status explain_action(struct invocation *invocation, void *out)
{
    char **report = out;
    enum twig_status status = explain_once(invocation, report);
    if (status != TWIG_OK || invocation->language != XPATH || invocation->binding_count > 0 ||
        !is_meant_as_pattern(invocation->xpaths[0], *report))
        return status;
    twig_free(*report);
    *report = NULL;
    invocation->language = PATTERN;
    return explain_once(invocation, report);
}

enum exit_status run_explain(struct invocation *invocation)
{
    const char *const *given = invocation->options;
    bool of_pattern = given[OPTION_MATCH] || given[OPTION_MEANINGFUL];
    if (given[OPTION_SEARCH])
        invocation->language = KEYWORDS;
    else if (of_pattern || given[OPTION_COUNTING])
        invocation->language = PATTERN;
    if (invocation->language == KEYWORDS && of_pattern)
        return wrong_usage(invocation->command, "--match and --meaningful are not for --search");
    if (invocation->language != XPATH && given[OPTION_BIND])
        return wrong_usage(invocation->command, "--bind is for an XPath");
    if (invocation->language != KEYWORDS && invocation->operand_count > 2)
        return wrong_usage(invocation->command, "there are too many arguments; an XPath needs "
                                                "quotes, and keywords need --search");
    enum exit_status status = take_query(invocation);
    return status == DONE ? run_report(invocation, explain_action, print_explanation) : status;
}
