/* No cache at all: it looks up people by their ids, in one pass over a file of any size.
 *
 *     cc scan.c $(pkg-config --cflags --libs twigcache) -o scan
 *     ./scan auction.xml.gz person0 person7
 */
#include <stdio.h>

#include <twigcache.h>

static int print(void *out, const struct twig_piece *piece)
{
    fwrite(piece->data, 1, piece->size, out);
    if (piece->last)
        fputc('\n', out);
    return ferror(out);
}

static enum twig_status scan_file(struct twig_query *query, const char *name, FILE *file)
{
    struct twig_scan *scan;
    enum twig_status status =
        twig_scan_open(query, (const char *[]){"name", name, NULL}, print, stdout, &scan);
    char bytes[16384];
    while (status == TWIG_OK && twig_scan_wants_more(scan) && !feof(file) && !ferror(file))
        status = twig_scan_feed(scan, bytes, fread(bytes, 1, sizeof bytes, file));
    if (status == TWIG_OK)
        status = twig_scan_finish(scan);
    twig_scan_close(scan);
    return status;
}

int main(int count, char **arguments)
{
    if (count < 3) {
        fputs("Usage: scan FILE ID...\n", stderr);
        return 2;
    }
    FILE *file = fopen(arguments[1], "rb");
    if (!file) {
        perror(arguments[1]);
        return 1;
    }
    const char *xpath = "declare variable $ids external; //person[@id = $ids]/name/text()";
    struct twig_query *query;
    enum twig_status status = twig_prepare_scan(TWIG_XPATH, xpath, 0, &query);
    for (int i = 2; i < count && status == TWIG_OK; i++)
        status = twig_bind_more(query, "ids", arguments[i], NULL);
    if (status == TWIG_OK)
        status = scan_file(query, arguments[1], file);
    if (status != TWIG_OK)
        fprintf(stderr, "%s\n", twig_error()->message);
    twig_query_close(query);
    fclose(file);
    return status != TWIG_OK;
}
