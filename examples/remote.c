/* A client of a twigcache server: it prints a query's items with their types, and why it got its
 * verdict.
 *
 *     cc remote.c $(pkg-config --cflags --libs twigcache) -o remote
 *     TWIGCACHE_TOKEN=$(cat ~/.cache/twigcache/token) ./remote http://127.0.0.1:1986 xmark //name
 */
#include <stdio.h>

#include <twigcache.h>

int main(int count, char **arguments)
{
    if (count != 4) {
        fputs("Usage: remote URL SOURCE XPATH\n", stderr);
        return 2;
    }
    struct twig *cache;
    struct twig_query *query = NULL;
    struct twig_result *result = NULL;
    const struct twig_item *item;
    char *explanation = NULL;
    int failed = twig_open((const char *[]){"server", arguments[1], NULL}, &cache) ||
                 twig_prepare(cache, arguments[2], arguments[3], &query) ||
                 twig_explain(query, &explanation) || twig_execute(query, &result);
    while (!failed && !(failed = twig_next(result, &item) != TWIG_OK) && item)
        printf("%s\t%s\n", item->type, item->data);
    fprintf(stderr, "%s\n", failed ? twig_error()->message : explanation);
    twig_free(explanation);
    twig_result_close(result);
    twig_query_close(query);
    twig_close(cache);
    return failed;
}
