/* What the files of the library share. Each public call on a cache is one request to the API of
 * cache/admin/api.h, which a transport carries to an engine in this process or to a server. */
#pragma once

#include "cache/admin/api.h"
#include "client/library/settings.h"
#include "client/twigcache.h"

struct reply {
    unsigned status; /* HTTP's; known after the first read */
    /* Appends more of the body, or sets `*done`, or both. */
    enum status (*read)(struct reply *self, struct buffer *out, bool *done);
    void (*close)(struct reply *self);
};

/* The transport. */
struct twig {
    const char *url; /* NULL in process */
    enum status (*send)(struct twig *self, const struct api_request *request, struct reply **out);
    void (*close)(struct twig *self);
};

MUST_USE enum status remote_open(const char *url, const char *token, struct twig **out);

/* A request's path is `before`, then `name` if there is one, then `after`. */
struct route {
    const char *method, *before, *name, *after;
};

/* `input` is the body, and may be NULL. */
MUST_USE enum status request_send(struct twig *cache, struct route route, const json_t *input,
                                  struct reply **out);
/* Reads the rest of the reply into `body`. If it is a failure, so is this call. */
MUST_USE enum status reply_finish(struct reply *reply, struct buffer *body, bool done);
/* A whole call that yields a report. It takes over `input`. */
MUST_USE enum status request_report(struct twig *cache, struct route route, json_t *input,
                                    char **report);

struct twig_query {
    struct twig *cache; /* NULL if it is for a scan */
    char *source;
    json_t *input; /* the request's body, or the like for a scan */
};

/* Fails with ERR_INVALID if the query is for a scan. `after` ends the route's path. */
MUST_USE enum status query_route(const struct twig_query *query, const char *after,
                                 struct route *out);

/* Makes the API's description of a failure this thread's. */
MUST_USE enum status failure_adopt(struct span json);
/* Says at which byte of the call's one text this thread's failure was found. */
void failure_place(size_t offset);
/* Fails with ERR_INVALID unless there is UTF-8 text. */
MUST_USE enum status argument_check(const char *text, const char *what);
/* Fails with ERR_INVALID if a flag is not among the `known`. */
MUST_USE enum status flags_check(unsigned flags, unsigned known);
/* Every public call that can fail ends with this. */
enum twig_status public_status(enum status status);
