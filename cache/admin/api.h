/* The JSON API, apart from any transport: the admin listener calls it for its clients, and the
 * library calls it directly. docs/cli.md lists the routes. Every call may block.
 *
 * A failure is {"error": {"code": a status word, "message": ...}}, with "index" and "offset" if it
 * lies in an XPath, a pattern or a keyword. */
#pragma once

#include "cache/engine/manage/manage.h"

enum { API_MAX_BODY = 16 << 20 };

struct api_request {
    const char *method, *target;
    struct span body;
    bool prefers_json;           /* for a query that names no format */
    struct cancel_check *cancel; /* may be NULL; it must outlast the reply */
};

struct api_reply {
    unsigned status;
    struct buffer headers; /* whole lines */
    struct buffer body;    /* all of it, unless there is a stream */
    struct api_stream *stream;
    const char *policy; /* what a browser may let it do; NULL for nothing */
};

/* Whether the target needs no token. A request for such a one does not block. */
bool api_is_open(const char *target);
/* Trouble with the request becomes a reply. Close the reply even if this fails. */
MUST_USE enum status api_handle(struct engine *engine, const struct api_request *request,
                                struct api_reply *reply);
/* Makes the reply for a failure, with the current failure_message(). It does not block. */
MUST_USE enum status api_refuse(struct api_reply *reply, unsigned http_status, enum status status);
/* Appends the next part of the body. After a failure, the body must not pass for a whole one. */
MUST_USE enum status api_read(struct api_reply *reply, struct buffer *out, bool *done);
void api_close(struct api_reply *reply);

/* The format "frames" of a query's result, which the library reads. A frame is one of these bytes,
 * the size of its payload in four bytes, lowest first, and the payload. */
enum frame {
    FRAME_VERDICT = 'V', /* the first frame: "hit", "miss" or "pass" */
    FRAME_STALE = 'S',   /* before any item of a stale hit: its age in seconds, as digits */
    FRAME_WIDTH = 'W',   /* before any item, if a tuple has several: their number, as digits */
    FRAME_GROUP = 'G',   /* a group starts, with its XPath in the frames of bytes that follow */
    FRAME_ITEM = 'I',    /* an item starts: its type */
    FRAME_BYTES = 'B',   /* more of that item or XPath */
    FRAME_PAUSE = 'P',   /* that item is whole, and the next frame may take a while */
    FRAME_END = 'Z',
    FRAME_ERROR = 'E', /* instead of the end: a failure, as JSON */
};

enum { FRAME_HEAD_SIZE = 5, FRAME_MAX_PAYLOAD = 1 << 20 };
