/* Any bytes, read whole and in pieces: no crash, and the same nodes both ways. */
#include <stdint.h>
#include <stdlib.h>

#include "tests/support/transcript.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct xml_origin origin = {.path = SPAN("fuzz.xml")};
    struct span document = {(const char *)data, size};
    struct transcript whole = transcript_new(), pieces = transcript_new();
    enum status at_once = transcript_read(&whole, &origin, document, SIZE_MAX);
    enum status in_pieces = transcript_read(&pieces, &origin, document, 1 + size % 7);
    if (at_once == OK && in_pieces == OK &&
        !span_equal(buffer_span(&whole.text), buffer_span(&pieces.text)))
        abort();
    buffer_free(&whole.text);
    buffer_free(&pieces.text);
    return 0;
}
