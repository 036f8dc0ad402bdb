/* The checks of arguments, and the way from an internal status to twig_error(). */
#include <stdio.h>

#include "cache/admin/api.h"
#include "client/library/library.h"

static _Thread_local struct twig_error last = {"", -1, -1};
static _Thread_local char last_message[FAILURE_MESSAGE_SIZE];
static _Thread_local struct text_position pending; /* of a failure on its way to `last` */

const struct twig_error *twig_error(void)
{
    return &last;
}

static enum status status_named(const char *word)
{
    static const enum status statuses[] = {
#define X(name, word) name,
        STATUSES(X)
#undef X
    };
    for (size_t i = 0; i < COUNT_OF(statuses); i++) {
        if (statuses[i] != OK && strcmp(status_word(statuses[i]), word) == 0)
            return statuses[i];
    }
    return ERR_UNSURE; /* from a newer server */
}

enum status failure_from_server(struct span json)
{
    json_t *reply;
    if (json_read(json, &reply) == ERR_MEMORY)
        return ERR_MEMORY;
    const json_t *error = json_object_get(reply, "error");
    const char *code = json_string_value(json_object_get(error, "code"));
    const char *message = json_string_value(json_object_get(error, "message"));
    const json_t *offset = json_object_get(error, "offset");
    pending = (struct text_position){json_is_integer(offset),
                                     (size_t)json_integer_value(json_object_get(error, "index")),
                                     (size_t)json_integer_value(offset)};
    enum status status = code && message
                             ? fail(status_named(code), "%s", message)
                             : fail(ERR_UPSTREAM, "the reply is not that of a twigcache server");
    json_decref(reply);
    return status;
}

enum status failure_from_engine(enum status status, struct text_position position)
{
    if (status == OK)
        return OK;
    /* The message may quote a file's name or a store's reply, which need not be UTF-8. */
    json_t *message = json_from_text(failure_message());
    if (!message)
        return fail_memory();
    failure_record("%s", json_string_value(message));
    json_decref(message);
    pending = position;
    return status;
}

void failure_set_position(struct text_position position)
{
    pending = position;
}

enum status argument_check(const char *text, const char *what)
{
    return text ? json_require_utf8(text, what) : fail(ERR_INVALID, "%s is missing", what);
}

enum status argument_check_name(const char *name)
{
    TRY(argument_check(name, "the name"));
    return *name ? OK : fail(ERR_INVALID, "the name is empty");
}

enum status argument_check_flags(unsigned flags, unsigned known)
{
    if (flags & ~known)
        return fail(ERR_INVALID, "this release does not know the flags %#x", flags);
    return OK;
}

enum status request_check_size(size_t size)
{
    if (size > API_MAX_BODY)
        return fail(ERR_LIMIT, "the request is larger than %d bytes", API_MAX_BODY);
    return OK;
}

static enum twig_status public_code(enum status status)
{
    static const enum twig_status codes[] = {
        [ERR_MEMORY] = TWIG_NO_MEMORY,        [ERR_LIMIT] = TWIG_LIMIT,
        [ERR_INVALID] = TWIG_INVALID,         [ERR_SYNTAX] = TWIG_SYNTAX,
        [ERR_UNSUPPORTED] = TWIG_UNSUPPORTED, [ERR_QUERY] = TWIG_QUERY_ERROR,
        [ERR_MALFORMED] = TWIG_MALFORMED,     [ERR_IO] = TWIG_IO,
        [ERR_DAMAGED] = TWIG_DAMAGED,         [ERR_VERSION] = TWIG_VERSION,
        [ERR_NOT_FOUND] = TWIG_NOT_FOUND,     [ERR_EXISTS] = TWIG_EXISTS,
        [ERR_DENIED] = TWIG_DENIED,           [ERR_BUSY] = TWIG_BUSY,
        [ERR_UPSTREAM] = TWIG_UNREACHABLE,
    };
    return status < COUNT_OF(codes) && codes[status] ? codes[status] : TWIG_FAILED;
}

enum twig_status public_status(enum status status)
{
    if (status == OK)
        return TWIG_OK;
    snprintf(last_message, sizeof last_message, "%s", failure_message());
    last = (struct twig_error){last_message, pending.known ? (long)pending.index : -1,
                               pending.known ? (long)pending.offset : -1};
    pending.known = false;
    return public_code(status);
}

enum twig_status public_report_status(enum status status, char **report)
{
    if (status != OK && report)
        *report = NULL;
    return public_status(status);
}

enum status report_finish(enum status status, struct buffer *text, char **report)
{
    if (status == OK && report && !buffer_string(text))
        status = fail_memory();
    if (status == OK && report)
        *report = text->data;
    else
        free(text->data);
    *text = (struct buffer){0};
    return status;
}
