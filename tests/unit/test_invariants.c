/* The checkers accept a real segment, and name what is wrong with each broken copy of it. */
#include "storage/format.h"
#include "storage/read_context.h"
#include "tests/support/check.h"
#include "tests/support/corpus.h"

static void expect_broken(const char *broken, const char *invariant)
{
    if (!broken || !strstr(broken, invariant))
        fail_msg("expected \"%s\", got \"%s\"", invariant, broken ? broken : "nothing");
}

/* Changes a field, expects the check to name an invariant with this text, and changes it back. */
#define BREAK(check, field, value, invariant) \
    do {                                      \
        uint64_t before = (field);            \
        (field) = (value);                    \
        expect_broken(check, invariant);      \
        (field) = before;                     \
        assert_null(check);                   \
    } while (0)

struct fixture {
    struct view_set *view_set;
    struct segment *segment;
    struct read_context reads;
    /* Of the elements named a. The first contains the second, which contains the third. */
    uint32_t label;
    struct node_list *list;
    struct content_range *ranges;
};

static int build(void **state)
{
    static struct fixture f;
    struct corpus corpus;
    corpus_init(&corpus, 0);
    corpus_add(&corpus, "1.xml", SPAN("<r><a><a><a>1</a></a><b/></a><c/></r>"));
    corpus_add(&corpus, "2.xml", SPAN("<r><a><b/></a></r>"));
    f = (struct fixture){corpus_materialize(&corpus, NULL, "//a\n//a/*"), .reads = BLOCKING_READS};
    corpus_free(&corpus);
    f.segment = f.view_set->snapshot->segments[0];
    f.label = segment_find_local_name(f.segment, SPAN("a"));
    const struct node_list *list;
    const struct content_range *ranges;
    assert_ok(read_list(&f.reads, f.segment, f.label, &list));
    assert_ok(read_ranges(&f.reads, f.segment, f.label, &ranges));
    f.list = (struct node_list *)list;
    f.ranges = (struct content_range *)ranges;
    *state = &f;
    return 0;
}

static int release(void **state)
{
    struct fixture *f = *state;
    read_context_end(&f->reads);
    view_set_release(f->view_set);
    return 0;
}

static void a_broken_list_is_noticed(void **state)
{
    struct node_list *list = ((struct fixture *)*state)->list;
    assert_null(list_check(&empty_list));
    BREAK(list_check(list), list->begin[2], list->begin[0], "<= list->begin[i + 1]");
    BREAK(list_check(list), list->end[3], list->begin[3] - 1, "<= list->end[i]");
    BREAK(list_check(list), list->parent[1], list->begin[1], "list->parent[i] <");
    BREAK(list_check(list), list->begin[list->count + LIST_PADDING - 1], 0, "padding");
    BREAK(list_check(list), list->end[list->count], 0, "padding");
    BREAK(list_check(list), list->nests, false, "nests");
}

static void a_broken_union_list_is_noticed(void **state)
{
    struct fixture *f = *state;
    struct segment *s = f->segment;
    struct node_list *list = f->list;
    BREAK(segment_check(s), list->nests, false, "nests");
    BREAK(segment_check(s), list->begin[0], list->begin[1], "< list->begin[outer + 1]");
    BREAK(segment_check(s), list->end[2], list->end[1] + 1, "end[inner] <= list->end[outer]");
    BREAK(segment_check(s), list->end[3], s->node_count, "< segment->node_count");
    BREAK(segment_check(s), list->parent[3], NO_NODE, "DOCUMENT_LABEL");
    BREAK(segment_check(s), list->path_class[0], s->class_count, "< segment->class_count");
    BREAK(segment_check(s), list->path_class[0], DOCUMENT_CLASS, "class->label == id");
    BREAK(segment_check(s), s->labels[f->label].listed, list->count - 1, "].listed");
    BREAK(segment_check(s), s->document_count, 1, "document_count");
}

static void a_broken_summary_is_noticed(void **state)
{
    struct fixture *f = *state;
    struct segment *s = f->segment;
    uint32_t id = f->list->path_class[0];
    BREAK(segment_check(s), s->classes[id].label, s->label_count, "label_count");
    BREAK(segment_check(s), s->classes[id].parent, id, "class->parent < id");
    BREAK(segment_check(s), s->classes[id].kept, s->classes[id].listed + 1, "class->kept <=");
    BREAK(segment_check(s), s->classes[id].total, s->classes[id].total + 1, "nodes ==");
}

static void broken_content_is_noticed(void **state)
{
    struct fixture *f = *state;
    struct segment *s = f->segment;
    BREAK(segment_check(s), f->ranges[3].size, s->chunk_ends[0], "size <= size");
    BREAK(segment_check(s), f->ranges[3].offset, 0, "offset >= previous");
    BREAK(segment_check(s), f->ranges[3].size, 0, "with_content == kept");
    BREAK(segment_check(s), s->chunk_ends[0], s->chunk_ends[0] + 1, "chunk_ends");
}

static void a_broken_bitmap_or_view_is_noticed(void **state)
{
    struct segment *s = ((struct fixture *)*state)->segment;
    struct view_bitmap_ref *entries = s->views[1].entries;
    uint32_t of_every_a = s->views[0].entries[s->views[0].entry_count - 1].bitmap;
    BREAK(segment_check(s), s->bitmaps[0].cardinality, 99, "cardinality");
    BREAK(segment_check(s), s->bitmaps[of_every_a].label, DOCUMENT_LABEL, "maximum");
    BREAK(segment_check(s), entries[0].bitmap, s->bitmap_count, "bitmap_count");
    BREAK(segment_check(s), entries[0].node, 99, "node_and_label");
}

/* The decoder does not check the order of a view's entries, so no assertion may depend on it. */
static void a_decoded_segment_is_not_asserted_on(void **state)
{
    struct segment *sound = ((struct fixture *)*state)->segment, *decoded;
    struct buffer header = {0};
    sound->views[1].entries[0].node = 99;
    format_encode_header(sound, &header);
    assert_ok(segment_new(&decoded));
    assert_ok(format_decode_header(buffer_span(&header), decoded));
    assert_null(segment_check(decoded));
    segment_release(decoded);
    buffer_free(&header);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, build, release)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_broken_list_is_noticed),           TEST(a_broken_union_list_is_noticed),
        TEST(a_broken_summary_is_noticed),        TEST(broken_content_is_noticed),
        TEST(a_broken_bitmap_or_view_is_noticed), TEST(a_decoded_segment_is_not_asserted_on),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
