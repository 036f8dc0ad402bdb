/* What the store keeps of each user's password, and the query that gives it to an admin. */
#pragma once

#include "base/buffer.h"

enum { DIGEST_SIZE = 32, SALT_SIZE = 32 };

struct password {
    char digest[DIGEST_SIZE]; /* the inner hash of a login, in hexadecimal */
    char salt[SALT_SIZE + 1]; /* new whenever the password is set, and so for a user made anew */
};

/* Zeroed, it is empty. */
struct password_table {
    struct password_row {
        struct span name;
        struct password password;
    } * rows; /* by name */
    size_t count;
    struct buffer names;
};

extern const struct span password_table_query;

/* Reads the query's result. ERR_DENIED if it was not an admin's. After a failure it is empty. */
MUST_USE enum status password_table_parse(struct span result, struct password_table *out);
/* NULL if the store lets nobody log in by that name. */
const struct password *password_table_find(const struct password_table *table, struct span name);
/* Overwrites the digests too. */
void password_table_free(struct password_table *table);
