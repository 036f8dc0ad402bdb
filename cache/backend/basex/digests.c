#include "cache/backend/basex/digests.h"

#include "cache/backend/basex/token.h"

enum { MOST_NODES_PER_DOCUMENT = 1000000, LONGEST_LISTING = 1 << 30 };

/* serialize() turns every line end into a line feed, and a carriage return in a comment or an
 * instruction too. A document with one must not pass for the one that has a line feed there. */
#define COMMENTS_AND_PIS "($d/descendant::comment(), $d/descendant::processing-instruction())"
#define MARK_OF_RETURN "'!'[" COMMENTS_AND_PIS "[contains(., '&#13;')]]"

struct listing {
    struct reply_reader reader;
    struct reply_framer framer;
    struct buffer *out;
};

static enum status collect(struct reply_reader *reader, struct span bytes)
{
    struct listing *listing = CONTAINER_OF(reader, struct listing, reader);
    while (bytes.size && listing->framer.field != REPLY_END) {
        struct reply_piece piece = reply_next(&listing->framer, &bytes);
        if (piece.field == REPLY_RESULT)
            buffer_append(listing->out, piece.bytes);
    }
    if (listing->out->size > LONGEST_LISTING)
        return fail(ERR_LIMIT, "the list of the database's documents is too long");
    return buffer_status(listing->out);
}

/* Up to 11.3, hash() takes the algorithm in a map only. In 12.4, it takes a string only. */
static const char *sha256_of_text(uint32_t major)
{
    if (major < 11)
        return "hash:sha256($text)";
    return major == 11 ? "xs:base64Binary(hash($text, map { 'algorithm': 'SHA-256' }))"
                       : "xs:base64Binary(hash($text, 'SHA-256'))";
}

enum status digests_fetch(struct basex_client *client, struct span database, uint32_t major,
                          struct buffer *out)
{
    struct buffer text = {0};
    buffer_append(&text, SPAN("let $all := "));
    basex_append_documents(&text, database, major);
    buffer_append(&text, SPAN(" return string-join(("));
    basex_append_dates(&text, database);
    buffer_append(&text, SPAN(", if (xs:integer("));
    basex_append_property(&text, database, "nodes");
    buffer_printf(&text,
                  ") > count($all) * %d) then () else for $d in $all "
                  "let $text := concat(document-uri($d), '&#10;', "
                  "serialize($d, map { 'method': 'basex', 'indent': false() }), " MARK_OF_RETURN
                  ") return substring(string(%s), 1, %zu)))",
                  MOST_NODES_PER_DOCUMENT, sha256_of_text(major), sizeof(struct document_digest));

    struct listing listing = {{collect}, reply_framer(OP_RESULTS), out};
    struct basex_query query = {
        .text = buffer_span(&text), .opcode = OP_RESULTS, .output.indent = INDENT_NO};
    enum status status = buffer_status(&text);
    if (status == OK)
        status = basex_client_query(client, &query, &listing.reader);
    buffer_free(&text);
    return status;
}

static enum status outcome(int succeeded)
{
    return succeeded ? OK : fail(ERR_MEMORY, "cannot compute a SHA-256");
}

enum status digester_begin(struct digester *digester, struct span uri)
{
    if (!digester->context)
        digester->context = EVP_MD_CTX_new();
    TRY(outcome(digester->context && EVP_DigestInit_ex(digester->context, EVP_sha256(), NULL)));
    TRY(digester_add(digester, uri));
    return digester_add(digester, SPAN("\n"));
}

enum status digester_add(struct digester *digester, struct span xml)
{
    return outcome(EVP_DigestUpdate(digester->context, xml.data, xml.size));
}

enum status digester_end(struct digester *digester, struct document_digest *out)
{
    unsigned char digest[EVP_MAX_MD_SIZE], text[2 * EVP_MAX_MD_SIZE];
    unsigned size;
    TRY(outcome(EVP_DigestFinal_ex(digester->context, digest, &size)));
    EVP_EncodeBlock(text, digest, (int)size);
    memcpy(out->bytes, text, sizeof out->bytes);
    return OK;
}

void digester_free(struct digester *digester)
{
    EVP_MD_CTX_free(digester->context);
}
