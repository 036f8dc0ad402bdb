#include "cache/proxy/basex_tcp/password_table.h"

#include "base/http/url.h"
#include "base/memory.h"

/* The result is our own permission, and then "/digest salt name" for each user. */
#define QUERY                                                                                     \
    "let $all := user:list-details() return string-join(("                                        \
    "string($all[@name = user:current()]/@permission), "                                          \
    "for $user in $all for $digest in $user/password[@algorithm = 'digest']/hash return "         \
    "string-join(($digest, string(head($user/password/salt)), $user/@name) ! encode-for-uri(.), " \
    "' ')), '/')"

const struct span password_table_query = {QUERY, sizeof QUERY - 1};

static int compare_names(const void *a, const void *b)
{
    return span_compare(((const struct password_row *)a)->name,
                        ((const struct password_row *)b)->name);
}

/* `names` has room for all, so the rows can point into it. */
static bool read_row(struct span text, struct buffer *names, struct password_row *row)
{
    struct span digest = span_take_until(&text, ' '), salt = span_take_until(&text, ' ');
    size_t start = names->size;
    if (digest.size != DIGEST_SIZE || !url_decode(names, text, false))
        return false;
    row->name = span_after(buffer_span(names), start);
    memcpy(row->password.digest, digest.data, DIGEST_SIZE);
    memcpy(row->password.salt, salt.data, salt.size < SALT_SIZE ? salt.size : SALT_SIZE);
    return true;
}

static enum status read_rows(struct span result, struct password_table *table)
{
    if (!span_equal(span_take_until(&result, '/'), SPAN("admin")))
        return fail(ERR_DENIED, "the upstream's user is not an admin");
    table->rows = NEW_ARRAY(struct password_row, result.size / DIGEST_SIZE + 1);
    if (!table->rows || !buffer_reserve(&table->names, result.size + 1))
        return ERR_MEMORY;
    for (; result.size; table->count++)
        if (!read_row(span_take_until(&result, '/'), &table->names, &table->rows[table->count]))
            return fail(ERR_MALFORMED, "BaseX lists its users in an unknown form");
    qsort(table->rows, table->count, sizeof *table->rows, compare_names);
    return OK;
}

enum status password_table_parse(struct span result, struct password_table *out)
{
    *out = (struct password_table){0};
    enum status status = read_rows(result, out);
    if (status != OK)
        password_table_free(out);
    return status;
}

const struct password *password_table_find(const struct password_table *table, struct span name)
{
    const struct password_row key = {.name = name};
    const struct password_row *row =
        table->count ? bsearch(&key, table->rows, table->count, sizeof key, compare_names) : NULL;
    return row ? &row->password : NULL;
}

void password_table_free(struct password_table *table)
{
    if (table->rows)
        explicit_bzero(table->rows, table->count * sizeof *table->rows);
    free(table->rows);
    buffer_free(&table->names);
    *table = (struct password_table){0};
}
