#include "base/xml/transcoder.h"

#include <errno.h>
#include <stdint.h>

#include "base/memory.h"
#include "base/xml/expat_compat.h"

#define NOT_UTF8 SPAN("\xFF")

/* iconv reads Shift_JIS's 0x5C and 0x7E as a yen sign and an overline. Browsers, Java and the
 * programs that write such files mean ASCII's backslash and tilde. Returns the new size. */
static size_t restore_ascii(char *text, size_t size)
{
    size_t kept = 0;
    for (size_t at = 0; at < size; kept++) {
        struct span rest = {text + at, size - at};
        if (span_starts_with(rest, SPAN("\u00A5"))) {
            text[kept] = '\\';
            at += 2;
        } else if (span_starts_with(rest, SPAN("\u203E"))) {
            text[kept] = '~';
            at += 3;
        } else {
            text[kept] = text[at++];
        }
    }
    return kept;
}

/* Leaves in `*bytes` only the start of a character that is not complete. */
static enum status convert(struct transcoder *transcoder, struct span *bytes)
{
    while (bytes->size) {
        char *from = (char *)bytes->data, *to = transcoder->output;
        size_t room = XML_BUFFER_SIZE;
        int error =
            iconv(transcoder->converter, &from, &bytes->size, &to, &room) == (size_t)-1 ? errno : 0;
        bytes->data = from;
        size_t size = XML_BUFFER_SIZE - room;
        if (transcoder->is_shift_jis)
            size = restore_ascii(transcoder->output, size);
        TRY(transcoder->emit(transcoder, (struct span){transcoder->output, size}));
        if (error == EINVAL && bytes->size < sizeof transcoder->pending)
            break;
        if (error && error != E2BIG) {
            bytes->size = 0;
            return transcoder->emit(transcoder, NOT_UTF8);
        }
    }
    return OK;
}

static enum status convert_and_save_rest(struct transcoder *transcoder, struct span bytes)
{
    TRY(convert(transcoder, &bytes));
    if (bytes.size)
        memmove(transcoder->pending, bytes.data, bytes.size);
    transcoder->pending_size = bytes.size;
    return OK;
}

static enum status open_converter(struct transcoder *transcoder)
{
    const struct encoding *encoding = &transcoder->encoding;
    iconv_t converter = iconv_open("UTF-8", encoding->name);
    if ((intptr_t)converter == -1)
        return errno == EINVAL ? fail(ERR_MALFORMED, "%s, line 1, column 1: unknown encoding %s",
                                      transcoder->name, encoding->name)
                               : fail_memory();
    transcoder->converter = converter;
    transcoder->is_shift_jis = encoding_is(encoding, "SHIFTJIS") || encoding_is(encoding, "SJIS");
    transcoder->output = memory_allocate(XML_BUFFER_SIZE, 1);
    return transcoder->output ? OK : ERR_MEMORY;
}

/* Once the pending bytes show the encoding, sends them on. */
static enum status decide(struct transcoder *transcoder, bool is_all)
{
    struct encoding *encoding = &transcoder->encoding;
    struct span head = {transcoder->pending, transcoder->pending_size};
    enum status status = encoding_detect(head, is_all, transcoder->given, encoding);
    if (status != OK)
        return fail(status, "%s, line 1, column 1: %s", transcoder->name, failure_message());
    if (!encoding->name[0])
        return OK;
    head = span_after(head, encoding->mark_size);
    transcoder->pending_size = 0;
    if (encoding_is(encoding, "UTF8") && expat_checks_utf8())
        return transcoder->emit(transcoder, head);
    TRY(open_converter(transcoder));
    return convert_and_save_rest(transcoder, head);
}

enum status transcoder_write(struct transcoder *transcoder, struct span bytes)
{
    while (bytes.size && (!transcoder->encoding.name[0] || transcoder->pending_size)) {
        size_t room = sizeof transcoder->pending - transcoder->pending_size;
        size_t taken = bytes.size < room ? bytes.size : room;
        memcpy(transcoder->pending + transcoder->pending_size, bytes.data, taken);
        transcoder->pending_size += taken;
        bytes = span_after(bytes, taken);
        struct span pending = {transcoder->pending, transcoder->pending_size};
        TRY(transcoder->converter ? convert_and_save_rest(transcoder, pending)
                                  : decide(transcoder, false));
    }
    if (!bytes.size)
        return OK;
    return transcoder->converter ? convert_and_save_rest(transcoder, bytes)
                                 : transcoder->emit(transcoder, bytes);
}

enum status transcoder_finish(struct transcoder *transcoder)
{
    if (!transcoder->encoding.name[0])
        TRY(decide(transcoder, true));
    if (transcoder->converter) {
        /* Some converters keep a letter back, to see whether an accent follows. */
        char *to = transcoder->output;
        size_t room = XML_BUFFER_SIZE;
        iconv(transcoder->converter, NULL, NULL, &to, &room);
        TRY(transcoder->emit(transcoder,
                             (struct span){transcoder->output, XML_BUFFER_SIZE - room}));
    }
    return transcoder->pending_size ? transcoder->emit(transcoder, NOT_UTF8) : OK;
}

void transcoder_free(struct transcoder *transcoder)
{
    if (transcoder->converter)
        iconv_close(transcoder->converter);
    free(transcoder->output);
}
