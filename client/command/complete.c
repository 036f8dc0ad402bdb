/* `twigcache __complete WORD...`, which the shells' completions call: it lists what the last word
 * could become. */
#include <string.h>

#include "command.h"

static void print_if_prefixed(const char *typed, const char *prefix, const char *word)
{
    char whole[512];
    snprintf(whole, sizeof whole, "%s%s", prefix, word);
    if (strncmp(whole, typed, strlen(typed)) == 0)
        print_line(stdout, "%s", whole);
}

static void complete_option(const char *typed, option_set wanted)
{
    for (size_t i = 0; i < OPTION_COUNT; i++) {
        if (wanted & OPTION_BIT(i))
            print_if_prefixed(typed, "--", options[i].name);
    }
}

static void complete_command(const char *typed, const char *group)
{
    for (size_t i = 0; i < command_count; i++) {
        const struct subcommand *command = &commands[i];
        if (group ? command_is_in(command, group) : !command->group)
            print_if_prefixed(typed, "", command->name);
        else if (!group && (i == 0 || !command_is_in(command - 1, command->group)))
            print_if_prefixed(typed, "", command->group);
    }
}

static void complete_name(const char *typed, struct invocation *invocation, bool views)
{
    char *text = NULL;
    invocation->options[OPTION_WAIT] = "0";
    bool listed = invocation_open_cache(invocation, "auto") == TWIG_OK &&
                  (views ? twig_view_list : twig_source_list)(invocation->cache, &text) == TWIG_OK;
    invocation_close_cache(invocation);
    if (!listed)
        return;
    json_t *report = json_loads(text, 0, NULL);
    const json_t *rows = json_object_get(report, views ? "views" : "sources");
    for (size_t i = 0; i < json_array_size(rows); i++)
        print_if_prefixed(typed, "", text_at(json_array_get(rows, i), "name"));
    json_decref(report);
    twig_free(text);
}

void run_completion(struct invocation *invocation, int count, char **words)
{
    const char *typed = count > 0 ? words[--count] : "", *group;
    words[count] = NULL;
    if (invocation_split(invocation, count, words) != DONE) /* an option's value is being typed */
        return;
    const struct subcommand *command = invocation_find_command(invocation, &group);
    if (typed[0] == '-')
        complete_option(typed, command ? command_options(command) : WITHOUT_COMMAND);
    else if (!command && invocation->operand_count == (group ? 1 : 0))
        complete_command(typed, group);
    else if (command && command->subject != NO_SUBJECT && invocation->operand_count == 0)
        complete_name(typed, invocation, command->subject == A_VIEW);
}
