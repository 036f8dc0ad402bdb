/* Finds the boundaries in BaseX's client/server protocol, in bytes that arrive in any portions.
 * The framers keep no bytes, accept any input, and take time linear in it. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"
#include "cache/stats/reply_digest.h"

enum opcode {
    OP_QUERY = 0x00,
    OP_NEXT = 0x01,
    OP_CLOSE = 0x02,
    OP_BIND = 0x03,
    OP_RESULTS = 0x04,
    OP_EXECUTE = 0x05,
    OP_INFO = 0x06,
    OP_OPTIONS = 0x07,
    OP_CREATE = 0x08,
    OP_ADD = 0x09,
    OP_PUT = 0x0C,
    OP_PUT_BINARY = 0x0D,
    OP_CONTEXT = 0x0E,
    OP_UPDATING = 0x1E,
    OP_FULL = 0x1F,
    /* These two have no byte of their own. */
    OP_COMMAND = 0x100,
    OP_LOGIN, /* its replies are for login_scan() */
};

enum opcode opcode_of(char first_byte);
bool opcode_is_upload(enum opcode opcode);
/* Whether its first string is the id of a statement. */
bool opcode_takes_id(enum opcode opcode);
bool opcode_executes(enum opcode opcode);
/* The strings that follow the id. The server reads them only if it knows the id. */
unsigned opcode_strings_after_id(enum opcode opcode);

/* The strings must have no byte 0x00. Not for uploads. */
void request_append(struct buffer *out, enum opcode opcode, const struct span *strings,
                    size_t count);
/* Reads a number as Java prints one. */
bool basex_parse_count(struct span text, uint32_t *out);

/* The next message of a login. From version 13 on, the server answers an empty hash with a salt.
 * Earlier versions refuse it like any wrong one. */
enum login_stage {
    LOGIN_GREETING,    /* server: realm:nonce */
    LOGIN_CREDENTIALS, /* client: a name and a hash */
    LOGIN_SALT,        /* server, after an empty hash: algorithm:salt, or a refusal */
    LOGIN_SALTED_HASH, /* client */
    LOGIN_VERDICT,     /* server: one byte */
    LOGIN_ACCEPTED,
    LOGIN_REFUSED,
};

bool login_awaits_client(enum login_stage stage);
/* Given the unread bytes of the side whose turn it is, returns the size of its message and moves
 * to the next stage. Returns 0 if the message is not whole, or the login has ended. */
size_t login_scan(enum login_stage *stage, struct span bytes);

struct request_framer {
    enum opcode opcode;
    unsigned strings_left; /* 0 at the end; raise it to read on after an id */
    bool started, escaping;
};

struct request_framer request_framer(enum opcode opcode);
/* Returns how many of the bytes belong to the request, which starts with its opcode. */
size_t request_scan(struct request_framer *framer, struct span bytes);

enum reply_field { REPLY_TYPE, REPLY_RESULT, REPLY_MESSAGE, REPLY_STATUS, REPLY_END };

struct reply_framer {
    enum opcode opcode;
    enum reply_field field; /* the next to come */
    bool escaping, failed;
};

/* Some of one field. A result is still escaped; a message is an info string or an error. */
struct reply_piece {
    enum reply_field field;
    struct span bytes; /* without the terminator; empty for the type byte that ends the items */
    bool complete;     /* the field ends here */
};

struct reply_framer reply_framer(enum opcode opcode);
/* Takes one piece off `bytes`, which must not be empty, before REPLY_END. */
struct reply_piece reply_next(struct reply_framer *framer, struct span *bytes);
/* Returns how many of the bytes belong to the reply. */
size_t reply_scan(struct reply_framer *framer, struct span bytes);
/* The same, and adds what comes before the reply's end marker to the digest. */
size_t reply_scan_body(struct reply_framer *framer, struct span bytes, struct reply_digest *digest);
/* In place, on a whole result. */
void result_unescape(struct buffer *result);
