#include "tests/support/dom.h"

#include "base/memory.h"
#include "base/xml/markup.h"

struct builder {
    struct xml_handler handler;
    struct dom *dom;
    uint32_t open;
    struct buffer text;
};

static enum status add_node(struct builder *builder, enum node_kind kind, struct xml_name name,
                            struct span value)
{
    struct dom *dom = builder->dom;
    TRY(arena_keep(&dom->arena, &name.uri));
    TRY(arena_keep(&dom->arena, &name.local));
    TRY(arena_keep(&dom->arena, &name.prefix));
    TRY(arena_keep(&dom->arena, &value));
    TRY(RESERVE(dom->nodes, dom->capacity, dom->count + 1));
    dom->nodes[dom->count] = (struct dom_node){
        .kind = kind, .name = name, .parent = builder->open, .end = dom->count + 1, .value = value};
    dom->count++;
    return OK;
}

static enum status flush_text(struct builder *builder)
{
    TRY(buffer_status(&builder->text));
    if (builder->text.size)
        TRY(add_node(builder, NODE_TEXT, (struct xml_name){0}, buffer_span(&builder->text)));
    buffer_clear(&builder->text);
    return OK;
}

static void append_scope(const struct dom *dom, uint32_t node, struct buffer *scope)
{
    for (; node != DOM_NO_PARENT; node = dom->nodes[node].parent)
        buffer_append(scope, dom->nodes[node].declarations);
}

static enum status keep_declarations(struct dom *dom, struct dom_node *node,
                                     const struct xml_start *element)
{
    struct buffer scope = {0}, own = {0};
    append_scope(dom, node->parent, &scope);
    declarations_add_own(&own, element, node->name.prefix, buffer_span(&scope));
    node->declarations = buffer_span(&own);
    enum status status =
        scope.failed || own.failed ? fail_memory() : arena_keep(&dom->arena, &node->declarations);
    buffer_free(&scope);
    buffer_free(&own);
    return status;
}

static enum status on_start(struct xml_handler *self, const struct xml_start *element)
{
    struct builder *builder = CONTAINER_OF(self, struct builder, handler);
    TRY(flush_text(builder));
    TRY(add_node(builder, NODE_ELEMENT, xml_name_split(element->joined_name), SPAN("")));
    builder->open = builder->dom->count - 1;
    if (element->declaration_count)
        TRY(keep_declarations(builder->dom, &builder->dom->nodes[builder->open], element));
    for (size_t i = 0; i < element->attribute_count; i++)
        TRY(add_node(builder, NODE_ATTRIBUTE, xml_name_split(element->attributes[i].joined_name),
                     element->attributes[i].value));
    return OK;
}

static enum status on_end(struct xml_handler *self)
{
    struct builder *builder = CONTAINER_OF(self, struct builder, handler);
    struct dom *dom = builder->dom;
    TRY(flush_text(builder));
    struct dom_node *node = &dom->nodes[builder->open];
    node->end = dom->count;
    for (uint32_t i = builder->open; i < node->end; i++)
        if (dom->nodes[i].kind == NODE_TEXT)
            buffer_append(&builder->text, dom->nodes[i].value);
    TRY(buffer_status(&builder->text));
    node->value = buffer_span(&builder->text);
    buffer_clear(&builder->text);
    builder->open = node->parent;
    return arena_keep(&dom->arena, &node->value);
}

static enum status on_text(struct xml_handler *self, struct span piece)
{
    buffer_append(&CONTAINER_OF(self, struct builder, handler)->text, piece);
    return OK;
}

static enum status on_comment(struct xml_handler *self, struct span text)
{
    struct builder *builder = CONTAINER_OF(self, struct builder, handler);
    TRY(flush_text(builder));
    return add_node(builder, NODE_COMMENT, (struct xml_name){0}, text);
}

static enum status on_instruction(struct xml_handler *self, struct span target, struct span data)
{
    struct builder *builder = CONTAINER_OF(self, struct builder, handler);
    TRY(flush_text(builder));
    return add_node(builder, NODE_INSTRUCTION, (struct xml_name){.local = target}, data);
}

static enum status read_document(struct builder *builder, struct xml_reader *reader,
                                 struct span path, struct span xml)
{
    struct dom *dom = builder->dom;
    TRY(add_node(builder, NODE_DOCUMENT, (struct xml_name){0}, SPAN("")));
    TRY(arena_keep(&dom->arena, &path));
    builder->open = dom->count - 1;
    dom->nodes[builder->open].path = path;
    TRY(xml_reader_feed(reader, xml));
    TRY(xml_reader_finish(reader));
    return on_end(&builder->handler);
}

enum status dom_add(struct dom *dom, struct span path, struct span xml)
{
    struct builder builder = {.handler = {on_start, on_end, on_text, on_comment, on_instruction},
                              .dom = dom,
                              .open = DOM_NO_PARENT};
    struct xml_reader *reader;
    TRY(xml_reader_open(&(struct xml_origin){.path = path}, &builder.handler, &reader));
    enum status status = read_document(&builder, reader, path, xml);
    xml_reader_close(reader);
    buffer_free(&builder.text);
    return status;
}

static bool contains(const struct dom *dom, uint32_t outer, uint32_t inner)
{
    return outer < inner && inner < dom->nodes[outer].end;
}

static uint32_t document_of(const struct dom *dom, uint32_t node)
{
    while (dom->nodes[node].parent != DOM_NO_PARENT)
        node = dom->nodes[node].parent;
    return node;
}

bool dom_on_axis(const struct dom *dom, enum axis axis, uint32_t from, uint32_t to)
{
    const struct dom_node *a = &dom->nodes[from], *b = &dom->nodes[to];
    bool attribute = b->kind == NODE_ATTRIBUTE;
    bool siblings = a->parent == b->parent && KIND(a->kind) & CHILD_KINDS && !attribute;
    switch (axis) {
    case AXIS_CHILD:
        return b->parent == from;
    case AXIS_PARENT:
        return a->parent == to;
    case AXIS_DESCENDANT:
        return contains(dom, from, to);
    case AXIS_ANCESTOR:
        return contains(dom, to, from);
    case AXIS_DESCENDANT_OR_SELF:
        return from == to || (contains(dom, from, to) && !attribute);
    case AXIS_ANCESTOR_OR_SELF:
        return from == to || contains(dom, to, from);
    case AXIS_FOLLOWING_SIBLING:
        return siblings && from < to;
    case AXIS_PRECEDING_SIBLING:
        return siblings && to < from;
    case AXIS_FOLLOWING:
        return to >= a->end && !attribute && document_of(dom, from) == document_of(dom, to);
    case AXIS_PRECEDING:
        return b->end <= from && !attribute && document_of(dom, from) == document_of(dom, to);
    default:
        return from == to;
    }
}

bool dom_passes(const struct dom *dom, const struct node_test *test, uint32_t node)
{
    const struct dom_node *tested = &dom->nodes[node];
    return test->kinds & KIND(tested->kind) &&
           (!test->has_uri || span_equal(test->uri, tested->name.uri)) &&
           (!test->has_local || span_equal(test->local, tested->name.local));
}

static enum status add_item(struct arena *arena, struct items *out, uint32_t node)
{
    return items_add(arena, out, (struct item){.type = ITEM_NODE, .node.begin = node});
}

static bool is_at_or_under(struct span path, struct span folder)
{
    return !folder.size || (span_starts_with(path, folder) &&
                            (path.size == folder.size || span_ends_with(folder, SPAN("/")) ||
                             path.data[folder.size] == '/'));
}

static enum status list_documents(struct navigator *self, const struct expr *expr,
                                  struct arena *arena, struct items *out)
{
    const struct dom *dom = CONTAINER_OF(self, struct dom, navigator);
    size_t before = out->count;
    for (uint32_t i = 0; i < dom->count; i = dom->nodes[i].end)
        if (is_at_or_under(dom->nodes[i].path, expr->documents.path))
            TRY(add_item(arena, out, i));
    if (expr->documents.form == DOCUMENTS_DOC && out->count != before + 1)
        return fail(ERR_QUERY, "[FODC0002] doc() selects %zu documents", out->count - before);
    return OK;
}

static enum status take_step(struct navigator *self, const struct expr *step,
                             const struct item *from, size_t count, struct arena *arena,
                             struct items *out)
{
    const struct dom *dom = CONTAINER_OF(self, struct dom, navigator);
    for (uint32_t to = 0; to < dom->count; to++) {
        if (!dom_passes(dom, &step->step.test, to))
            continue;
        size_t i = 0;
        while (i < count && !dom_on_axis(dom, step->step.axis, from[i].node.begin, to))
            i++;
        if (i < count)
            TRY(add_item(arena, out, to));
    }
    return OK;
}

static enum status list_candidates(struct navigator *self, const struct expr *step,
                                   struct arena *arena, struct items *out)
{
    const struct dom *dom = CONTAINER_OF(self, struct dom, navigator);
    for (uint32_t node = 0; node < dom->count; node++)
        if (dom_passes(dom, &step->step.test, node))
            TRY(add_item(arena, out, node));
    return OK;
}

static enum status string_value(struct navigator *self, struct node node, struct arena *arena,
                                struct span *out)
{
    (void)arena;
    *out = CONTAINER_OF(self, struct dom, navigator)->nodes[node.begin].value;
    return OK;
}

static struct node_facts describe(struct navigator *self, struct node node)
{
    const struct dom_node *described =
        &CONTAINER_OF(self, struct dom, navigator)->nodes[node.begin];
    return (struct node_facts){described->kind, described->name, described->parent, described->end,
                               .path_class = node.begin};
}

static void write_node(const struct dom *dom, uint32_t index, struct span declarations,
                       struct buffer *out)
{
    const struct dom_node *node = &dom->nodes[index];
    uint32_t child = index + 1;
    switch (node->kind) {
    case NODE_ATTRIBUTE:
        markup_attribute(out, &node->name, node->value);
        return;
    case NODE_TEXT:
        markup_escape_text(out, node->value);
        return;
    case NODE_COMMENT:
    case NODE_INSTRUCTION:
        markup_comment_or_pi(out, node->name.local, node->value, false);
        return;
    case NODE_ELEMENT:
        markup_open(out, node->name.prefix, node->name.local, declarations);
        for (; child < node->end && dom->nodes[child].kind == NODE_ATTRIBUTE; child++) {
            buffer_push(out, ' ');
            write_node(dom, child, SPAN(""), out);
        }
        buffer_append(out, child < node->end ? SPAN(">") : SPAN("/>"));
        break;
    default:
        break;
    }
    for (uint32_t i = child; i < node->end; i = dom->nodes[i].end)
        write_node(dom, i, dom->nodes[i].declarations, out);
    if (node->kind == NODE_ELEMENT && child < node->end)
        markup_end_tag(out, &node->name);
}

static enum status markup(struct navigator *self, struct node node, struct buffer *out)
{
    const struct dom *dom = CONTAINER_OF(self, struct dom, navigator);
    const struct xml_name *name = &dom->nodes[node.begin].name;
    struct buffer scope = {0}, in_scope = {0};
    append_scope(dom, node.begin, &scope);
    declarations_inherit(&in_scope, name->prefix, name->uri, buffer_span(&scope));
    write_node(dom, node.begin, buffer_span(&in_scope), out);
    out->failed |= scope.failed || in_scope.failed;
    buffer_free(&scope);
    buffer_free(&in_scope);
    return buffer_status(out);
}

static struct document_name document_name(struct navigator *self, struct node node)
{
    const struct dom *dom = CONTAINER_OF(self, struct dom, navigator);
    return (struct document_name){.path = dom->nodes[document_of(dom, node.begin)].path};
}

void dom_init(struct dom *dom)
{
    *dom = (struct dom){.navigator = {.documents = list_documents,
                                      .step = take_step,
                                      .candidates = list_candidates,
                                      .string_value = string_value,
                                      .describe = describe,
                                      .markup = markup,
                                      .document_name = document_name},
                        .arena = ARENA((size_t)1 << 30)};
}

void dom_free(struct dom *dom)
{
    free(dom->nodes);
    arena_free(&dom->arena);
}

enum status dom_evaluate(struct dom *dom, const struct xpath *xpath, struct dialect dialect,
                         const struct binding *bindings, size_t binding_count, struct arena *arena,
                         struct items *out)
{
    struct evaluation evaluation = {.xpath = xpath,
                                    .dialect = dialect,
                                    .arena = arena,
                                    .navigator = &dom->navigator,
                                    .work = UNLIMITED_WORK};
    enum status status = evaluation_bind(&evaluation, bindings, binding_count);
    if (status == OK)
        status = evaluation_run(&evaluation, xpath->body, out);
    evaluation_end(&evaluation);
    return status;
}
