#include "planner/search/paths.h"

#include "base/memory.h"
#include "planner/exec/summary_match.h"
#include "storage/values.h"

/* One segment on its way into the tree. */
struct merger {
    struct paths *paths;
    const struct segment *segment;
    uint32_t *label_of; /* by the segment's label */
    uint32_t *path_of;  /* by class; NO_ID for text and the like */
    struct read_context reads;
};

static struct span step_key(const uint32_t parent_and_label[static 2])
{
    return (struct span){(const char *)parent_and_label, 2 * sizeof *parent_and_label};
}

static enum status add_label(struct paths *paths, const struct label *label, struct buffer *key,
                             uint32_t *id)
{
    buffer_clear(key);
    buffer_printf(key, "%d%.*s %.*s", label->kind, SPAN_ARG(label->local), SPAN_ARG(label->uri));
    TRY(buffer_status(key));
    size_t known = paths->label_ids.count;
    TRY(RESERVE(paths->labels, paths->label_capacity, known + 1));
    TRY(dictionary_add(&paths->label_ids, buffer_span(key), id));
    if (*id == known)
        paths->labels[known] = (struct path_label){label, 0};
    return OK;
}

static enum status add_labels(struct merger *merger)
{
    struct buffer key = {0};
    enum status status = OK;
    for (uint32_t i = 0; status == OK && i < merger->segment->label_count; i++)
        status = add_label(merger->paths, &merger->segment->labels[i], &key, &merger->label_of[i]);
    buffer_free(&key);
    return status;
}

static enum status add_path(struct paths *paths, uint32_t parent, uint32_t label, uint32_t *id)
{
    TRY(RESERVE(paths->at, paths->capacity, paths->count + 1));
    TRY(dictionary_add(&paths->ids, step_key((uint32_t[]){parent, label}), id));
    if (*id == paths->count) {
        uint32_t depth = parent == NO_ID ? 0 : paths->at[parent].depth + 1;
        paths->at[paths->count++] = (struct path){parent, label, .depth = depth};
        paths->labels[label].path_count++;
    }
    return OK;
}

static enum status add_classes(struct merger *merger)
{
    const struct segment *segment = merger->segment;
    for (uint32_t i = 0; i < segment->class_count; i++) {
        const struct path_class *class = &segment->classes[i];
        enum node_kind kind = class_label(segment, i)->kind;
        merger->path_of[i] = NO_ID;
        if (i == DOCUMENT_CLASS || kind == NODE_ELEMENT || kind == NODE_ATTRIBUTE)
            TRY(add_path(merger->paths,
                         i == DOCUMENT_CLASS ? NO_ID : merger->path_of[class->parent],
                         merger->label_of[class->label], &merger->path_of[i]));
    }
    return OK;
}

/* Sibling classes that differ only in their prefixes may have nodes under one parent too. */
static enum status mark_repeats(const struct merger *merger)
{
    const struct segment *segment = merger->segment;
    uint32_t *last_class = NEW_ARRAY(uint32_t, merger->paths->count);
    if (!last_class)
        return ERR_MEMORY;
    for (uint32_t i = DOCUMENT_CLASS + 1; i < segment->class_count; i++) {
        const struct path_class *class = &segment->classes[i];
        uint32_t path = merger->path_of[i];
        if (path == NO_ID)
            continue;
        merger->paths->at[path].repeats |=
            class->repeats || segment->classes[last_class[path]].parent == class->parent;
        last_class[path] = i;
    }
    free(last_class);
    return OK;
}

static enum status look_up_value(struct merger *merger, uint32_t label, struct span value,
                                 node_set term)
{
    const struct node_list *list;
    const struct value_index *index;
    TRY(read_list(&merger->reads, merger->segment, label, &list));
    TRY(read_value_index(&merger->reads, merger->segment, label, &index));
    uint32_t count;
    const uint32_t *positions = value_index_find(index, value, &count);
    for (uint32_t i = 0; i < count; i++) {
        struct path *path = &merger->paths->at[merger->path_of[list->path_class[positions[i]]]];
        path->viable |= path->fits & term;
    }
    return OK;
}

static enum status mark_label(struct merger *merger, uint32_t label, const struct search_term *term,
                              node_set bit)
{
    const struct node_list *classes = merger->segment->labels[label].classes;
    bool needs_lookup = false;
    for (uint32_t i = 0; i < classes->count; i++) {
        const struct path_class *class = &merger->segment->classes[classes->path_class[i]];
        struct path *path = &merger->paths->at[merger->path_of[classes->path_class[i]]];
        if (term->at_top && path->depth > 1)
            continue;
        path->fits |= bit;
        if (term->value && term->value->size > class->longest_value)
            continue;
        if (term->value && class->kept == class->total)
            needs_lookup = true;
        else
            path->viable |= bit;
    }
    return needs_lookup ? look_up_value(merger, label, *term->value, bit) : OK;
}

static enum status merge(struct merger *merger, const struct search_term *terms, size_t term_count)
{
    if (!merger->label_of || !merger->path_of)
        return ERR_MEMORY;
    TRY(add_labels(merger));
    TRY(add_classes(merger));
    TRY(mark_repeats(merger));
    for (size_t t = 0; t < term_count; t++)
        for (uint32_t label = 0; label < merger->segment->label_count; label++)
            if (label_passes(&merger->segment->labels[label], terms[t].test))
                TRY(mark_label(merger, label, &terms[t], BIT(t)));
    return OK;
}

enum status paths_gather(struct paths *paths, const struct snapshot *snapshot,
                         const struct search_term *terms, size_t term_count)
{
    for (size_t i = 0; i < snapshot->segment_count; i++) {
        const struct segment *segment = snapshot->segments[i];
        struct merger merger = {paths, segment, NEW_ARRAY(uint32_t, segment->label_count),
                                NEW_ARRAY(uint32_t, segment->class_count), BLOCKING_READS};
        enum status status = merge(&merger, terms, term_count);
        read_context_end(&merger.reads);
        free(merger.label_of);
        free(merger.path_of);
        TRY(status);
    }
    for (size_t i = 0; i < paths->count; i++) {
        struct path *path = &paths->at[i];
        const struct path *parent = &paths->at[path->depth ? path->parent : i];
        path->once = path->depth <= 1 || (parent->once && !path->repeats);
        path->solitary = path->depth <= 1 || (parent->solitary && path->once &&
                                              paths->labels[path->label].path_count == 1);
    }
    return OK;
}

void paths_free(struct paths *paths)
{
    free(paths->at);
    free(paths->labels);
    dictionary_free(&paths->ids);
    dictionary_free(&paths->label_ids);
}

uint32_t paths_graft(const struct paths *paths, uint32_t path, uint32_t depth, uint32_t onto)
{
    const struct path *last = &paths->at[path];
    if (last->depth == depth)
        return onto;
    uint32_t parent = paths_graft(paths, last->parent, depth, onto);
    if (parent == last->parent)
        return path;
    return parent == NO_ID
               ? NO_ID
               : dictionary_find(&paths->ids, step_key((uint32_t[]){parent, last->label}));
}

bool paths_share_local_name(const struct paths *paths, const struct label *label)
{
    for (size_t i = 0; i < paths->label_ids.count; i++) {
        const struct label *other = paths->labels[i].label;
        if (other->kind == label->kind && span_equal(other->local, label->local) &&
            !span_equal(other->uri, label->uri))
            return true;
    }
    return false;
}

uint32_t paths_meet(const struct paths *paths, uint32_t a, uint32_t b)
{
    while (a != b) {
        if (a > b)
            a = paths->at[a].parent;
        else
            b = paths->at[b].parent;
    }
    return a;
}
