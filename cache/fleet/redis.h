/* Connections to Redis that block, over hiredis. One thread at a time may use one. No message
 * quotes the URL or the password. */
#pragma once

#include <hiredis/hiredis.h>

#include "base/address.h"

enum { REDIS_TEXT_SIZE = 512 };

struct redis_location {
    struct address address;
    char user[REDIS_TEXT_SIZE], password[REDIS_TEXT_SIZE]; /* either may be empty */
    unsigned database;
};

/* redis://USER:PASSWORD@HOST:PORT/NUMBER, where only the host is needed. Fails with ERR_INVALID. */
MUST_USE enum status redis_parse(const char *url, struct redis_location *out);

/* Logs in and selects the database. Close `*out` with redis_close() even if this fails. */
MUST_USE enum status redis_open(const struct redis_location *location, redisContext **out);
/* Leaves NULL. */
void redis_close(redisContext **redis);

/* The format is hiredis's. An error reply is ERR_UPSTREAM too. `reply` may be NULL, and else is
 * released with freeReplyObject(). */
MUST_USE enum status redis_call(redisContext *redis, redisReply **reply, const char *format, ...);
/* ERR_UPSTREAM, with what went wrong on the connection. */
enum status redis_failure(const redisContext *redis);

/* Empty unless the reply is a string. */
static inline struct span redis_text(const redisReply *reply)
{
    return reply->type == REDIS_REPLY_STRING ? (struct span){reply->str, reply->len} : SPAN("");
}
