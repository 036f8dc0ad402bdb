#include "cache/fleet/redis.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/http/url.h"

static const struct timeval timeout = {.tv_sec = 2};

static bool read_parts(CURLU *url, struct redis_location *out)
{
    char host[ADDRESS_HOST_SIZE] = "", port[] = "6379\0", path[sizeof "/9999"] = "/";
    char address[sizeof host + sizeof port];
    if (!url_copy_part(url, CURLUPART_USER, out->user, sizeof out->user) ||
        !url_copy_part(url, CURLUPART_PASSWORD, out->password, sizeof out->password) ||
        !url_copy_part(url, CURLUPART_HOST, host, sizeof host) ||
        !url_copy_part(url, CURLUPART_PORT, port, sizeof port) ||
        !url_copy_part(url, CURLUPART_PATH, path, sizeof path) ||
        path[1 + strspn(path + 1, "0123456789")])
        return false;
    out->database = (unsigned)strtoul(path + 1, NULL, 10);
    snprintf(address, sizeof address, "%s:%s", host, port);
    return address_parse(span_of(address), &out->address) == OK;
}

enum status redis_parse(const char *text, struct redis_location *out)
{
    *out = (struct redis_location){0};
    CURLU *url = curl_url();
    if (!url)
        return fail_memory();
    bool valid = span_starts_with(span_of(text), SPAN("redis://")) && !strpbrk(text, "?#") &&
                 curl_url_set(url, CURLUPART_URL, text, CURLU_NON_SUPPORT_SCHEME) == CURLUE_OK &&
                 read_parts(url, out);
    curl_url_cleanup(url);
    return valid
               ? OK
               : fail(ERR_INVALID, "write redis://USER:PASSWORD@HOST:PORT/NUMBER, percent-encoded; "
                                   "only the host is needed");
}

enum status redis_failure(const redisContext *redis)
{
    bool silent = redis->err == REDIS_ERR_IO && errno == EAGAIN;
    return fail(ERR_UPSTREAM, "%s", silent ? "it does not answer" : redis->errstr);
}

enum status redis_call(redisContext *redis, redisReply **out, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    redisReply *reply = redisvCommand(redis, format, arguments);
    va_end(arguments);
    if (!reply)
        return redis_failure(redis);
    enum status status =
        reply->type == REDIS_REPLY_ERROR ? fail(ERR_UPSTREAM, "it says: %s", reply->str) : OK;
    if (out && status == OK)
        *out = reply;
    else
        freeReplyObject(reply);
    return status;
}

static enum status log_in(redisContext *redis, const struct redis_location *location)
{
    enum status status = location->user[0] ? redis_call(redis, NULL, "AUTH %s %s", location->user,
                                                        location->password)
                                           : redis_call(redis, NULL, "AUTH %s", location->password);
    /* Redis's message may quote the password, so it is not passed on. */
    return status == OK || redis->err ? status : fail(ERR_DENIED, "it refuses the login");
}

enum status redis_open(const struct redis_location *location, redisContext **out)
{
    redisContext *redis = *out =
        redisConnectWithTimeout(location->address.host, location->address.port, timeout);
    if (!redis)
        return fail_memory();
    if (redis->err || redisSetTimeout(redis, timeout) != REDIS_OK)
        return redis_failure(redis);
    fcntl(redis->fd, F_SETFD, FD_CLOEXEC);
    if (location->user[0] || location->password[0])
        TRY(log_in(redis, location));
    return location->database ? redis_call(redis, NULL, "SELECT %u", location->database) : OK;
}

void redis_close(redisContext **redis)
{
    redisFree(*redis);
    *redis = NULL;
}
