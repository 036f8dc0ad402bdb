/* The admin API: turns a request that the listener has read into a call of the engine, and makes
 * the reply. docs/cli.md lists the routes. A call may block, unless it says otherwise.
 *
 * A failure is {"error": {"code": a status word, "message": ...}}, with "index" and "offset" if it
 * lies in an XPath, a pattern or a keyword. */
#pragma once

#include "cache/engine/manage/manage.h"

enum { API_MAX_BODY = 16 << 20 };

struct api_request {
    const char *method, *target;
    struct span body;
    bool prefers_json;           /* chooses the format if a query names none */
    struct cancel_check *cancel; /* may be NULL; it must outlast the reply */
};

struct api_reply {
    unsigned status;
    struct buffer headers; /* whole lines */
    struct buffer body;    /* all of it, unless there is a stream */
    struct api_stream *stream;
    const char *policy; /* its Content-Security-Policy; NULL to allow nothing */
};

/* Whether the target needs no API key. Handling such a request does not block. */
bool api_is_open(const char *target);
/* A request that fails gets an error reply, so this fails only if no reply can be made. Close the
 * reply in either case. */
MUST_USE enum status api_handle(struct engine *engine, const struct api_request *request,
                                struct api_reply *reply);
/* Makes the reply for a failure, with the current failure_message(). It does not block. */
MUST_USE enum status api_refuse(struct api_reply *reply, unsigned http_status, enum status status);
/* Appends the next batch of the body. If it fails, cut the response off, so that the client does
 * not take it for complete. */
MUST_USE enum status api_read(struct api_reply *reply, struct buffer *out, bool *done);
void api_close(struct api_reply *reply);

/* The format "frames" of a query's result, which the library gets from a server. A frame is one of
 * these bytes, the size of its payload in four bytes, lowest first, and the payload. */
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
