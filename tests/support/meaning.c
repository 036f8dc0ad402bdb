#include "tests/support/meaning.h"

#include "base/memory.h"
#include "tests/support/check.h"

enum { MOST_NODES = 40, GONE = -2 };

/* Node 0 is the document. A path is known by the first node of the documents that has it. */
struct tree {
    int count, parent[MOST_NODES], image[MOST_MADE_NODES];
    uint32_t path[MOST_NODES];
};

struct candidate {
    struct tree tree;
    bool judged, has_answer, meaningless;
};

struct oracle {
    const struct dom *dom;
    const struct made_pattern *pattern;
    struct embedded *embeddings; /* with every node of the pattern */
    struct embedded *tuples;     /* room for as many */
    size_t embedding_count;
    uint32_t *path_of; /* by node */
    struct dictionary ids, *answers;
    struct candidate *candidates;
    size_t capacity;
};

/* The path of a child that is named like this node, or NO_ID. It looks among the first `count`. */
static uint32_t child_path(const struct oracle *o, uint32_t parent, uint32_t like, uint32_t count)
{
    const struct dom_node *nodes = o->dom->nodes, *model = &nodes[like];
    for (uint32_t i = parent + 1; i < count; i++)
        if (o->path_of[i] == i && o->path_of[nodes[i].parent] == parent &&
            nodes[i].kind == model->kind && span_equal(nodes[i].name.local, model->name.local) &&
            span_equal(nodes[i].name.uri, model->name.uri))
            return i;
    return NO_ID;
}

static void find_paths(struct oracle *o)
{
    require(o->path_of = NEW_ARRAY(uint32_t, o->dom->count));
    for (uint32_t i = 0; i < o->dom->count; i++) {
        if (o->dom->nodes[i].kind == NODE_DOCUMENT)
            continue;
        uint32_t known = child_path(o, o->path_of[o->dom->nodes[i].parent], i, i);
        o->path_of[i] = known == NO_ID ? i : known;
    }
}

static bool is_above(const struct tree *tree, int upper, int lower)
{
    while (lower > 0 && tree->parent[lower] != upper)
        lower = tree->parent[lower];
    return lower > 0;
}

static bool is_within(const struct tree *tree, int upper, int lower)
{
    return upper == lower || is_above(tree, upper, lower);
}

/* ---- 7.2.1 ---- */

static bool has_name(const struct dom_node *node, const char *name)
{
    bool is_attribute = *name == '@';
    return node->kind == (is_attribute ? NODE_ATTRIBUTE : NODE_ELEMENT) &&
           (*name == '*' ||
            (!node->name.uri.size && span_equal(node->name.local, span_of(name + is_attribute))));
}

/* For the first `count` nodes of the pattern. */
static bool is_complete_pattern(const struct oracle *o, const struct tree *tree, int count)
{
    for (int i = 0; i < count; i++) {
        const struct made_node *made = &o->pattern->nodes[i];
        int node = tree->image[i];
        if (!has_name(&o->dom->nodes[tree->path[node]], made->name) ||
            (made->is_top && tree->parent[node] != 0))
            return false;
        for (int k = 0; k < count; k++) {
            int other = tree->image[k];
            unsigned ties = o->pattern->ties[i][k];
            if ((ties & TIE_CHILD && tree->parent[other] != node) ||
                (ties & TIE_BELOW && !is_above(tree, node, other)) ||
                (ties & TIE_SAME_PATH && !is_within(tree, other, node) &&
                 !is_above(tree, node, other)))
                return false;
        }
    }
    return true;
}

/* Numbers the nodes as the images' paths come to them. */
static uint32_t identify(struct oracle *o, const struct tree *tree)
{
    uint32_t words[MOST_MADE_NODES * MOST_NODES], numbers[MOST_NODES] = {0}, next = 0, id;
    size_t size = 0;
    for (int i = 0; i < o->pattern->count; i++) {
        words[size++] = tree->path[tree->image[i]];
        for (int node = tree->image[i]; node > 0; node = tree->parent[node])
            words[size++] = numbers[node] = numbers[node] ? numbers[node] : ++next;
    }
    size_t known = o->ids.count;
    assert_ok(dictionary_add(&o->ids, (struct span){(char *)words, size * sizeof *words}, &id));
    assert_ok(RESERVE(o->candidates, o->capacity, (size_t)id + 1));
    if (id == known)
        o->candidates[id] = (struct candidate){.tree = *tree};
    return id;
}

static void place(struct oracle *o, const struct tree *tree, int made);

/* Puts a node of the pattern on this one, or at the end of a new branch from it. */
static void grow(struct oracle *o, struct tree tree, int made, int node)
{
    tree.image[made] = node;
    if (is_complete_pattern(o, &tree, made + 1))
        place(o, &tree, made + 1);
    require(tree.count < MOST_NODES);
    int child = tree.count++;
    tree.parent[child] = node;
    for (uint32_t i = 1; i < o->dom->count; i++) {
        tree.path[child] = i;
        if (o->path_of[i] == i && o->path_of[o->dom->nodes[i].parent] == tree.path[node])
            grow(o, tree, made, child);
    }
}

static void place(struct oracle *o, const struct tree *tree, int made)
{
    if (made == o->pattern->count)
        identify(o, tree);
    for (int node = 0; made < o->pattern->count && node < tree->count; node++)
        grow(o, *tree, made, node);
}

/* ---- Answers ---- */

/* Whether the embedding's nodes have the tree's paths, and share the ancestors that it says. */
static bool follows_tree(const struct oracle *o, const struct tree *tree,
                         const struct embedded *embedding)
{
    uint32_t images[MOST_NODES];
    memset(images, 0xff, sizeof images);
    for (int i = 0; i < o->pattern->count; i++) {
        uint32_t at = embedding->nodes[i];
        for (int node = tree->image[i]; node >= 0; node = tree->parent[node]) {
            if (o->path_of[at] != tree->path[node] || (images[node] != NO_ID && images[node] != at))
                return false;
            images[node] = at;
            at = o->dom->nodes[at].parent;
        }
    }
    return true;
}

static int compare_embedded(const struct embedded *a, const struct embedded *b)
{
    for (size_t i = 0; i < MOST_MADE_NODES; i++)
        if (a->nodes[i] != b->nodes[i])
            return a->nodes[i] < b->nodes[i] ? -1 : 1;
    return 0;
}

/* Keeps `tuples` distinct and in order. */
static void insert_tuple(struct embedded *tuples, size_t *count, const struct embedded *tuple)
{
    size_t at = 0;
    while (at < *count && compare_embedded(&tuples[at], tuple) < 0)
        at++;
    if (at < *count && compare_embedded(&tuples[at], tuple) == 0)
        return;
    memmove(tuples + at + 1, tuples + at, ((*count)++ - at) * sizeof *tuples);
    tuples[at] = *tuple;
}

static void evaluate_candidate(const struct oracle *o, struct candidate *candidate)
{
    size_t count = 0;
    for (size_t i = 0; i < o->embedding_count; i++) {
        if (!follows_tree(o, &candidate->tree, &o->embeddings[i]))
            continue;
        struct embedded tuple = {0};
        for (int column = 0; column < o->pattern->width; column++)
            tuple.nodes[column] = o->embeddings[i].nodes[o->pattern->returned[column]];
        insert_tuple(o->tuples, &count, &tuple);
    }
    uint32_t id;
    candidate->has_answer = count > 0;
    if (candidate->has_answer && !candidate->meaningless)
        assert_ok(dictionary_add(o->answers,
                                 (struct span){(char *)o->tuples, count * sizeof *o->tuples}, &id));
}

/* ---- 7.3.1 ---- */

static bool find_paths_below(const struct oracle *o, struct tree *tree, int parent)
{
    for (int node = 1; node < tree->count; node++) {
        if (tree->parent[node] != parent)
            continue;
        tree->path[node] = child_path(o, tree->path[parent], tree->path[node], o->dom->count);
        if (tree->path[node] == NO_ID || !find_paths_below(o, tree, node))
            return false;
    }
    return true;
}

/* Figure 7.8. The subtree of c that is removed starts at its child `top`, and holds b. */
static bool transform(const struct oracle *o, struct tree *tree, int top, int a, int b)
{
    for (int i = 0; i < o->pattern->count; i++) {
        if (is_within(tree, top, tree->image[i]) && !is_within(tree, b, tree->image[i]))
            return false;
        tree->image[i] = tree->image[i] == b ? a : tree->image[i];
    }
    for (int node = 1; node < tree->count; node++)
        tree->parent[node] = tree->parent[node] == b ? a : tree->parent[node];
    tree->parent[top] = GONE;
    return find_paths_below(o, tree, a) && is_complete_pattern(o, tree, o->pattern->count);
}

/* Returns whether the pattern, or one that it can be transformed into, has an answer. */
static bool judge(struct oracle *o, uint32_t id)
{
    struct candidate *candidate = &o->candidates[id];
    const struct tree *tree = &candidate->tree;
    for (int top = 1; top < tree->count && !candidate->judged; top++) {
        for (int b = top; b < tree->count && !candidate->meaningless; b++) {
            for (int a = 1; a < tree->count && is_within(tree, top, b); a++) {
                if (!is_above(tree, tree->parent[top], a) || is_within(tree, top, a))
                    continue;
                struct tree closer = *tree;
                if (!transform(o, &closer, top, a, b))
                    continue;
                size_t known = o->ids.count;
                uint32_t closer_id = identify(o, &closer);
                require(closer_id < known);
                candidate->meaningless |= judge(o, closer_id);
            }
        }
    }
    if (!candidate->judged)
        evaluate_candidate(o, candidate);
    candidate->judged = true;
    return candidate->has_answer || candidate->meaningless;
}

size_t meaningful_answers(const struct dom *dom, const struct made_pattern *pattern,
                          struct dictionary *answers)
{
    struct made_pattern whole = *pattern;
    for (whole.width = 0; whole.width < whole.count; whole.width++)
        whole.returned[whole.width] = whole.width;
    struct oracle o = {dom, pattern, .answers = answers};
    o.embeddings = embed(dom, &whole, &o.embedding_count);
    require(o.tuples = NEW_ARRAY(struct embedded, o.embedding_count));
    find_paths(&o);
    place(&o, &(struct tree){.count = 1, .parent = {-1}}, 0);
    size_t dropped = 0;
    for (uint32_t id = 0; id < o.ids.count; id++)
        dropped += judge(&o, id) && o.candidates[id].has_answer && o.candidates[id].meaningless;
    free(o.embeddings);
    free(o.tuples);
    free(o.path_of);
    free(o.candidates);
    dictionary_free(&o.ids);
    return dropped;
}
