/* The command line, and the help on it. Options may stand anywhere, up to a "--". */
#include <ctype.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "command.h"

const struct option_spec options[OPTION_COUNT] = {
#define X(id, name, value, is_setting, help) {name, value, is_setting, help},
    OPTIONS(X)
#undef X
};

static int print_name(FILE *out, const struct subcommand *command)
{
    return fprintf(out, "%s%s%s", command->group ? command->group : "", command->group ? " " : "",
                   command->name);
}

static void print_usage(FILE *out, const struct subcommand *command)
{
    fputs("Usage: twigcache ", out);
    print_name(out, command);
    fprintf(out, "%s%s [OPTION]...\n", *command->usage ? " " : "", command->usage);
}

enum exit_status wrong_usage(const struct subcommand *command, const char *format, ...)
{
    enum { LONGEST_MESSAGE = 2048 };
    va_list arguments;
    va_start(arguments, format);
    char message[LONGEST_MESSAGE];
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    print_line(stderr, "twigcache: %s", message);
    if (command)
        print_usage(stderr, command);
    fputs("Try 'twigcache ", stderr);
    if (command && print_name(stderr, command))
        fputc(' ', stderr);
    fputs("--help'.\n", stderr);
    return WRONG_USAGE;
}

static void print_options(option_set wanted)
{
    puts("\nOptions:");
    for (size_t i = 0; i < OPTION_COUNT; i++) {
        if (wanted & OPTION_BIT(i)) {
            int width =
                printf("  --%s %s", options[i].name, options[i].value ? options[i].value : "");
            printf("%*s%s\n", 24 - width, "", options[i].help);
        }
    }
}

bool command_is_in(const struct subcommand *command, const char *group)
{
    return command->group && strcmp(command->group, group) == 0;
}

/* `group` may be NULL. */
static void print_overview(FILE *out, const char *group)
{
    fprintf(out, "Usage: twigcache %s%sCOMMAND [ARGUMENT]... [OPTION]...\n\n", group ? group : "",
            group ? " " : "");
    if (!group)
        fputs("A cache that answers XPath queries from materialized views.\n\n", out);
    fputs("Commands:\n", out);
    for (const struct subcommand *command = commands; command < commands + command_count;
         command++) {
        if (!group || command_is_in(command, group)) {
            fputs("  ", out);
            int width = print_name(out, command) + fprintf(out, " %s", command->usage);
            fprintf(out, "%*s%s\n", 28 - width, "", command->summary);
        }
    }
    fputs("\nEach has its own --help.\n", out);
}

option_set command_options(const struct subcommand *command)
{
    return command->options | (command->needs_no_folder ? TAKES(HELP) : EVERYWHERE);
}

static enum exit_status print_help(const struct subcommand *command)
{
    print_usage(stdout, command);
    printf("\n%s\n", command->details);
    print_options(command_options(command));
    return DONE;
}

/* A negative number, or anything else that could start an XPath, is no option. */
static bool is_option(const char *argument)
{
    return argument[0] == '-' &&
           (argument[1] == '-' || (isalpha((unsigned char)argument[1]) && !strchr(argument, '(')));
}

static enum option find_option(const char *argument, size_t size)
{
    if (strcmp(argument, "-h") == 0)
        return OPTION_HELP;
    enum option option = 0;
    while (option < OPTION_COUNT &&
           (argument[1] != '-' || strlen(options[option].name) != size - 2 ||
            strncmp(options[option].name, argument + 2, size - 2) != 0))
        option++;
    return option;
}

static enum exit_status add_binding(struct invocation *invocation, const char *text)
{
    const char *equals = strchr(text, '=');
    if (!equals || equals == text)
        return wrong_usage(NULL, "--bind takes NAME=VALUE");
    char *name = strndup(text, (size_t)(equals - text));
    invocation->bindings[invocation->binding_count++] = (struct bind_option){name, equals + 1};
    return name ? DONE : out_of_memory();
}

/* Takes the option at `*at`, and its value. */
static enum exit_status read_option(struct invocation *invocation, char **arguments, int *at)
{
    const char *argument = arguments[*at];
    size_t size = strcspn(argument, "=");
    enum option option = find_option(argument, size);
    if (option == OPTION_COUNT)
        return wrong_usage(NULL, "there is no option %.*s", (int)size, argument);

    const char *value = argument[size] ? argument + size + 1 : NULL;
    if (value && !options[option].value)
        return wrong_usage(NULL, "--%s takes no value", options[option].name);
    if (!value)
        value = options[option].value ? arguments[++*at] : "";
    if (!value)
        return wrong_usage(NULL, "--%s needs its %s", options[option].name, options[option].value);
    invocation->options[option] = value;
    return option == OPTION_BIND ? add_binding(invocation, value) : DONE;
}

enum exit_status invocation_split(struct invocation *invocation, int count, char **arguments)
{
    *invocation =
        (struct invocation){.operands = calloc((size_t)count + 2, sizeof(char *)),
                            .bindings = calloc((size_t)count + 2, sizeof(struct bind_option))};
    if (!invocation->operands || !invocation->bindings)
        return out_of_memory();
    bool options_ended = false;
    for (int at = 0; at < count; at++) {
        if (options_ended || !is_option(arguments[at]))
            invocation->operands[invocation->operand_count++] = arguments[at];
        else if (strcmp(arguments[at], "--") == 0)
            options_ended = true;
        else if (read_option(invocation, arguments, &at) != DONE)
            return WRONG_USAGE;
    }
    return DONE;
}

static void drop_operands(struct invocation *invocation, size_t count)
{
    invocation->operand_count -= count;
    memmove(invocation->operands, invocation->operands + count,
            (invocation->operand_count + 1) * sizeof *invocation->operands);
}

const struct subcommand *invocation_find_command(struct invocation *invocation, const char **group)
{
    *group = NULL;
    const char **words = invocation->operands;
    for (size_t i = 0; i < command_count && words[0]; i++) {
        const struct subcommand *command = &commands[i];
        if (command_is_in(command, words[0]))
            *group = command->group;
        const char *name = !command->group                    ? words[0]
                           : command_is_in(command, words[0]) ? words[1]
                                                              : NULL;
        if (name && strcmp(name, command->name) == 0) {
            drop_operands(invocation, command->group ? 2 : 1);
            return command;
        }
    }
    return NULL;
}

static enum exit_status too_many_arguments(const struct subcommand *command)
{
    return wrong_usage(command, "there are too many arguments%s",
                       strstr(command->usage, "XPATH")     ? "; an XPath needs quotes"
                       : strstr(command->usage, "PATTERN") ? "; a pattern needs quotes"
                                                           : "");
}

static enum exit_status check_and_run(struct invocation *invocation)
{
    const struct subcommand *command = invocation->command;
    for (size_t i = 0; i < OPTION_COUNT; i++) {
        if (invocation->options[i] && !((command->options | EVERYWHERE) & OPTION_BIT(i)))
            return wrong_usage(command, "this command does not take --%s", options[i].name);
    }
    if (invocation->operand_count < command->fewest_operands)
        return wrong_usage(command, "an argument is missing");
    if (invocation->operand_count > command->most_operands)
        return too_many_arguments(command);
    invocation->language = command->language;
    return command->run(invocation);
}

static enum exit_status without_command(const struct invocation *invocation, const char *group)
{
    const char *unknown = invocation->operands[group ? 1 : 0];
    if (unknown)
        return wrong_usage(NULL, "there is no command '%s%s%s'", group ? group : "",
                           group ? " " : "", unknown);
    bool asked = invocation->options[OPTION_HELP];
    print_overview(asked ? stdout : stderr, group);
    if (asked)
        print_options(WITHOUT_COMMAND);
    return asked ? DONE : WRONG_USAGE;
}

enum exit_status invocation_run(struct invocation *invocation, int count, char **arguments)
{
    enum exit_status status = invocation_split(invocation, count, arguments);
    if (status != DONE)
        return status;
    if (invocation->options[OPTION_VERSION]) {
        printf("twigcache %s\n", twig_version());
        return DONE;
    }
    if (invocation->operands[0] && strcmp(invocation->operands[0], "help") == 0) {
        invocation->options[OPTION_HELP] = "";
        drop_operands(invocation, 1);
    }

    const char *group;
    invocation->command = invocation_find_command(invocation, &group);
    if (!invocation->command)
        return without_command(invocation, group);
    if (invocation->options[OPTION_HELP])
        return print_help(invocation->command);
    return check_and_run(invocation);
}

void invocation_free(struct invocation *invocation)
{
    for (size_t i = 0; i < invocation->binding_count; i++)
        free(invocation->bindings[i].name);
    free(invocation->operands);
    free(invocation->bindings);
    twig_free(invocation->file_text);
    free(invocation->lines);
    free(invocation->line_numbers);
}

const char **invocation_settings(const struct invocation *invocation, option_set wanted,
                                 const char *settings[MOST_SETTINGS])
{
    for (size_t i = 0; i < OPTION_COUNT; i++) {
        if (options[i].is_setting && invocation->options[i] && wanted & OPTION_BIT(i)) {
            *settings++ = options[i].name;
            *settings++ = invocation->options[i];
        }
    }
    *settings = NULL;
    return settings;
}
