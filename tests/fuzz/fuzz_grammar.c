/* Any bytes as a grammar: no crash, an error inside the text, and what translates can be run. */
#include <stdlib.h>

#include "planner/stream/translate.h"
#include "views/scan/scanner.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static enum status scan(struct scanner *scanner)
{
    struct xml_handler *handler;
    struct xml_reader *reader;
    TRY(scanner_begin_document(scanner, &handler));
    TRY(xml_reader_open(&(struct xml_origin){.path = SPAN("a.xml")}, handler, &reader));
    enum status status = xml_reader_feed(
        reader, SPAN("<a x='1'> <b>2</b><!--c--><c/><b y='1'><a><c/>u<b/></a></b><dt/></a>"));
    if (status == OK)
        status = xml_reader_finish(reader);
    if (status == OK)
        status = scanner_end_document(scanner);
    xml_reader_close(reader);
    return status;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    enum { NODES_THAT_COUNT = 10 };
    struct rules *rules;
    struct scanner *scanner;
    size_t offset;
    if (rules_of_grammar((struct span){(const char *)data, size}, &rules, &offset) != OK) {
        if (offset > size)
            abort();
        return 0;
    }
    if (scanner_open(rules, &(struct scan_options){.output = SCAN_COUNT}, &scanner) != OK)
        abort();
    enum status status = scan(scanner);
    if ((status != OK && status != ERR_QUERY && status != ERR_LIMIT) ||
        scanner_count(scanner) > NODES_THAT_COUNT)
        abort();
    scanner_close(scanner);
    rules_free(rules);
    return 0;
}
