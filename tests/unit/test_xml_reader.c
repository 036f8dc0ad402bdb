#include <iconv.h>
#include <sys/stat.h>
#include <unistd.h>

#define ZLIB_CONST
#include <zlib.h>

#include "base/fault.h"
#include "tests/support/check.h"
#include "tests/support/random.h"
#include "tests/support/scratch.h"
#include "tests/support/transcript.h"

static struct xml_origin origin;

static int set_up(void **state)
{
    int result = scratch_set_up(state);
    origin = (struct xml_origin){.path = SPAN("doc.xml"), .folder = scratch_path("own")};
    return result;
}

/* The outcome may not depend on where the bytes are cut. */
static const size_t steps[] = {SIZE_MAX, 1, 3, 1000};

static size_t step_count(struct span document)
{
    return document.size < 100000 ? COUNT_OF(steps) : 1;
}

static void reads(struct span document, const char *expected)
{
    for (size_t i = 0; i < step_count(document); i++) {
        struct transcript transcript = transcript_new();
        assert_ok(transcript_read(&transcript, &origin, document, steps[i]));
        assert_span(buffer_span(&transcript.text), expected);
        buffer_free(&transcript.text);
    }
}

static void refuses(struct span document, enum status status, const char *message)
{
    for (size_t i = 0; i < step_count(document); i++) {
        struct transcript transcript = transcript_new();
        assert_status(transcript_read(&transcript, &origin, document, steps[i]), status);
        if (!strstr(failure_message(), message))
            fail_msg("\"%s\" lacks \"%s\"", failure_message(), message);
        buffer_free(&transcript.text);
    }
}

static void repeat(struct buffer *buffer, const char *text, size_t count)
{
    for (struct span span = span_of(text); count--;)
        buffer_append(buffer, span);
}

static void append_encoded(struct buffer *buffer, const char *encoding, const char *text)
{
    size_t size = strlen(text), room = 4 * size + 16;
    require(buffer_reserve(buffer, room));
    char *from = (char *)text, *to = buffer->data + buffer->size;
    iconv_t converter = iconv_open(encoding, "UTF-8");
    require((intptr_t)converter != -1);
    assert_int_equal(iconv(converter, &from, &size, &to, &room), 0);
    iconv_close(converter);
    buffer->size = to - buffer->data;
}

static void append_gzipped(struct buffer *buffer, struct span bytes)
{
    require(buffer_reserve(buffer, bytes.size + 100));
    z_stream stream = {.next_in = (const Bytef *)bytes.data,
                       .avail_in = bytes.size,
                       .next_out = (Bytef *)buffer->data + buffer->size,
                       .avail_out = bytes.size + 100};
    assert_int_equal(deflateInit2(&stream, 1, Z_DEFLATED, 16 + MAX_WBITS, 8, 0), Z_OK);
    assert_int_equal(deflate(&stream, Z_FINISH), Z_STREAM_END);
    buffer->size += stream.total_out;
    deflateEnd(&stream);
}

static void reports_the_data_model(void **state)
{
    (void)state;
    reads(SPAN("<?xml version='1.0'?>\n<?p d?> <!--c-->\n<a b=' 1\n&#10;'> x\r\ny\rz"
               "<![CDATA[<&]]>&lt;&#x1F600;<e/></a>\n<!--z-->"),
          "<?p d?><!--c--><a b=\" 1 \n\"> x\ny\nz<&<\U0001F600<e></></><!--z-->");
    reads(SPAN("<a xmlns:p='v' p:x='1' xmlns='u' y='2'><p:b xmlns='' xml:lang='en'/><c/></a>"),
          "<{u}a xmlns:p=\"v\" xmlns=\"u\" {v}p:x=\"1\" y=\"2\">"
          "<{v}p:b xmlns=\"\" {" XML_NAMESPACE "}xml:lang=\"en\"></><{u}c></></>");
    reads(SPAN("<?xml-stylesheet encoding='x'?><a/>"), "<?xml-stylesheet encoding='x'?><a></>");
}

static void reports_a_tag_as_soon_as_it_is_whole(void **state)
{
    (void)state;
    struct transcript transcript = transcript_new();
    struct xml_reader *reader;
    assert_ok(xml_reader_open(&origin, &transcript.handler, &reader));
    size_t tags = 0;
    struct buffer document = {0};
    buffer_printf(&document, "<a><longer name='value'><b><long name='%9000s'><c>", "");
    for (const char *at = buffer_string(&document); *at; at++) {
        assert_ok(xml_reader_feed(reader, (struct span){at, 1}));
        tags += *at == '>';
        assert_int_equal(transcript.elements, tags);
    }
    buffer_free(&document);
    xml_reader_close(reader);
    buffer_free(&transcript.text);
}

/* Reads in pieces of random sizes, and returns how many elements came before the end was told. */
static size_t read_in_random_pieces(struct transcript *transcript, struct span document,
                                    struct random *random)
{
    static const uint32_t bounds[] = {8, 300, 5000, 100000};
    uint32_t bound = RANDOM_PICK(random, bounds);
    struct xml_reader *reader;
    assert_ok(xml_reader_open(&origin, &transcript->handler, &reader));
    while (document.size) {
        size_t size = 1 + random_below(random, bound);
        struct span piece = {document.data, size < document.size ? size : document.size};
        assert_ok(xml_reader_feed(reader, piece));
        document = span_after(document, piece.size);
    }
    size_t elements = transcript->elements;
    assert_ok(xml_reader_finish(reader));
    xml_reader_close(reader);
    return elements;
}

static void reads_long_tokens_alike_wherever_they_are_cut(void **state)
{
    (void)state;
    /* What stands before and after the filler: in the document, then in the transcript. */
    static const char *const tokens[][4] = {
        {"<b c='", "'/>", "<b c=\"", "\"></>"},
        {"<!--", "-->", "<!--", "-->"},
        {"<?p ", "?>", "<?p ", "?>"},
        {"<![CDATA[", "]]>", "", ""},
        {"", "<b/>", "", "<b></>"},
    };
    static const char *const fillers[] = {"x", "é日", "some words, then >"};
    /* Longer ones that are full of ">" may be reported late. */
    static const size_t sizes[] = {20, 4090, 8190, 20000, 40000};
    struct random random = {1};
    for (unsigned round = random_rounds(100); round--;) {
        struct buffer document = {0}, expected = {0};
        repeat(&document, "<a>", 1);
        repeat(&expected, "<a>", 1);
        for (unsigned left = 1 + random_below(&random, 4); left--;) {
            const char *const *token = RANDOM_PICK(&random, tokens);
            const char *filler = RANDOM_PICK(&random, fillers);
            size_t count = RANDOM_PICK(&random, sizes) / strlen(filler);
            count += random_below(&random, 8);
            repeat(&document, token[0], 1);
            repeat(&document, filler, count);
            repeat(&document, token[1], 1);
            repeat(&expected, token[2], 1);
            repeat(&expected, filler, count);
            repeat(&expected, token[3], 1);
        }
        repeat(&document, "<z/></a>", 1);
        repeat(&expected, "<z></></>", 1);
        struct transcript transcript = transcript_new();
        size_t early = read_in_random_pieces(&transcript, buffer_span(&document), &random);
        assert_int_equal(early, transcript.elements);
        assert_span(buffer_span(&transcript.text), buffer_string(&expected));
        buffer_free(&transcript.text);
        buffer_free(&document);
        buffer_free(&expected);
    }
}

static void finds_a_fault_in_bytes_that_were_held_back(void **state)
{
    (void)state;
    struct buffer document = {0};
    buffer_printf(&document, "<a>\n<b c='%9000s", "");
    refuses(buffer_span(&document), ERR_MALFORMED, "line 2, column 1: unclosed token");
    repeat(&document, "< and no end", 1);
    refuses(buffer_span(&document), ERR_MALFORMED, "line 2, column 9007: not well-formed");
    buffer_free(&document);
}

static void says_where_a_document_is_malformed(void **state)
{
    (void)state;
    refuses(SPAN("<a>\n <b></c></a>"), ERR_MALFORMED, "doc.xml, line 2, column 7: mismatched tag");
    refuses(SPAN(""), ERR_MALFORMED, "doc.xml, line 1, column 1: the document is empty");
    refuses(SPAN("<a><b/>"), ERR_MALFORMED, "ends before its root element");
    refuses(SPAN("<p:a/>"), ERR_MALFORMED, "unbound prefix");
}

static void reads_declared_encodings(void **state)
{
    (void)state;
    static const char *const samples[][2] = {
        {"utf-8", "é日\U0001F600"}, {"UTF-16", "é日\U0001F600"}, {"UTF-16BE", "é\U0001F600"},
        {"UTF-16LE", "é"},          {"UTF-32", "é\U0001F600"},   {"UTF-32BE", "é"},
        {"ISO-8859-1", "éß"},       {"iso-8859-15", "€œ"},       {"ISO-8859-7", "λόγος"},
        {"windows-1252", "€“”"},    {"windows-1251", "мир"},     {"windows-1258", "đa"},
        {"KOI8-R", "мир"},          {"Shift_JIS", "表示ｱ〜\\~"}, {"EUC-JP", "日本語"},
        {"ISO-2022-JP", "日本語"},  {"GB18030", "中\U0001F600"}, {"Big5", "中文"},
        {"EUC-KR", "한국"},         {"IBM500", "é[]"},           {"US-ASCII", "plain"},
    };
    for (size_t i = 0; i < COUNT_OF(samples); i++) {
        const char *encoding = samples[i][0];
        struct buffer body = {0}, text = {0}, document = {0}, expected = {0};
        repeat(&body, samples[i][1], 700);
        buffer_printf(&text, "<?xml version=\"1.0\" encoding = '%s'?><a>%s</a>", encoding,
                      buffer_string(&body));
        append_encoded(&document, encoding, buffer_string(&text));
        buffer_printf(&expected, "<a>%s</>", body.data);
        reads(buffer_span(&document), buffer_string(&expected));
        buffer_free(&body);
        buffer_free(&text);
        buffer_free(&document);
        buffer_free(&expected);
    }
}

static void a_mark_outranks_the_transport_which_outranks_the_declaration(void **state)
{
    (void)state;
    reads(SPAN("\xEF\xBB\xBF<?xml version='1.0' encoding='latin1'?><a>é</a>"), "<a>é</>");
    struct buffer wide = {0};
    append_encoded(&wide, "UTF-16", "<?xml version='1.0' encoding='UTF-8'?><a>é</a>");
    reads(buffer_span(&wide), "<a>é</>");
    origin.encoding = "windows-1252";
    reads(SPAN("<?xml version='1.0' encoding='UTF-8'?><a>\x80</a>"), "<a>€</>");
    reads(buffer_span(&wide), "<a>é</>");
    buffer_free(&wide);
}

static void says_when_bytes_do_not_fit_the_encoding(void **state)
{
    (void)state;
    refuses(SPAN("<a>\ncaf\xE9 </a>"), ERR_MALFORMED,
            "line 2, column 4: the bytes do not fit the encoding UTF-8; declare");
    refuses(SPAN("<a b='\xE9  '/>"), ERR_MALFORMED, "do not fit the encoding UTF-8");
    refuses(SPAN("<a\xE9  />"), ERR_MALFORMED, "do not fit the encoding UTF-8");
    refuses(SPAN("<a b\xC3 ='1'/>"), ERR_MALFORMED, "do not fit the encoding UTF-8");
    refuses(SPAN("<?p\xC3 ?><a/>"), ERR_MALFORMED, "do not fit the encoding UTF-8");
    refuses(SPAN("<!--\xE9  --><a/>"), ERR_MALFORMED, "do not fit the encoding UTF-8");
    refuses(SPAN("<a>\xE6\x97"), ERR_MALFORMED, "do not fit the encoding UTF-8");
    refuses(SPAN("<?xml version='1.0' encoding='Shift_JIS'?>\n<a>\x95\x5C\x81 </a>"), ERR_MALFORMED,
            "line 2, column 5: the bytes do not fit the encoding Shift_JIS");
    refuses(SPAN("<?xml version='1.0' encoding='US-ASCII'?><a>é</a>"), ERR_MALFORMED, "do not fit");
    refuses(SPAN("\xFF\xFE<\0a\0/\0>\0\n"), ERR_MALFORMED, "do not fit the encoding UTF-16LE");
    refuses(SPAN("<?xml version='1.0' encoding='utf-16'?><a/>"), ERR_MALFORMED,
            "do not fit the encoding utf-16");
    refuses(SPAN("<?xml version='1.0' encoding='klingon'?><a/>"), ERR_MALFORMED,
            "unknown encoding klingon");
    refuses(SPAN("<?xml version='1.0' encoding='ascii//IGNORE'?><a/>"), ERR_MALFORMED, "not valid");
}

static void inflates_gzip(void **state)
{
    (void)state;
    struct buffer text = {0}, packed = {0};
    repeat(&text, "<a>", 1);
    repeat(&text, "many bytes ", 20000);
    append_gzipped(&packed, buffer_span(&text));
    append_gzipped(&packed, SPAN("</a>"));
    repeat(&text, "</>", 1);
    struct span whole = buffer_span(&packed);
    reads(whole, buffer_string(&text));
    refuses((struct span){whole.data, whole.size - 1}, ERR_MALFORMED, "gzip data is cut short");
    require(packed.data);
    packed.data[packed.size - 6] ^= 1;
    refuses(whole, ERR_MALFORMED, "doc.xml: damaged gzip data");
    buffer_free(&text);
    buffer_free(&packed);
}

static void applies_the_internal_subset(void **state)
{
    (void)state;
    reads(SPAN("<!DOCTYPE a [<!--no node--><?nor this?><!ENTITY i 'x&amp;'>"
               "<!ENTITY % p '<!ENTITY o \"<b c=&#39;&i;&#39;/>&i;\">'>%p;"
               "<!ATTLIST a d CDATA '&i;' xmlns CDATA #FIXED 'u' t NMTOKENS #IMPLIED>]>"
               "<!--node--><a t=' m  n '>&o;</a>"),
          "<!--node--><{u}a xmlns=\"u\" t=\"m n\" d=\"x&\"><{u}b c=\"x&\"></>x&</>");
}

static void reads_external_entities_from_its_own_folder(void **state)
{
    (void)state;
    scratch_write("own/d.DTD", SPAN("<?xml version='1.0' encoding='ISO-8859-1'?><!--no node-->"
                                    "<!ENTITY % m SYSTEM './m.ent'>%m;<!ENTITY u '\xFC'>"
                                    "<![IGNORE[%none; &none;]]><!ATTLIST a k CDATA '&u;'>"));
    scratch_write("own/m.ent", SPAN("<!ENTITY part SYSTEM 'part.xml'>"));
    scratch_write("own/part.xml", SPAN("<p q='&u;'><!--node--></p>"));
    reads(SPAN("<!DOCTYPE a SYSTEM 'd.DTD'><a n='&u;'>&u;&part;</a>"),
          "<a n=\"ü\" k=\"ü\">ü<p q=\"ü\"><!--node--></></>");
    scratch_write("own/part.xml", SPAN("\n<p></q>"));
    refuses(SPAN("<!DOCTYPE a SYSTEM 'd.DTD'><a>&part;</a>"), ERR_MALFORMED,
            "doc.xml, line 1, column 31: part.xml, line 2, column 6: mismatched tag");
}

static void reads_nothing_else(void **state)
{
    (void)state;
    const char *outside = scratch_write("outside.ent", SPAN("text"));
    scratch_write("own/notes.txt", SPAN("text"));
    scratch_write("own/.hidden.ent", SPAN("text"));
    scratch_write("own/below/inner.ent", SPAN("text"));
    require(symlink(outside, scratch_path("own/link.ent")) == 0);
    require(mkfifo(scratch_path("own/pipe.ent"), 0600) == 0);
    struct buffer url = {0}, document = {0};
    buffer_printf(&url, "file://%s", outside);
    const char *const places[] = {outside,
                                  buffer_string(&url),
                                  "../outside.ent",
                                  "link.ent",
                                  "notes.txt",
                                  ".hidden.ent",
                                  "below/inner.ent",
                                  "pipe.ent",
                                  "absent.ent",
                                  "./../outside.ent",
                                  ""};
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        buffer_clear(&document);
        buffer_printf(&document, "<!DOCTYPE a [<!ENTITY e SYSTEM '%s'>]><a>&e;</a>", places[i]);
        refuses(buffer_span(&document), ERR_MALFORMED, "the entity &e; cannot be resolved");
        buffer_clear(&document);
        buffer_printf(&document, "<!DOCTYPE a [<!ENTITY %% e SYSTEM '%s'>%%e;]><a/>", places[i]);
        refuses(buffer_span(&document), ERR_MALFORMED, "the entity %e; cannot be resolved");
        buffer_clear(&document);
        buffer_printf(&document, "<!DOCTYPE a SYSTEM '%s'><a b='&lt;&#65;'/>", places[i]);
        reads(buffer_span(&document), "<a b=\"<A\"></>");
    }
    origin.folder = NULL;
    refuses(SPAN("<!DOCTYPE a [<!ENTITY e SYSTEM 'e.ent'>]><a>&e;</a>"), ERR_MALFORMED, "&e;");
    buffer_free(&url);
    buffer_free(&document);
}

static void names_an_unknown_entity_wherever_it_stands(void **state)
{
    (void)state;
    scratch_write("own/empty.dtd", SPAN(""));
    static const char *const subsets[] = {"", "SYSTEM 'absent.dtd'", "SYSTEM 'empty.dtd'"};
    static const char *const uses[] = {
        "]><a>&lost;</a>",
        "]><a b='x&lost;y'/>",
        "]><a xmlns='&lost;'/>",
        "<!ENTITY e '&lost;'>]><a>&e;</a>",
        "<!ENTITY e '&lost;'>]><a b='&e;'/>",
        "<!ENTITY e '<b c=\"&lost;\"/>'>]><a>&e;</a>",
        "<!ATTLIST a b CDATA '&lost;'>]><a/>",
        "<!ENTITY % p ''>%p;]><a b='&lost;'/>",
        "%lost;]><a/>",
    };
    struct buffer document = {0};
    for (size_t i = 0; i < COUNT_OF(subsets) * COUNT_OF(uses); i++) {
        buffer_clear(&document);
        buffer_printf(&document, "<!DOCTYPE a %s [%s", subsets[i / COUNT_OF(uses)],
                      uses[i % COUNT_OF(uses)]);
        refuses(buffer_span(&document), ERR_MALFORMED, "lost; is not declared");
    }
    buffer_free(&document);
    refuses(SPAN("<a>&nbsp;</a>"), ERR_MALFORMED, "column 4: the entity &nbsp; is not declared");
    refuses(SPAN("<!DOCTYPE a SYSTEM 'dblp.dtd'><a>&uuml;</a>"), ERR_MALFORMED,
            "&uuml; is not declared, and the DTD \"dblp.dtd\" is not in the document's folder");

    static const char *const broken[] = {"<!ENTITY e 'x%lost;y'>", "<!ATTLIST a %lost;>"};
    for (size_t i = 0; i < COUNT_OF(broken); i++) {
        scratch_write("own/d.dtd", span_of(broken[i]));
        refuses(SPAN("<!DOCTYPE a SYSTEM 'd.dtd'><a/>"), ERR_MALFORMED, "%lost; is not declared");
    }
}

static void bounds_depth(void **state)
{
    (void)state;
    struct buffer document = {0}, expected = {0};
    repeat(&document, "<a>", XML_MAX_DEPTH);
    repeat(&document, "</a>", XML_MAX_DEPTH);
    repeat(&expected, "<a>", XML_MAX_DEPTH);
    repeat(&expected, "</>", XML_MAX_DEPTH);
    reads(buffer_span(&document), buffer_string(&expected));
    buffer_clear(&document);
    repeat(&document, "<a>", XML_MAX_DEPTH + 1);
    refuses(buffer_span(&document), ERR_LIMIT, "deeper than 10000");
    buffer_free(&document);
    buffer_free(&expected);
}

static void write_entity_chain(struct buffer *document, int length)
{
    buffer_clear(document);
    buffer_printf(document, "<!DOCTYPE a SYSTEM 'absent.dtd' [<!ENTITY e0 'x'>");
    for (int i = 1; i <= length; i++)
        buffer_printf(document, "<!ENTITY e%d '&e%d;'>", i, i - 1);
    buffer_printf(document, "]><a b='&e%d;'>&e%d;</a>", length, length);
}

/* An older expat recurses into each of these, though no reference shows in the declarations. */
static void write_hidden_parameter_chain(struct buffer *document, int length)
{
    buffer_clear(document);
    buffer_printf(document, "<!DOCTYPE a [<!ENTITY %% p0 '<!ENTITY e \"x\">'>");
    for (int i = 1; i <= length; i++)
        buffer_printf(document, "<!ENTITY %% p%d '&#37;p%d;'>", i, i - 1);
    buffer_printf(document, "%%p%d;]><a>&e;</a>", length);
}

static void bounds_expansion(void **state)
{
    (void)state;
    struct buffer document = {0};
    write_entity_chain(&document, 2000);
    reads(buffer_span(&document), "<a b=\"x\">x</>");
    write_entity_chain(&document, 2001);
    refuses(buffer_span(&document), ERR_LIMIT, "refer to other entities");
    write_hidden_parameter_chain(&document, 2000);
    reads(buffer_span(&document), "<a>x</>");
    write_hidden_parameter_chain(&document, 2001);
    refuses(buffer_span(&document), ERR_LIMIT, "refer to other entities");

    static const char *const bombs[][3] = {
        {"<!DOCTYPE a [<!ENTITY e '", "&e;", "entity expansion"},
        {"<!DOCTYPE a [<!ATTLIST b c CDATA '", "<b/>", "attribute defaults"},
    };
    for (size_t i = 0; i < COUNT_OF(bombs); i++) {
        buffer_clear(&document);
        repeat(&document, bombs[i][0], 1);
        repeat(&document, "0123456789", 10000);
        repeat(&document, "'>]><a>", 1);
        repeat(&document, bombs[i][1], 10000);
        refuses(buffer_span(&document), ERR_LIMIT, bombs[i][2]);
    }
    buffer_free(&document);

    scratch_write("own/self.xml", SPAN("&e;"));
    refuses(SPAN("<!DOCTYPE a [<!ENTITY e SYSTEM 'self.xml'>]><a>&e;</a>"), ERR_MALFORMED,
            "recursive");
}

/* expat spells out the namespace for each attribute, before it reports the tag. */
static void bounds_the_memory_for_one_tag(void **state)
{
    (void)state;
    struct buffer document = {0};
    buffer_printf(&document, "<a xmlns:p='%08000d'", 0);
    for (int i = 0; i < 50000; i++)
        buffer_printf(&document, " p:a%d=''", i);
    repeat(&document, "/>", 1);
    struct transcript transcript = transcript_new();
    assert_status(transcript_read(&transcript, &origin, buffer_span(&document), SIZE_MAX),
                  ERR_LIMIT);
    assert_int_equal(transcript.elements, 0);
    buffer_free(&transcript.text);
    buffer_free(&document);
}

static void streams_text_of_any_size_and_bounds_tokens(void **state)
{
    (void)state;
    enum { MEGABYTE = 1 << 20 };
    struct buffer filler = {0}, document = {0};
    repeat(&filler, "0123456789abcdef", MEGABYTE / 16);
    repeat(&document, buffer_string(&filler), 40);
    scratch_write("own/large.ent", buffer_span(&document));
    struct transcript transcript = transcript_new();
    struct span including = SPAN("<!DOCTYPE a [<!ENTITY e SYSTEM 'large.ent'>]><a>&e;</a>");
    assert_ok(transcript_read(&transcript, &origin, including, SIZE_MAX));
    assert_int_equal(transcript.characters, 40 * MEGABYTE);
    assert_int_equal(transcript.nodes, 2);
    buffer_clear(&transcript.text);

    /* In steps this small, parsing the token afresh each time would take many minutes. */
    buffer_clear(&document);
    repeat(&document, "<a b='", 1);
    repeat(&document, filler.data, 65);
    assert_status(transcript_read(&transcript, &origin, buffer_span(&document), 1024), ERR_LIMIT);
    require(strstr(failure_message(), "longer than 64 MB"));
    document.size -= 45 * MEGABYTE;
    repeat(&document, "'/>", 1);
    assert_ok(transcript_read(&transcript, &origin, buffer_span(&document), 1024));
    assert_int_equal(transcript.text.size, document.size + 2);
    buffer_free(&transcript.text);
    buffer_free(&filler);
    buffer_free(&document);
}

#ifdef TWIGCACHE_FAULTS
static void survives_each_failed_allocation(void **state)
{
    (void)state;
    scratch_write("own/d.dtd", SPAN("<!ENTITY u 'x'><!ENTITY p SYSTEM 'p.xml'>"));
    scratch_write("own/p.xml", SPAN("<p/>"));
    struct buffer packed = {0};
    append_gzipped(&packed, SPAN("<?xml version='1.0' encoding='latin1'?><!DOCTYPE a SYSTEM "
                                 "'d.dtd'><a xmlns:n='u' n:b='&u;'>\xE9&p;</a>"));
    for (long nth = 1, fired = true; fired; nth++) {
        struct transcript transcript = transcript_new();
        fault_arm(FAULT_MEMORY, nth);
        enum status status = transcript_read(&transcript, &origin, buffer_span(&packed), 7);
        fired = fault_disarm(FAULT_MEMORY);
        if (status == OK || !fired)
            assert_span(buffer_span(&transcript.text), "<a xmlns:n=\"u\" {u}n:b=\"x\">é<p></></>");
        else
            assert_status(status, ERR_MEMORY);
        buffer_free(&transcript.text);
    }
    buffer_free(&packed);
}
#endif

#define READER_TEST(test) cmocka_unit_test_setup_teardown(test, set_up, scratch_tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        READER_TEST(reports_the_data_model),
        READER_TEST(reports_a_tag_as_soon_as_it_is_whole),
        READER_TEST(reads_long_tokens_alike_wherever_they_are_cut),
        READER_TEST(finds_a_fault_in_bytes_that_were_held_back),
        READER_TEST(says_where_a_document_is_malformed),
        READER_TEST(reads_declared_encodings),
        READER_TEST(a_mark_outranks_the_transport_which_outranks_the_declaration),
        READER_TEST(says_when_bytes_do_not_fit_the_encoding),
        READER_TEST(inflates_gzip),
        READER_TEST(applies_the_internal_subset),
        READER_TEST(reads_external_entities_from_its_own_folder),
        READER_TEST(reads_nothing_else),
        READER_TEST(names_an_unknown_entity_wherever_it_stands),
        READER_TEST(bounds_depth),
        READER_TEST(bounds_expansion),
        READER_TEST(bounds_the_memory_for_one_tag),
        READER_TEST(streams_text_of_any_size_and_bounds_tokens),
#ifdef TWIGCACHE_FAULTS
        READER_TEST(survives_each_failed_allocation),
#endif
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
