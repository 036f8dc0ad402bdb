/* Damage that the checksums have missed. The input patches the stored parts of a real segment,
 * which is then decoded, queried and compacted: any of that may fail, but none may crash. */
#include "storage/format.h"
#include "storage/read_context.h"
#include "tests/support/corpus.h"
#include "views/build/compact.h"

enum { MOST_BLOCKS = 64, PATCH_SIZE = 4 };

struct stored_block {
    enum block_kind kind;
    uint32_t index;
    struct buffer bytes;
};

static struct view_set *sound;
static struct stored_block blocks[MOST_BLOCKS];
static size_t block_count;

static void encode(const struct segment *segment)
{
    static const enum block_kind kinds[] = {BLOCK_LIST, BLOCK_RANGES, BLOCK_CHUNK, BLOCK_BITMAP};
    blocks[block_count].kind = BLOCK_HEADER;
    format_encode_header(segment, &blocks[block_count++].bytes);
    for (size_t k = 0; k < COUNT_OF(kinds); k++) {
        for (uint32_t i = 0; i < format_block_count(segment, kinds[k]); i++) {
            struct block_key key;
            struct block *block =
                block_find(segment->blocks, segment, block_key(&key, kinds[k], i));
            if (!block)
                continue;
            blocks[block_count] = (struct stored_block){kinds[k], .index = i};
            format_encode_block(segment, kinds[k], i, block_data(block),
                                &blocks[block_count++].bytes);
            block_unpin(block);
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
    const struct stored_block *block = &blocks[which];
    struct buffer bytes = {0};
    buffer_append(&bytes, buffer_span(&block->bytes));
    for (; patches.size >= PATCH_SIZE; patches = span_after(patches, PATCH_SIZE)) {
        const uint8_t *patch = (const uint8_t *)patches.data;
        if (patch[0] % block_count == which && bytes.size)
            bytes.data[(patch[1] | patch[2] << 8) % bytes.size] = (char)patch[3];
    }
    struct block_value value;
    enum status status = OK;
    if (block->kind == BLOCK_HEADER)
        status = format_decode_header(buffer_span(&bytes), segment);
    else if (block->index < format_block_count(segment, block->kind) &&
             format_decode_block(segment, block->kind, block->index, buffer_span(&bytes), &value) ==
                 OK)
        status = segment_put(segment, block->kind, block->index, value);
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
    struct view_set view_set = {&snapshot, .views = sound->views};
    struct buffer reply = {0};
    for (size_t i = 0; i < COUNT_OF(queries); i++)
        if (view_set_reply(&view_set, queries[i], i % 2, &reply) != OK)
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
    for (size_t i = 0; status == OK && i < block_count; i++)
        status = decode(i, (struct span){(const char *)data, size}, segment);
    if (status == OK && segment->view_count == sound->snapshot->view_count)
        use(segment);
    segment_release(segment);
    return 0;
}
