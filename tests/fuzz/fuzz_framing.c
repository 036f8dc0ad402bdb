/* Any bytes as a login, as requests and as replies: the boundaries do not depend on the portions in
 * which they arrive, and whatever reads the fields copes with them. */
#include <stdint.h>
#include <stdlib.h>

#include "cache/backend/basex/binds.h"
#include "cache/backend/basex/framing.h"
#include "cache/backend/basex/prolog.h"
#include "cache/proxy/basex_tcp/commands.h"
#include "cache/proxy/basex_tcp/password_table.h"
#include "cache/proxy/basex_tcp/session_options.h"
#include "planner/syntax/effects.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static struct span portion_at(struct span bytes, size_t at, size_t portion)
{
    bytes = span_after(bytes, at);
    return (struct span){bytes.data, bytes.size < portion ? bytes.size : portion};
}

static size_t request_size(struct span bytes, size_t portion)
{
    struct request_framer framer = request_framer(opcode_of(bytes.data[0]));
    framer.strings_left += opcode_strings_after_id(framer.opcode);
    size_t size = 0;
    while (framer.strings_left && size < bytes.size)
        size += request_scan(&framer, portion_at(bytes, size, portion));
    return size;
}

/* Doubled, with the status in the last bit. */
static size_t reply_size(enum opcode opcode, struct span bytes, size_t portion)
{
    struct reply_framer framer = reply_framer(opcode);
    size_t size = 0;
    while (framer.field != REPLY_END && size < bytes.size)
        size += reply_scan(&framer, portion_at(bytes, size, portion));
    return 2 * size + framer.failed;
}

/* The bytes are the messages of both sides in turn. Returns their size, with the last stage in the
 * low bits. */
static size_t login_size(struct span bytes, size_t portion)
{
    enum login_stage stage = LOGIN_GREETING;
    size_t size = 0;
    for (size_t available = 0; size + available < bytes.size && stage < LOGIN_ACCEPTED;) {
        enum login_stage before = stage;
        available += portion_at(bytes, size + available, portion).size;
        size_t taken = login_scan(&stage, portion_at(bytes, size, available));
        if (taken > available || (taken == 0) != (stage == before))
            abort();
        if (stage == LOGIN_ACCEPTED && (before != LOGIN_VERDICT || bytes.data[size] != '\0'))
            abort();
        size += taken;
        available = taken ? 0 : available;
    }
    return 8 * size + stage;
}

static void read_request(struct span request, struct buffer *binds)
{
    enum opcode opcode = opcode_of(request.data[0]);
    if (opcode == OP_COMMAND) {
        struct buffer scratch = {0};
        struct span text = span_take_until(&request, '\0');
        xquery_may_write(command_classify(text, true, &scratch).argument);
        command_may_drop_user(text);
        buffer_free(&scratch);
    }
    if (opcode == OP_BIND) {
        span_take_until(&request, '\0');
        binds_add(binds, request);
    }
}

static void read_as_options(struct span bytes)
{
    struct session_options options = {0};
    struct span result = span_take_until(&bytes, '\0'), info = span_take_until(&bytes, '\0');
    struct buffer out = {0};
    session_options_parse(&options, result, info);
    const struct info_style style = {options.major, options.newline, bytes.size};
    if (options.plain) {
        info_append_command(&out, buffer_span(&options.info), style);
        info_append_statement(&out, buffer_span(&options.info), style);
    }
    if (info_names_database(info, result, options.newline))
        info_append_database(&out, info, result, bytes, style);
    buffer_free(&out);
    session_options_free(&options);
}

static void read_as_passwords(struct span bytes)
{
    struct password_table table;
    if (password_table_parse(bytes, &table) != OK)
        return;
    for (size_t i = 0; i < table.count; i++)
        if (!password_table_find(&table, table.rows[i].name))
            abort();
    password_table_free(&table);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct span all = {(const char *)data, size};
    size_t portion = 1 + size % 5;
    struct buffer binds = {0};
    for (struct span rest = all; rest.size;) {
        struct span request = {rest.data, request_size(rest, SIZE_MAX)};
        if (request.size != request_size(rest, portion))
            abort();
        read_request(request, &binds);
        rest = span_after(rest, request.size);
    }
    struct binding_list list = {0};
    if (binds_list(buffer_span(&binds), &list) != OK)
        abort();
    free(list.at);
    buffer_free(&binds);

    struct reply_digest whole = {0}, cut = {0};
    reply_digest_add(&whole, all);
    for (size_t at = 0; at < all.size; at += portion)
        reply_digest_add(
            &cut, (struct span){all.data + at, all.size - at < portion ? all.size - at : portion});
    if (!reply_digests_equal(&whole, &cut) || prolog_setup_size(all) > all.size)
        abort();

    const enum opcode shapes[] = {OP_COMMAND, OP_ADD, OP_EXECUTE, OP_FULL};
    for (size_t i = 0; i < COUNT_OF(shapes); i++)
        if (reply_size(shapes[i], all, SIZE_MAX) != reply_size(shapes[i], all, portion))
            abort();
    if (login_size(all, SIZE_MAX) != login_size(all, portion))
        abort();
    read_as_options(all);
    read_as_passwords(all);
    return 0;
}
