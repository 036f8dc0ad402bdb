/* Damage that the checksums have missed. The input patches the stored parts of a real segment,
 * which is then decoded, queried and compacted: any of that may fail, but none may crash. */
#include "storage/format.h"
#include "storage/read_context.h"
#include "tests/support/corpus.h"
#include "views/build/compact.h"

enum { MOST_PARTS = 64, PATCH_SIZE = 4 };

struct stored_part {
    enum part_kind kind;
    uint32_t index;
    struct buffer bytes;
};

static struct edition *sound;
static struct stored_part parts[MOST_PARTS];
static size_t part_count;

static void encode(const struct segment *segment)
{
    static const enum part_kind kinds[] = {PART_LIST, PART_PLACES, PART_CHUNK, PART_BITMAP};
    parts[part_count].kind = PART_HEADER;
    format_encode_header(segment, &parts[part_count++].bytes);
    for (size_t k = 0; k < COUNT_OF(kinds); k++) {
        for (uint32_t i = 0; i < format_part_count(segment, kinds[k]); i++) {
            struct part_key key;
            struct part *part = part_find(segment->parts, segment, part_key(&key, kinds[k], i));
            if (!part)
                continue;
            parts[part_count] = (struct stored_part){kinds[k], .index = i};
            format_encode_part(segment, kinds[k], i, part_data(part), &parts[part_count++].bytes);
            part_unpin(part);
        }
    }
}

int LLVMFuzzerInitialize(int *argc, char ***argv);

int LLVMFuzzerInitialize(int *argc, char ***argv) /* NOLINT: libFuzzer's signature */
{
    (void)argc, (void)argv;
    struct corpus corpus;
    corpus_init(&corpus, 0);
    corpus_add(&corpus, "1.xml",
               SPAN("<r xmlns:p='urn:p'><a x='1'><a x='2'><b>3</b><!--c--></a><b>&lt;</b></a>"
                    "<a/><c><b>5</b><?p d?></c><a><a><b/></a></a></r>"));
    corpus_add(&corpus, "2.xml", SPAN("<r><a x='4'><b>6</b></a><c/></r>"));
    sound = corpus_materialize(&corpus, NULL, "/\n//a[@x]/b\n!//a//*");
    corpus_free(&corpus);
    encode(sound->snapshot->segments[0]);
    return 0;
}

static enum status decode(size_t which, struct span patches, struct segment *segment)
{
    const struct stored_part *part = &parts[which];
    struct buffer bytes = {0};
    buffer_append(&bytes, buffer_span(&part->bytes));
    for (; patches.size >= PATCH_SIZE; patches = span_after(patches, PATCH_SIZE)) {
        const uint8_t *patch = (const uint8_t *)patches.data;
        if (patch[0] % part_count == which && bytes.size)
            bytes.data[(patch[1] | patch[2] << 8) % bytes.size] = (char)patch[3];
    }
    struct part_value value;
    enum status status = OK;
    if (part->kind == PART_HEADER)
        status = format_decode_header(buffer_span(&bytes), segment);
    else if (part->index < format_part_count(segment, part->kind) &&
             format_decode_part(segment, part->kind, part->index, buffer_span(&bytes), &value) ==
                 OK)
        status = segment_put(segment, part->kind, part->index, value);
    buffer_free(&bytes);
    return status;
}

static void use(struct segment *segment)
{
    static const char *const queries[] = {"/",
                                          "//a[@x]/b",
                                          "//a//*",
                                          "//a[@x > 1][b = '3']//node()",
                                          "//b/ancestor::*[1]/string()",
                                          "//b/following::node()",
                                          "//*/preceding-sibling::*",
                                          "//a[not(a)]/../@*"};
    struct snapshot snapshot = *sound->snapshot;
    snapshot.segments = &segment;
    struct edition edition = {&snapshot, .views = sound->views};
    struct buffer reply = {0};
    for (size_t i = 0; i < COUNT_OF(queries); i++)
        if (edition_reply(&edition, queries[i], i % 2, &reply) != OK)
            buffer_clear(&reply);
    buffer_free(&reply);
    struct segment *narrowed;
    if (segment_compact(segment, sound->views, (bool[]){false, true, true}, &narrowed) == OK)
        segment_release(narrowed);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct segment *segment = NULL;
    enum status status = segment_new(&segment);
    for (size_t i = 0; status == OK && i < part_count; i++)
        status = decode(i, (struct span){(const char *)data, size}, segment);
    if (status == OK && segment->view_count == sound->snapshot->view_count)
        use(segment);
    segment_release(segment);
    return 0;
}
