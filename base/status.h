/* How a call fails.
 *
 * A function returns a status and passes results through out-parameters. The one that finds a fault
 * calls fail(), which stores a message for the user in the calling thread. The message lasts until
 * that thread fails again, so copy it before handing a failure to another thread. */
#pragma once

#include <stddef.h>

#define MUST_USE __attribute__((warn_unused_result))
#define PRINTF_LIKE(format_at, first_at) __attribute__((format(printf, format_at, first_at)))
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member) ((type *)(((char *)(pointer)) - offsetof(type, member)))

#define STATUSES(X)                                                                           \
    X(OK, "ok")                                                                               \
    X(ERR_MEMORY, "memory")           /* an allocation failed */                              \
    X(ERR_LIMIT, "limit")             /* past one of the limits in docs/limits.md */          \
    X(ERR_INVALID, "invalid")         /* an argument that makes no sense */                   \
    X(ERR_SYNTAX, "syntax")           /* query text that does not parse */                    \
    X(ERR_UNSUPPORTED, "unsupported") /* query text outside the understood language */        \
    X(ERR_UNCOVERED, "uncovered")     /* the views do not hold what the query needs */        \
    X(ERR_UNSURE, "unsure")           /* the store's answer might differ from ours */         \
    X(ERR_QUERY, "query")             /* evaluating the query raised an error */              \
    X(ERR_WOULD_BLOCK, "would-block") /* too slow for an event loop: try again on a worker */ \
    X(ERR_SLOW, "slow")               /* the store would answer sooner */                     \
    X(ERR_MALFORMED, "malformed")     /* a document that cannot be read */                    \
    X(ERR_IO, "io")                   /* the file system or RocksDB failed */                 \
    X(ERR_DAMAGED, "damaged")         /* stored bytes fail their checks */                    \
    X(ERR_VERSION, "version")         /* the cache folder is from a newer release */          \
    X(ERR_NOT_FOUND, "not-found")                                                             \
    X(ERR_EXISTS, "exists")                                                                   \
    X(ERR_DENIED, "denied")                                                                   \
    X(ERR_BUSY, "busy")         /* in use or changing right now: worth another try */         \
    X(ERR_UPSTREAM, "upstream") /* the store is unreachable or breaks its protocol */         \
    X(ERR_CANCELLED, "cancelled")

enum status {
#define X(name, word) name,
    STATUSES(X)
#undef X
};

#define TRY(call)                   \
    do {                            \
        enum status tried = (call); \
        if (tried != OK)            \
            return tried;           \
    } while (0)

enum { FAILURE_MESSAGE_SIZE = 1024 };

/* Records a message, which may quote failure_message(), and yields `status`. A macro, so that
 * static analysis sees the value. */
#define fail(status, ...) (failure_record(__VA_ARGS__), (status))
#define fail_memory() fail(ERR_MEMORY, "out of memory")

void failure_record(const char *format, ...) PRINTF_LIKE(1, 2);
const char *failure_message(void);
const char *status_word(enum status status);
