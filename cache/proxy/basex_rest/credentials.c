#include "cache/proxy/basex_rest/credentials.h"

#include <openssl/crypto.h>
#include <sys/random.h>

#include "base/memory.h"

enum { MOST_CREDENTIALS = 256 };

enum status credentials_init(struct credentials *credentials)
{
    if (getrandom(&credentials->seed, sizeof credentials->seed, 0) < 0)
        return fail(ERR_IO, "the system gives no random numbers");
    return OK;
}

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

static void release_all(struct lru_entry *removed)
{
    for (struct lru_entry *next; removed; removed = next) {
        next = removed->next;
        credential_release(CONTAINER_OF(removed, struct credential, entry));
    }
}

/* The table compares keys in variable time, so it sees only a hash of the text, with a seed that no
 * client knows. The text itself is compared here, in constant time. */
struct credential *credentials_get(struct credentials *credentials, struct span text)
{
    struct lru *table = &credentials->table;
    struct lru_key key =
        lru_key(XXH3_64bits_withSeed(text.data, text.size, credentials->seed), SPAN(""));
    struct lru_entry *entry = lru_find(table, &key);
    struct credential *found = entry ? CONTAINER_OF(entry, struct credential, entry) : make(text);
    if (!found || found->size != text.size || CRYPTO_memcmp(found->text, text.data, text.size) != 0)
        return NULL;
    found->references++;
    if (entry)
        lru_touch(table, entry);
    else
        lru_add(table, &found->entry, &key, 1);
    release_all(lru_evict(table, MOST_CREDENTIALS));
    return found;
}

void credentials_free(struct credentials *credentials)
{
    release_all(lru_clear(&credentials->table));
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
    explicit_bzero(credential, sizeof *credential + credential->size);
    free(credential);
}
