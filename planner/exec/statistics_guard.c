/* Finds the aggregates that BaseX may read from its statistics, and then answer in another way.
 *
 * For each path of its summary, the statistics list the distinct values in the order in which they
 * first occur, with their counts. They stand in for an operand that yields all nodes of some paths,
 * unless one of those has elements with children, a long value or too many values. The result is
 * then another than the standard's if
 *
 * - the paths' nodes are mingled in the documents, since each path is taken in turn;
 * - an element has no text, since '' is listed last, and also as the value of a text node;
 * - a sum rounds another way, since each value is multiplied by its count.
 *
 * We do not know whether the statistics are up to date, so both ways must agree. */
#include "base/dictionary.h"
#include "planner/eval/evaluator.h"
#include "planner/exec/guards.h"

/* What the summary and the join's matches show of an operand's nodes. */
struct survey {
    struct written_path first;
    bool unlisted; /* the statistics cannot stand in for them */
    bool several_paths;
    bool mingled;       /* the store may take the paths in another order than the documents do */
    bool empty_element; /* one of them is an element without text */
    bool has_text;      /* one of them is a text node */
    bool missing_text;  /* an element on such a node's path may have none */
};

/* For a class whose elements have no other children. */
static uint32_t count_texts(const struct segment *segment, uint32_t parent)
{
    for (uint32_t id = parent + 1; id <= segment->classes[parent].end; id++)
        if (class_label(segment, id)->kind == NODE_TEXT)
            return segment->classes[id].total;
    return 0;
}

static void survey_class(struct survey *survey, struct written_path path)
{
    const struct path_class *class = &path.segment->classes[path.class];
    enum node_kind kind = class_label(path.segment, path.class)->kind;
    if (kind == NODE_ELEMENT) {
        survey->unlisted |= !class->text_only;
        survey->empty_element |=
            class->text_only && count_texts(path.segment, path.class) < class->total;
    } else if (kind == NODE_TEXT) {
        survey->has_text = true;
        survey->missing_text |=
            class->repeats || class->total < path.segment->classes[class->parent].total;
    } else if (kind != NODE_ATTRIBUTE) {
        survey->unlisted = true;
    }
    if (!survey->first.segment)
        survey->first = path;
    survey->several_paths |= !paths_are_equal(survey->first, path);
}

static void survey_matches(struct survey *survey, const struct segment_match *match, int node)
{
    const struct selection *matches = &match->matches[node];
    uint32_t previous = NO_ID, in_first_class = 0;
    for (uint32_t i = 0; i < matches->count; i++) {
        uint32_t class = matches->list->path_class[selected(matches, i)];
        in_first_class += class == matches->list->path_class[selected(matches, 0)];
        if (class != previous)
            survey_class(survey, (struct written_path){match->segment, class});
        survey->mingled |= i && class < previous;
        previous = class;
    }
    survey->unlisted |=
        matches->count && in_first_class < selected_class(match->segment, matches, 0)->total;
}

/* Whether the parents of some of the classes nest. */
static bool parents_nest(const struct segment *segment, const struct selection *classes)
{
    for (uint32_t i = 1; i < classes->count; i++) {
        uint32_t a = selected_class(segment, classes, i - 1)->parent;
        uint32_t b = selected_class(segment, classes, i)->parent;
        if (a != b && (a < b ? b <= segment->classes[a].end : a <= segment->classes[b].end))
            return true;
    }
    return false;
}

/* Whether the store takes the node's paths in the order of our classes. It goes from the innermost
 * of nested paths outwards, and its summary ignores segments and namespace declarations. */
static bool keeps_order_of_classes(const struct exec_state *state, node_set nodes)
{
    const struct snapshot *snapshot = state->params->snapshot;
    if (snapshot->segment_count > 1 || __builtin_popcountll(nodes) > 1 ||
        (snapshot->segments[0]->document_count > 1 && name_guard_sees_namespaces(snapshot)))
        return false;
    const struct selection *classes = state->segments[0].summary.classes;
    FOR_EACH_BIT(node, pattern_paths(state->matcher.pattern, nodes))
        if (summary_classes_nest(&classes[node]))
            return false;
    return !parents_nest(snapshot->segments[0], &classes[__builtin_ctzll(nodes)]);
}

/* A value of one path, as the statistics would list it. */
struct listed_value {
    double number; /* for a sum */
    uint32_t count;
};

struct listing {
    struct evaluation *evaluation;
    bool sums;
    struct dictionary paths, values; /* a value's key starts with the id of its path */
    struct buffer key;
    uint32_t *sizes;             /* by path: how many values it has */
    struct listed_value *listed; /* by value */
    size_t size_capacity, listed_capacity;
    double sum;   /* in document order */
    bool dropped; /* the store would have given up the list of some path */
    bool inexact, has_empty, value_after_empty;
};

static enum status add_new_value(struct listing *listing, uint32_t path, struct span value)
{
    struct evaluation *evaluation = listing->evaluation;
    struct dialect dialect = evaluation->dialect;
    struct item number = {ITEM_UNTYPED, .text = value};
    enum status status = listing->sums ? atomic_cast(dialect, &number, ITEM_DOUBLE) : OK;
    listing->dropped =
        status == ERR_QUERY || value.size > dialect.longest_indexed ||
        (++listing->sizes[path] > dialect.most_listed_values && dialect.most_listed_values);
    if (listing->dropped)
        return OK;
    TRY(status);
    TRY(ARENA_RESERVE(evaluation->arena, listing->listed, listing->listed_capacity,
                      listing->values.count));
    double term = listing->sums ? number.real : 0;
    listing->listed[listing->values.count - 1] = (struct listed_value){term, 0};
    listing->inexact |= !is_round_number(term);
    listing->value_after_empty |= listing->has_empty;
    listing->has_empty |= !value.size;
    return OK;
}

/* `place` tells the node's path from the others. */
static enum status add_value(struct listing *listing, uint64_t place, struct span value)
{
    uint32_t path, id;
    size_t path_count = listing->paths.count, value_count = listing->values.count;
    TRY(dictionary_add(&listing->paths, (struct span){(const char *)&place, sizeof place}, &path));
    if (path == path_count) {
        TRY(ARENA_RESERVE(listing->evaluation->arena, listing->sizes, listing->size_capacity,
                          path_count + 1));
        listing->sizes[path] = 0;
    }
    buffer_clear(&listing->key);
    buffer_append(&listing->key, (struct span){(const char *)&path, sizeof path});
    buffer_append(&listing->key, value);
    TRY(buffer_status(&listing->key));
    TRY(dictionary_add(&listing->values, buffer_span(&listing->key), &id));
    if (id == value_count)
        TRY(add_new_value(listing, path, value));
    if (!listing->dropped) {
        listing->listed[id].count++;
        listing->sum += listing->listed[id].number;
    }
    return OK;
}

static bool sums_agree(const struct listing *listing)
{
    double sum = 0;
    for (size_t id = 0; id < listing->values.count; id++) {
        /* A statement of its own, so that the product is rounded before it is added. */
        double product = listing->listed[id].count * listing->listed[id].number;
        sum += product;
    }
    return sum == listing->sum;
}

static enum status check_values(struct listing *listing, const struct aggregate *aggregate,
                                const struct survey *survey)
{
    struct evaluation *evaluation = listing->evaluation;
    struct navigator *navigator = evaluation->navigator;
    struct items nodes = {0};
    TRY(navigator->candidates(navigator, aggregate->step, evaluation->arena, &nodes));
    for (size_t i = 0; i < nodes.count; i++) {
        const struct item *node = &nodes.at[i];
        struct span value;
        TRY(navigator->string_value(navigator, node->node, evaluation->arena, &value));
        TRY(spend(evaluation, 1 + value.size / BYTES_PER_WORK));
        uint64_t place = survey->several_paths ? (uint64_t)node->node.segment << 32 |
                                                     describe_node(evaluation, node).path_class
                                               : 0;
        TRY(add_value(listing, place, value));
        if (listing->dropped)
            return OK;
    }
    if (listing->sums)
        return !listing->inexact || nodes.count <= 2 || (!survey->mingled && sums_agree(listing))
                   ? OK
                   : fail_rewriting("a sum that depends on the order of its terms");
    if (survey->missing_text)
        return fail_rewriting("the distinct values of text nodes, since an element may have none");
    if (survey->mingled)
        return fail_rewriting("the order of the distinct values of several paths");
    return listing->value_after_empty ? fail_rewriting("the place of '' among distinct values")
                                      : OK;
}

/* An aggregate that is evaluated for each of several nodes does not start from the documents. */
static bool starts_from_several(const struct exec_state *state, const struct aggregate *aggregate)
{
    node_set starts = aggregate->start ? state->matcher.pattern->nodes_of[aggregate->start->id] : 0;
    FOR_EACH_BIT(node, starts)
        if (count_up_to_two(state, (int)node) < 2)
            return false;
    return starts != 0;
}

static enum status check_aggregate(const struct exec_state *state, struct evaluation *evaluation,
                                   const struct aggregate *aggregate)
{
    node_set nodes = state->matcher.pattern->nodes_of[aggregate->step->id];
    if (starts_from_several(state, aggregate))
        return OK;
    struct survey survey = {0};
    bool unlisted = true;
    FOR_EACH_BIT(node, nodes) {
        if (is_widened(state->matcher.pattern, (int)node))
            return fail_rewriting("an aggregate in a query with so many steps");
        size_t matches = 0;
        survey.unlisted = false;
        for (size_t i = 0; i < state->params->snapshot->segment_count; i++) {
            survey_matches(&survey, &state->segments[i], (int)node);
            matches += state->segments[i].matches[node].count;
        }
        unlisted &= survey.unlisted || !matches;
    }
    if (unlisted)
        return OK;
    survey.mingled =
        survey.several_paths && (survey.mingled || !keeps_order_of_classes(state, nodes));
    survey.missing_text |= survey.has_text && state->params->snapshot->segment_count > 1;
    bool in_doubt = aggregate->kind == AGGREGATE_SUM || survey.missing_text ||
                    (aggregate->kind == AGGREGATE_LIST && (survey.mingled || survey.empty_element));
    if (!in_doubt)
        return OK;
    struct listing listing = {evaluation, .sums = aggregate->kind == AGGREGATE_SUM};
    struct eval_mark mark = eval_mark(evaluation);
    enum status status = check_values(&listing, aggregate, &survey);
    eval_rewind(evaluation, mark);
    dictionary_free(&listing.paths);
    dictionary_free(&listing.values);
    buffer_free(&listing.key);
    return status;
}

enum status statistics_guard_check(const struct exec_state *state, struct evaluation *evaluation)
{
    for (const struct aggregate *aggregate = evaluation->xpath->quirks->aggregates;
         aggregate && evaluation->dialect.basex; aggregate = aggregate->next)
        TRY(check_aggregate(state, evaluation, aggregate));
    return OK;
}
