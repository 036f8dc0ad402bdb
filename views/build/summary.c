#include "views/build/summary.h"

#include "base/memory.h"
#include "base/xml/markup.h"
#include "planner/exec/summary_match.h"

/* For a class deeper than this, only its own name is tested against the views, not its path. */
enum { LONGEST_TRACED_PATH = 64 };

/* ---- What the views could want ---- */

/* The pattern's nodes that could match the last node of this path. A step upward or sideways
 * depends on nodes not yet seen, so it is assumed to match anywhere. */
static node_set nodes_at_end(const struct pattern *pattern, const struct label *const *path,
                             size_t length)
{
    node_set here = 0, above = 0;
    for (size_t depth = 0; depth < length; depth++) {
        node_set parents = here;
        above |= here;
        here = 0;
        FOR_EACH_BIT(i, pattern->all) {
            const struct pattern_node *node = &pattern->nodes[i];
            node_set from = node->axis == AXIS_CHILD        ? parents
                            : node->axis == AXIS_DESCENDANT ? above
                            : node->axis == AXIS_SELF       ? here
                                                            : above | here;
            if ((node->parent == NO_PARENT || !axis_stays_inside(node->axis) ||
                 from & BIT(node->parent)) &&
                label_passes(path[depth], &node->test))
                here |= BIT(i);
        }
    }
    return here;
}

static void decide_listed_and_kept(const struct summary *summary, uint32_t id)
{
    struct growing_class *class = &summary->classes[id];
    const struct label *labels = summary->segment->labels, *path[LONGEST_TRACED_PATH];
    bool traced = class->depth < LONGEST_TRACED_PATH;
    for (uint32_t at = id; traced && at != NO_NODE; at = summary->classes[at].facts.parent)
        path[summary->classes[at].depth] = &labels[summary->classes[at].facts.label];

    for (size_t v = 0; v < summary->view_count && !class->kept; v++) {
        const struct pattern *pattern = summary->views[v].pattern;
        node_set keeps = summary->views[v].keeps | pattern->tested, nodes = 0;
        FOR_EACH_BIT(i, class->listed ? keeps : pattern->all)
            nodes |=
                label_passes(&labels[class->facts.label], &pattern->nodes[i].test) ? BIT(i) : 0;
        if (nodes && traced)
            nodes &= nodes_at_end(pattern, path, class->depth + 1);
        class->listed |= nodes != 0;
        class->kept |= (nodes & keeps) != 0;
    }
}

/* ---- New classes ---- */

/* Moves the summary's scratch text into the segment. */
static enum status keep_key(struct summary *summary, struct span *out)
{
    TRY(buffer_status(&summary->key));
    *out = buffer_span(&summary->key);
    buffer_clear(&summary->key);
    return arena_keep(&summary->segment->arena, out);
}

static enum status find_label(struct summary *summary, enum node_kind kind, struct xml_name name,
                              uint32_t *out)
{
    struct segment *segment = summary->segment;
    buffer_clear(&summary->key);
    buffer_push(&summary->key, (char)kind);
    declarations_add(&summary->key, name.local, name.uri);
    TRY(buffer_status(&summary->key));
    TRY(dictionary_add(&summary->label_ids, buffer_span(&summary->key), out));
    buffer_clear(&summary->key);
    if (*out < segment->label_count)
        return OK;
    TRY(ARENA_RESERVE(&segment->arena, segment->labels, summary->label_capacity, *out + 1));
    TRY(arena_keep(&segment->arena, &name.uri));
    TRY(arena_keep(&segment->arena, &name.local));
    segment->labels[segment->label_count++] = (struct label){kind, name.uri, .local = name.local};
    return OK;
}

static enum status set_declarations(struct summary *summary, const struct xml_start *element,
                                    struct path_class *class)
{
    struct buffer scope = {0};
    for (uint32_t id = class->parent; element->declaration_count && id != NO_NODE;
         id = summary->classes[id].facts.parent)
        buffer_append(&scope, summary->classes[id].facts.declarations);
    declarations_add_own(&summary->key, element, class->prefix, buffer_span(&scope));
    enum status status = buffer_status(&scope);
    buffer_free(&scope);
    return status == OK ? keep_key(summary, &class->declarations) : status;
}

static enum status write_tags(struct summary *summary, enum node_kind kind, struct xml_name name,
                              struct growing_class *class)
{
    if (kind == NODE_ATTRIBUTE) {
        markup_name(&summary->key, name.prefix, name.local);
        buffer_append(&summary->key, SPAN("=\""));
        return keep_key(summary, &class->opening);
    }
    markup_open(&summary->key, name.prefix, name.local, class->facts.declarations);
    TRY(keep_key(summary, &class->opening));
    buffer_append(&summary->key, SPAN("</"));
    markup_name(&summary->key, name.prefix, name.local);
    buffer_push(&summary->key, '>');
    return keep_key(summary, &class->closing);
}

static enum status add_class(struct summary *summary, uint32_t parent, enum node_kind kind,
                             const struct xml_start *element, uint32_t id)
{
    TRY(RESERVE(summary->classes, summary->class_capacity, (size_t)id + 1));
    struct xml_name name = xml_name_split(element->joined_name);
    struct growing_class *class = &summary->classes[id];
    bool inside_kept = parent != NO_NODE && summary->classes[parent].kept;
    *class = (struct growing_class){
        .facts = {.parent = parent, .prefix = name.prefix, .plain_numbers = true},
        .listed = inside_kept || kind == NODE_DOCUMENT,
        .kept = inside_kept,
        .depth = parent == NO_NODE ? 0 : summary->classes[parent].depth + 1,
        .text_class = NO_ID,
    };
    TRY(find_label(summary, kind, name, &class->facts.label));
    TRY(arena_keep(&summary->segment->arena, &class->facts.prefix));
    TRY(set_declarations(summary, element, &class->facts));
    decide_listed_and_kept(summary, id);
    bool has_tags = class->kept && (kind == NODE_ELEMENT || kind == NODE_ATTRIBUTE);
    return has_tags ? write_tags(summary, kind, name, class) : OK;
}

enum status summary_find(struct summary *summary, uint32_t parent, enum node_kind kind,
                         const struct xml_start *element, uint32_t *out)
{
    struct buffer *key = &summary->key;
    buffer_clear(key);
    buffer_append(key, (struct span){(const char *)&parent, sizeof parent});
    buffer_push(key, (char)kind);
    buffer_append(key, element->joined_name);
    for (size_t i = 0; i < element->declaration_count; i++) {
        buffer_push(key, '\0');
        declarations_add(key, element->declarations[i].prefix, element->declarations[i].uri);
    }
    TRY(buffer_status(key));
    size_t known = summary->class_ids.count;
    TRY(dictionary_add(&summary->class_ids, buffer_span(key), out));
    return *out < known ? OK : add_class(summary, parent, kind, element, *out);
}

enum status summary_finish(struct summary *summary, uint32_t **numbers)
{
    struct segment *segment = summary->segment;
    uint32_t count = segment->class_count = (uint32_t)summary->class_ids.count;
    if (!(segment->classes = ARENA_ARRAY(&segment->arena, struct path_class, count)))
        return arena_failure(&segment->arena);
    uint32_t *number = *numbers = NEW_ARRAY(uint32_t, 2 * (size_t)count);
    if (!number)
        return ERR_MEMORY;

    /* `below` first holds the count of each class's descendants, and then the next free number for
     * them. */
    uint32_t *below = number + count;
    for (uint32_t id = count - 1; id > DOCUMENT_CLASS; id--)
        below[summary->classes[id].facts.parent] += below[id] + 1;
    for (uint32_t id = 0; id < count; id++) {
        struct path_class class = summary->classes[id].facts;
        if (id != DOCUMENT_CLASS) {
            number[id] = below[class.parent];
            below[class.parent] += below[id] + 1;
            class.parent = number[class.parent];
        }
        below[id] = number[id] + 1;
        class.listed = summary->classes[id].listed ? class.total : 0;
        class.kept = summary->classes[id].kept ? class.total : 0;
        segment->classes[number[id]] = class;
    }
    return OK;
}

void summary_free(struct summary *summary)
{
    free(summary->classes);
    dictionary_free(&summary->class_ids);
    dictionary_free(&summary->label_ids);
    buffer_free(&summary->key);
}
