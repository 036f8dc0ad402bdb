/* Making a request, whatever the transport. */
#include "base/http/url.h"
#include "client/library/library.h"

enum { LARGEST_REPORT = 1 << 30 };

static enum status write_target(struct route route, struct buffer *out)
{
    buffer_append(out, span_of(route.before));
    if (route.name) {
        TRY(argument_check(route.name, "the name"));
        if (!*route.name)
            return fail(ERR_INVALID, "the name is empty");
        url_encode_except(out, span_of(route.name), "-_.~");
        buffer_append(out, span_of(route.after ? route.after : ""));
    }
    return buffer_string(out) ? OK : fail_memory();
}

enum status request_send(struct twig *cache, struct route route, const json_t *input,
                         struct reply **out)
{
    struct buffer target = {0}, body = {0};
    enum status status = write_target(route, &target);
    if (status == OK && input)
        status = json_write(input, &body);
    if (status == OK && body.size > API_MAX_BODY)
        status = fail(ERR_LIMIT, "the request is larger than %d bytes", API_MAX_BODY);
    struct api_request request = {
        .method = route.method, .target = target.data, .body = buffer_span(&body)};
    if (status == OK)
        status = cache->send(cache, &request, out);
    buffer_free(&target);
    buffer_free(&body);
    return status;
}

enum status reply_finish(struct reply *reply, struct buffer *body, bool done)
{
    while (!done) {
        if (body->size > LARGEST_REPORT)
            return fail(ERR_LIMIT, "the server's reply does not end");
        TRY(reply->read(reply, body, &done));
    }
    if (reply->status == 503 && body->size == 0)
        return fail(ERR_BUSY, "the server has too many connections, or too little memory");
    return reply->status == 200 ? OK : failure_adopt(buffer_span(body));
}

enum status request_report(struct twig *cache, struct route route, json_t *input, char **report)
{
    struct reply *reply;
    enum status status = request_send(cache, route, input, &reply);
    json_decref(input);
    TRY(status);

    struct buffer body = {0};
    status = reply_finish(reply, &body, false);
    reply->close(reply);
    if (status == OK && report && !buffer_string(&body))
        status = fail_memory();
    if (status == OK && report)
        *report = body.data;
    else
        buffer_free(&body);
    return status;
}
