/* Each event goes to the stream matcher first, and is written only if an item is then still open.
 * So a candidate that its own attributes rule out costs no bytes. */
#include "views/scan/scanner.h"

#include "base/memory.h"
#include "base/xml/markup.h"
#include "views/scan/backlog.h"

struct scan_frame {
    struct pending_item *item;
    size_t closing_start;     /* in `closings` */
    size_t declarations_size; /* at the front of `scope` */
};

struct scanner {
    struct xml_handler handler;
    struct stream_matcher_client client;
    struct stream_matcher *stream_matcher;
    unsigned kinds;
    struct scan_options options;
    struct backlog backlog;
    const struct xml_reader *reader;

    enum node_kind arriving;
    struct scan_frame *stack;
    size_t depth, stack_capacity;
    struct buffer closings; /* the end tags of the open elements that are being written */
    struct buffer scope;    /* the namespace declarations in force, the innermost first */
    struct buffer scratch;
    bool in_text;      /* which the stream matcher has entered */
    bool in_start_tag; /* written up to its ">" or "/>" */
};

static struct scanner *from_handler(struct xml_handler *handler)
{
    return CONTAINER_OF(handler, struct scanner, handler);
}

static struct scan_frame *innermost(const struct scanner *scanner)
{
    return &scanner->stack[scanner->depth - 1];
}

/* ---- Candidates ---- */

static struct xml_location locate(const struct scanner *scanner)
{
    return scanner->reader ? xml_reader_location(scanner->reader) : (struct xml_location){1, 1};
}

static enum status on_new_candidate(struct stream_matcher_client *client, struct candidate **out)
{
    struct scanner *scanner = CONTAINER_OF(client, struct scanner, client);
    struct pending_item *item;
    TRY(backlog_add(&scanner->backlog, scanner->arriving, &item));
    item->depth = scanner->depth;
    if (scanner->options.output == SCAN_LOCATIONS)
        item->location = locate(scanner);
    else
        innermost(scanner)->item = item;
    *out = &item->candidate;
    return OK;
}

static enum status on_decide(struct stream_matcher_client *client, struct candidate *candidate,
                             bool matches)
{
    struct scanner *scanner = CONTAINER_OF(client, struct scanner, client);
    struct pending_item *item = CONTAINER_OF(candidate, struct pending_item, candidate);
    item->matches = matches;
    if (matches && scanner->options.output == SCAN_LOCATIONS)
        return backlog_report(&scanner->backlog, item, locate(scanner));
    if (matches)
        return OK;
    if (item->depth <= scanner->depth && scanner->stack[item->depth - 1].item == item)
        scanner->stack[item->depth - 1].item = NULL;
    backlog_drop(&scanner->backlog, item);
    return OK;
}

/* Delivers what the event has decided. */
static enum status end_event(struct scanner *scanner)
{
    if (!TAILQ_EMPTY(&scanner->backlog.items))
        TRY(backlog_deliver(&scanner->backlog));
    return scanner_reached_limit(scanner) ? fail_at_limit() : OK;
}

/* ---- Nodes ---- */

static enum status push(struct scanner *scanner, enum node_kind kind)
{
    TRY(RESERVE(scanner->stack, scanner->stack_capacity, scanner->depth + 1));
    scanner->stack[scanner->depth++] = (struct scan_frame){.closing_start = scanner->closings.size};
    scanner->arriving = kind;
    return OK;
}

static enum status start_writing(struct scanner *scanner)
{
    struct pending_item *item = innermost(scanner)->item;
    return item ? backlog_open(&scanner->backlog, item) : OK;
}

static enum status leave(struct scanner *scanner)
{
    TRY(stream_matcher_leave(scanner->stream_matcher));
    struct pending_item *item = scanner->stack[--scanner->depth].item;
    return item ? backlog_close(&scanner->backlog, item) : OK;
}

/* Matches a node that has no children. `*out` is its item if it may be a match, or else NULL. */
static enum status match_leaf(struct scanner *scanner, enum node_kind kind,
                              const struct xml_name *name, struct span value,
                              struct pending_item **out)
{
    TRY(push(scanner, kind));
    TRY(stream_matcher_leaf(scanner->stream_matcher, kind, name, value));
    *out = scanner->stack[--scanner->depth].item;
    return OK;
}

static enum status end_text(struct scanner *scanner)
{
    if (!scanner->in_text)
        return OK;
    scanner->in_text = false;
    return leave(scanner);
}

static void end_start_tag(struct scanner *scanner)
{
    if (scanner->in_start_tag)
        buffer_push(backlog_text(&scanner->backlog), '>');
    scanner->in_start_tag = false;
}

/* ---- Start tags ---- */

static void write_attribute(struct buffer *out, const struct xml_attribute *attribute)
{
    struct xml_name name = xml_name_split(attribute->joined_name);
    markup_name(out, name.prefix, name.local);
    buffer_append(out, SPAN("=\""));
    markup_escape_attribute(out, attribute->value);
    buffer_push(out, '"');
}

static enum status match_attributes(struct scanner *scanner, const struct xml_start *element)
{
    for (size_t i = 0; i < element->attribute_count; i++) {
        const struct xml_attribute *attribute = &element->attributes[i];
        struct xml_name name = xml_name_split(attribute->joined_name);
        struct pending_item *item;
        TRY(match_leaf(scanner, NODE_ATTRIBUTE, &name, attribute->value, &item));
        if (item) {
            struct buffer head = {0};
            write_attribute(&head, attribute);
            backlog_set_head(&scanner->backlog, item, head);
        }
    }
    return stream_matcher_leaf(scanner->stream_matcher, ATTRIBUTES_END, NULL, SPAN(""));
}

static enum status extend_scope(struct scanner *scanner, const struct xml_start *element,
                                struct span prefix)
{
    struct buffer wider = scanner->scratch;
    buffer_clear(&wider);
    declarations_add_own(&wider, element, prefix, buffer_span(&scanner->scope));
    innermost(scanner)->declarations_size = wider.size;
    buffer_append(&wider, buffer_span(&scanner->scope));
    scanner->scratch = scanner->scope;
    scanner->scope = wider;
    return buffer_status(&wider);
}

/* At the top of an item, an element declares all the namespaces that it inherits too. */
static enum status reopen(struct scanner *scanner, const struct xml_name *name,
                          struct pending_item *item)
{
    buffer_clear(&scanner->scratch);
    declarations_inherit(&scanner->scratch, name->prefix, name->uri, buffer_span(&scanner->scope));
    struct buffer head = {0};
    markup_open(&head, name->prefix, name->local, buffer_span(&scanner->scratch));
    backlog_set_head(&scanner->backlog, item, head);
    item->start = backlog_text(&scanner->backlog)->size;
    return buffer_status(&scanner->scratch);
}

static enum status write_start_tag(struct scanner *scanner, const struct xml_start *element,
                                   const struct xml_name *name, struct buffer *out)
{
    const struct scan_frame *node = innermost(scanner);
    struct span declarations = {scanner->scope.data, node->declarations_size};
    markup_open(out, name->prefix, name->local, declarations);
    if (node->item && scanner->scope.size > declarations.size)
        TRY(reopen(scanner, name, node->item));
    for (size_t i = 0; i < element->attribute_count; i++) {
        buffer_push(out, ' ');
        write_attribute(out, &element->attributes[i]);
    }
    scanner->in_start_tag = true;
    buffer_append(&scanner->closings, SPAN("</"));
    markup_name(&scanner->closings, name->prefix, name->local);
    buffer_push(&scanner->closings, '>');
    return buffer_status(&scanner->closings);
}

/* ---- Events ---- */

static enum status on_start(struct xml_handler *handler, const struct xml_start *element)
{
    struct scanner *scanner = from_handler(handler);
    struct xml_name name = xml_name_split(element->joined_name);
    end_start_tag(scanner);
    TRY(end_text(scanner));
    TRY(push(scanner, NODE_ELEMENT));
    TRY(stream_matcher_enter(scanner->stream_matcher, NODE_ELEMENT, &name));
    if (scanner->kinds & (KIND(NODE_ATTRIBUTE) | KIND(ATTRIBUTES_END)))
        TRY(match_attributes(scanner, element));
    if (element->declaration_count)
        TRY(extend_scope(scanner, element, name.prefix));
    TRY(start_writing(scanner));
    struct buffer *out = backlog_text(&scanner->backlog);
    if (out)
        TRY(write_start_tag(scanner, element, &name, out));
    return end_event(scanner);
}

static enum status on_end(struct xml_handler *handler)
{
    struct scanner *scanner = from_handler(handler);
    TRY(end_text(scanner));
    const struct scan_frame *node = innermost(scanner);
    struct buffer *out = backlog_text(&scanner->backlog);
    if (out)
        buffer_append(out, scanner->in_start_tag
                               ? SPAN("/>")
                               : span_after(buffer_span(&scanner->closings), node->closing_start));
    scanner->in_start_tag = false;
    scanner->closings.size = node->closing_start;
    if (node->declarations_size)
        buffer_consume(&scanner->scope, node->declarations_size);
    TRY(leave(scanner));
    return end_event(scanner);
}

static enum status on_text(struct xml_handler *handler, struct span piece)
{
    struct scanner *scanner = from_handler(handler);
    end_start_tag(scanner);
    if (!scanner->in_text && scanner->kinds & KIND(NODE_TEXT)) {
        scanner->in_text = true;
        TRY(push(scanner, NODE_TEXT));
        TRY(stream_matcher_enter(scanner->stream_matcher, NODE_TEXT, NULL));
        TRY(start_writing(scanner));
    }
    TRY(stream_matcher_text(scanner->stream_matcher, piece));
    struct buffer *out = backlog_text(&scanner->backlog);
    if (out)
        markup_escape_text(out, piece);
    return end_event(scanner);
}

static enum status add_comment_or_pi(struct scanner *scanner, enum node_kind kind,
                                     struct span target, struct span value)
{
    struct pending_item *item;
    end_start_tag(scanner);
    TRY(end_text(scanner));
    TRY(match_leaf(scanner, kind, &(struct xml_name){.local = target}, value, &item));
    if (item) {
        struct buffer head = {0};
        markup_comment_or_pi(&head, target, value, false);
        backlog_set_head(&scanner->backlog, item, head);
    }
    if (backlog_text(&scanner->backlog))
        markup_comment_or_pi(backlog_text(&scanner->backlog), target, value, false);
    return end_event(scanner);
}

static enum status on_comment(struct xml_handler *handler, struct span text)
{
    return add_comment_or_pi(from_handler(handler), NODE_COMMENT, SPAN(""), text);
}

static enum status on_instruction(struct xml_handler *handler, struct span target, struct span data)
{
    return add_comment_or_pi(from_handler(handler), NODE_INSTRUCTION, target, data);
}

/* ---- Documents ---- */

enum status scanner_open(const struct rules *rules, const struct scan_options *options,
                         struct scanner **out)
{
    struct scanner *scanner = NEW(struct scanner);
    if (!scanner)
        return ERR_MEMORY;
    scanner->handler = (struct xml_handler){on_start, on_end, on_text, on_comment, on_instruction};
    if (options->output != SCAN_COUNT)
        scanner->client = (struct stream_matcher_client){on_new_candidate, .decide = on_decide};
    scanner->options = *options;
    backlog_init(&scanner->backlog, &scanner->options);
    enum status status = stream_matcher_open(rules, &scanner->client, &scanner->stream_matcher);
    if (status != OK) {
        scanner_close(scanner);
        return status;
    }
    scanner->kinds = stream_matcher_kinds(scanner->stream_matcher);
    *out = scanner;
    return OK;
}

enum status scanner_begin_document(struct scanner *scanner, struct xml_handler **handler)
{
    *handler = &scanner->handler;
    scanner->reader = NULL;
    TRY(push(scanner, NODE_DOCUMENT));
    TRY(stream_matcher_enter(scanner->stream_matcher, NODE_DOCUMENT, NULL));
    return start_writing(scanner);
}

void scanner_locate_by(struct scanner *scanner, const struct xml_reader *reader)
{
    scanner->reader = reader;
}

enum status scanner_end_document(struct scanner *scanner)
{
    TRY(leave(scanner));
    return end_event(scanner);
}

uint64_t scanner_count(const struct scanner *scanner)
{
    const struct scan_options *options = &scanner->options;
    uint64_t count =
        options->output == SCAN_COUNT ? scanner->client.matches : scanner->backlog.taken;
    return options->limited && count > options->limit ? options->limit : count;
}

bool scanner_reached_limit(const struct scanner *scanner)
{
    return scanner->options.limited && scanner_count(scanner) == scanner->options.limit;
}

void scanner_close(struct scanner *scanner)
{
    if (!scanner)
        return;
    stream_matcher_close(scanner->stream_matcher);
    backlog_free(&scanner->backlog);
    buffer_free(&scanner->closings);
    buffer_free(&scanner->scope);
    buffer_free(&scanner->scratch);
    free(scanner->stack);
    free(scanner);
}
