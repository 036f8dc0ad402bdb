/* A cache inside the program: it defines a view, and looks up people by their ids.
 *
 *     cc in_process.c $(pkg-config --cflags --libs twigcache) -o in_process
 *     ./in_process /tmp/cache auction.xml person0 person7
 *     TWIGCACHE_PASSWORD=... ./in_process /tmp/cache2 basex://admin@127.0.0.1:1984/xmark person0
 */
#include <stdio.h>

#include <twigcache.h>

static enum twig_status look_up(struct twig_query *query, const char *id)
{
    struct twig_result *result;
    const struct twig_item *item;
    if (twig_bind(query, "id", id, NULL) || twig_execute(query, &result))
        return TWIG_FAILED;
    enum twig_status status;
    while ((status = twig_next(result, &item)) == TWIG_OK && item)
        printf("%s: %s (%s)\n", id, item->data, twig_verdict(result) == TWIG_HIT ? "hit" : "miss");
    twig_result_close(result);
    return status;
}

int main(int count, char **arguments)
{
    if (count < 4) {
        fputs("Usage: in_process FOLDER LOCATION ID...\n", stderr);
        return 2;
    }
    const char *xpath = "declare variable $id external; //person[@id = $id]/name/text()";
    struct twig *cache;
    struct twig_query *query = NULL;
    int failed = twig_open((const char *[]){"dir", arguments[1], NULL}, &cache) ||
                 twig_source_add(cache, "auction", arguments[2], NULL) ||
                 twig_view_add(cache, "auction", "//person", NULL, 0, NULL) ||
                 twig_prepare(cache, "auction", xpath, &query);
    for (int i = 3; i < count && !failed; i++)
        failed = look_up(query, arguments[i]) != TWIG_OK;
    if (failed)
        fprintf(stderr, "%s\n", twig_error()->message);
    twig_query_close(query);
    twig_close(cache);
    return failed;
}
