#include "cache/backend/basex/framing.h"

#include <assert.h>

#define ESCAPE '\xFF'

enum opcode opcode_of(char first_byte)
{
    unsigned char byte = first_byte;
    bool known = byte <= OP_ADD || (byte >= OP_PUT && byte <= OP_CONTEXT) || byte == OP_UPDATING ||
                 byte == OP_FULL;
    return known ? (enum opcode)byte : OP_COMMAND;
}

bool opcode_is_upload(enum opcode opcode)
{
    return opcode == OP_CREATE || opcode == OP_ADD || opcode == OP_PUT || opcode == OP_PUT_BINARY;
}

bool opcode_takes_id(enum opcode opcode)
{
    return opcode != OP_QUERY && opcode < OP_COMMAND && !opcode_is_upload(opcode);
}

static bool yields_items(enum opcode opcode)
{
    return opcode == OP_RESULTS || opcode == OP_FULL;
}

bool opcode_executes(enum opcode opcode)
{
    return opcode == OP_EXECUTE || yields_items(opcode);
}

unsigned opcode_strings_after_id(enum opcode opcode)
{
    return opcode == OP_BIND ? 3 : opcode == OP_CONTEXT ? 2 : 0;
}

void request_append(struct buffer *out, enum opcode opcode, const struct span *strings,
                    size_t count)
{
    if (opcode < OP_COMMAND)
        buffer_push(out, (char)opcode);
    for (size_t i = 0; i < count; i++) {
        buffer_append(out, strings[i]);
        buffer_push(out, '\0');
    }
}

bool basex_parse_count(struct span text, uint32_t *out)
{
    if (text.size == 0 || text.size > 10 || (text.size > 1 && text.data[0] == '0'))
        return false;
    uint64_t value = 0;
    for (size_t i = 0; i < text.size; i++) {
        if (text.data[i] < '0' || text.data[i] > '9')
            return false;
        value = value * 10 + (uint64_t)(text.data[i] - '0');
    }
    *out = (uint32_t)value;
    return value <= UINT32_MAX;
}

bool login_awaits_client(enum login_stage stage)
{
    return stage == LOGIN_CREDENTIALS || stage == LOGIN_SALTED_HASH;
}

/* With its terminator, or 0 if that has not come. */
static size_t string_size(struct span bytes)
{
    struct span rest = bytes;
    size_t size = span_take_until(&rest, '\0').size;
    return size < bytes.size ? size + 1 : 0;
}

size_t login_scan(enum login_stage *stage, struct span bytes)
{
    if (!bytes.size || *stage == LOGIN_ACCEPTED || *stage == LOGIN_REFUSED)
        return 0;
    unsigned char first = bytes.data[0];
    if (*stage == LOGIN_VERDICT || (*stage == LOGIN_SALT && first <= 1)) {
        *stage = *stage == LOGIN_VERDICT && first == 0 ? LOGIN_ACCEPTED : LOGIN_REFUSED;
        return 1;
    }

    size_t size = string_size(bytes);
    if (!size)
        return 0;
    if (*stage != LOGIN_CREDENTIALS) {
        *stage = *stage == LOGIN_GREETING ? LOGIN_CREDENTIALS
                 : *stage == LOGIN_SALT   ? LOGIN_SALTED_HASH
                                          : LOGIN_VERDICT;
        return size;
    }
    size_t hash_size = string_size(span_after(bytes, size));
    if (!hash_size)
        return 0;
    *stage = hash_size == 1 ? LOGIN_SALT : LOGIN_VERDICT;
    return size + hash_size;
}

/* Whether the byte after these is escaped, given whether the first of them was. */
static bool ends_escaping(struct span bytes, bool escaping)
{
    size_t run = 0;
    while (run < bytes.size && bytes.data[bytes.size - 1 - run] == ESCAPE)
        run++;
    return (run + (run == bytes.size && escaping)) % 2;
}

/* Takes a string, or as much of it as there is. `escaping` is NULL for one without escapes. */
static struct span take_string(struct span *bytes, bool *escaping, bool *complete)
{
    struct span string = {bytes->data, 0};
    *complete = false;
    while (bytes->size && !*complete) {
        size_t before = bytes->size;
        struct span run = span_take_until(bytes, '\0');
        bool at_zero = run.size < before;
        bool escaped = escaping && ends_escaping(run, *escaping);
        if (escaping)
            *escaping = escaped && !at_zero;
        *complete = at_zero && !escaped;
        string.size += run.size + (at_zero && escaped);
    }
    return string;
}

struct request_framer request_framer(enum opcode opcode)
{
    return (struct request_framer){
        .opcode = opcode,
        .strings_left = opcode_is_upload(opcode) ? 2 : 1,
        .started = opcode >= OP_COMMAND,
    };
}

size_t request_scan(struct request_framer *framer, struct span bytes)
{
    struct span rest = bytes;
    if (!framer->started && rest.size) {
        framer->started = true;
        rest = span_after(rest, 1);
    }
    while (framer->strings_left && rest.size) {
        bool is_input = opcode_is_upload(framer->opcode) && framer->strings_left == 1;
        bool complete;
        take_string(&rest, is_input ? &framer->escaping : NULL, &complete);
        framer->strings_left -= complete;
    }
    return bytes.size - rest.size;
}

/*   command            result, message, status
 *   upload             message, status
 *   RESULTS, FULL      (type, result)*, type 0, status, and a message if that is an error
 *   other opcodes      result, status, and a message if that is an error */
static bool ends_with_status(enum opcode opcode)
{
    return opcode >= OP_COMMAND || opcode_is_upload(opcode);
}

struct reply_framer reply_framer(enum opcode opcode)
{
    bool has_result = opcode == OP_COMMAND || !ends_with_status(opcode);
    enum reply_field first = yields_items(opcode) ? REPLY_TYPE
                             : has_result         ? REPLY_RESULT
                                                  : REPLY_MESSAGE;
    return (struct reply_framer){.opcode = opcode, .field = first};
}

static enum reply_field field_after_string(const struct reply_framer *framer)
{
    if (framer->field == REPLY_MESSAGE)
        return ends_with_status(framer->opcode) ? REPLY_STATUS : REPLY_END;
    if (framer->opcode == OP_COMMAND)
        return REPLY_MESSAGE;
    return yields_items(framer->opcode) ? REPLY_TYPE : REPLY_STATUS;
}

struct reply_piece reply_next(struct reply_framer *framer, struct span *bytes)
{
    assert(bytes->size && framer->field != REPLY_END);
    struct reply_piece piece = {.field = framer->field, .complete = true};
    if (piece.field == REPLY_RESULT || piece.field == REPLY_MESSAGE) {
        bool *escaping = piece.field == REPLY_RESULT ? &framer->escaping : NULL;
        piece.bytes = take_string(bytes, escaping, &piece.complete);
        if (piece.complete)
            framer->field = field_after_string(framer);
        return piece;
    }

    bool zero = bytes->data[0] == '\0';
    piece.bytes = (struct span){bytes->data, !zero};
    *bytes = span_after(*bytes, 1);
    /* An error within an item ends that item, and its status stands where a type would. */
    if (piece.field == REPLY_TYPE && !span_equal(piece.bytes, SPAN("\1"))) {
        framer->field = zero ? REPLY_STATUS : REPLY_RESULT;
    } else {
        piece.field = REPLY_STATUS;
        framer->failed = !zero;
        framer->field = zero || ends_with_status(framer->opcode) ? REPLY_END : REPLY_MESSAGE;
    }
    return piece;
}

size_t reply_scan(struct reply_framer *framer, struct span bytes)
{
    struct span rest = bytes;
    while (rest.size && framer->field != REPLY_END)
        reply_next(framer, &rest);
    return bytes.size - rest.size;
}

size_t reply_scan_body(struct reply_framer *framer, struct span bytes, struct reply_digest *digest)
{
    struct span rest = bytes;
    while (rest.size && framer->field != REPLY_END) {
        struct reply_piece piece = reply_next(framer, &rest);
        if (piece.field == REPLY_TYPE || piece.field == REPLY_RESULT)
            reply_digest_add(digest, piece.bytes);
        if (piece.field == REPLY_RESULT && piece.complete && yields_items(framer->opcode))
            reply_digest_add(digest, SPAN("\0"));
    }
    return bytes.size - rest.size;
}

void result_unescape(struct buffer *result)
{
    size_t kept = 0;
    for (size_t i = 0; i < result->size; i++) {
        if (result->data[i] == ESCAPE && i + 1 < result->size)
            i++;
        result->data[kept++] = result->data[i];
    }
    result->size = kept;
}
