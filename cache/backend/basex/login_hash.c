#include "cache/backend/basex/login_hash.h"

enum status login_hash(struct buffer *text, const EVP_MD *algorithm)
{
    unsigned char hash[EVP_MAX_MD_SIZE];
    unsigned size;
    TRY(buffer_status(text));
    if (!EVP_Digest(text->data, text->size, hash, &size, algorithm, NULL))
        return fail(ERR_DENIED, "BaseX's login needs %s, which this system's OpenSSL refuses",
                    EVP_MD_name(algorithm));
    explicit_bzero(text->data, text->size);
    buffer_clear(text);
    for (size_t i = 0; i < 2 * (size_t)size; i++)
        buffer_push(text, "0123456789abcdef"[i % 2 ? hash[i / 2] & 15 : hash[i / 2] >> 4]);
    return buffer_status(text);
}
