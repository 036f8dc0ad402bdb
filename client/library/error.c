/* From the API's failures to statuses, and from statuses to the public codes. */
#include <stdio.h>

#include "client/library/library.h"

static _Thread_local struct twig_error last = {"", -1, -1};
static _Thread_local char last_message[FAILURE_MESSAGE_SIZE];
static _Thread_local struct text_position adopted;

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

enum status failure_adopt(struct span json)
{
    json_t *reply;
    if (json_read(json, &reply) == ERR_MEMORY)
        return ERR_MEMORY;
    const json_t *error = json_object_get(reply, "error");
    const char *code = json_string_value(json_object_get(error, "code"));
    const char *message = json_string_value(json_object_get(error, "message"));
    const json_t *offset = json_object_get(error, "offset");
    adopted = (struct text_position){json_is_integer(offset),
                                     (size_t)json_integer_value(json_object_get(error, "index")),
                                     (size_t)json_integer_value(offset)};
    enum status status = code && message
                             ? fail(status_named(code), "%s", message)
                             : fail(ERR_UPSTREAM, "the reply is not that of a twigcache server");
    json_decref(reply);
    return status;
}

void failure_place(size_t offset)
{
    adopted = (struct text_position){.known = true, .offset = offset};
}

enum status argument_check(const char *text, const char *what)
{
    return text ? json_require_utf8(text, what) : fail(ERR_INVALID, "%s is missing", what);
}

enum status flags_check(unsigned flags, unsigned known)
{
    if (flags & ~known)
        return fail(ERR_INVALID, "this release does not know the flags %#x", flags);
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
    last = (struct twig_error){last_message, adopted.known ? (long)adopted.index : -1,
                               adopted.known ? (long)adopted.offset : -1};
    adopted.known = false;
    return public_code(status);
}
