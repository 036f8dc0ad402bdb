/* Usage: expat FILE
 * The least that reading a document with expat can cost: no namespaces and no handlers. */
#include <expat.h>
#include <fcntl.h>
#include <unistd.h>

#include "bench/programs/measure.h"

enum { READ_SIZE = 64 * 1024 };

int main(int argc, char **argv)
{
    int file = argc == 2 ? open(argv[1], O_RDONLY) : -1;
    XML_Parser parser = XML_ParserCreate(NULL);
    if (file < 0 || !parser)
        die("usage: expat FILE");
    for (ssize_t size = 1; size;) {
        size = read(file, XML_GetBuffer(parser, READ_SIZE), READ_SIZE);
        if (size < 0 || XML_ParseBuffer(parser, (int)size, size == 0) != XML_STATUS_OK)
            die("cannot parse %s", argv[1]);
    }
    XML_ParserFree(parser);
    return 0;
}
