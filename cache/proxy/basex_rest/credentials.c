#include "cache/proxy/basex_rest/credentials.h"

#include <openssl/crypto.h>

#include "base/memory.h"

static struct credential *make(struct span text)
{
    struct credential *credential = memory_zeroed(1, sizeof *credential + text.size);
    if (!credential)
        return NULL;
    *credential =
        (struct credential){.auth_failed = !text.size, .references = 1, .size = text.size};
    if (text.size)
        memcpy(credential->text, text.data, text.size);
    return credential;
}

static bool has_text(const struct credential *credential, struct span text)
{
    return credential->size == text.size &&
           CRYPTO_memcmp(credential->text, text.data, text.size) == 0;
}

struct credential *credentials_get(struct credentials *credentials, struct span text)
{
    struct credential **at = credentials->at;
    size_t i = 0;
    while (i + 1 < CREDENTIALS_PER_THREAD && at[i] && !has_text(at[i], text))
        i++;
    struct credential *found = at[i] && has_text(at[i], text) ? at[i] : make(text);
    if (!found)
        return NULL;
    if (found != at[i])
        credential_release(at[i]);
    for (; i > 0; i--)
        at[i] = at[i - 1];
    at[0] = found;
    found->references++;
    return found;
}

void credentials_free(struct credentials *credentials)
{
    for (size_t i = 0; i < CREDENTIALS_PER_THREAD; i++)
        credential_release(credentials->at[i]);
}

void credential_refused(struct credential *credential)
{
    credential->auth_failed = true;
    leases_forget(&credential->leases);
}

void credential_release(struct credential *credential)
{
    if (!credential || --credential->references > 0)
        return;
    leases_free(&credential->leases);
    buffer_free(&credential->headers);
    explicit_bzero(credential->text, credential->size);
    free(credential);
}
