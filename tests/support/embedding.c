#include "tests/support/embedding.h"

#include "base/memory.h"
#include "tests/support/check.h"

struct writer {
    struct random *random;
    struct made_pattern *pattern;
    struct buffer *text;
    int most;
};

static int write_node(struct writer *w, unsigned percent_again)
{
    static const char *const names[] = {"a", "a", "a", "b", "b", "b", "c", "c", "*", "*", "@x"};
    static const char *const values[] = {"1", "2", ""};
    struct made_pattern *pattern = w->pattern;
    if (pattern->count == w->most || (pattern->count && random_chance(w->random, percent_again))) {
        int again = (int)random_below(w->random, (uint32_t)pattern->count);
        buffer_printf(w->text, "#n%d", again);
        return again;
    }
    struct made_node *node = &pattern->nodes[pattern->count];
    node->name = RANDOM_PICK(w->random, names);
    buffer_printf(w->text, "%s#n%d", node->name, pattern->count);
    if (random_chance(w->random, 7)) {
        node->value = RANDOM_PICK(w->random, values);
        buffer_printf(w->text, "='%s'", node->value);
    }
    return pattern->count++;
}

static void write_path(struct writer *w)
{
    struct made_pattern *pattern = w->pattern;
    unsigned members = 0;
    buffer_append(w->text, SPAN("path "));
    do {
        bool is_top = random_chance(w->random, 5);
        buffer_printf(w->text, "%s%s", members ? ", " : "", is_top ? "/" : "");
        int node = write_node(w, members ? 20 : 75);
        pattern->nodes[node].is_top |= is_top;
        members |= 1u << node;
        while (pattern->count < w->most && random_chance(w->random, 45)) {
            bool is_child = random_chance(w->random, 35);
            buffer_append(w->text, is_child ? SPAN("/") : SPAN("//"));
            int below = write_node(w, 15);
            pattern->ties[node][below] |= is_child ? TIE_CHILD : TIE_BELOW;
            members |= 1u << (node = below);
        }
    } while (random_chance(w->random, 40));
    for (int one = 0; one < pattern->count; one++)
        for (int other = 0; other < pattern->count; other++)
            pattern->ties[one][other] |= members >> one & members >> other & 1 ? TIE_SAME_PATH : 0;
    buffer_append(w->text, SPAN("; "));
}

static bool are_tied(const struct made_pattern *pattern, int one, int other)
{
    return one == other || pattern->ties[one][other] & TIE_SAME_PATH;
}

static void write_apart(struct writer *w)
{
    struct made_pattern *pattern = w->pattern;
    int members[MOST_MADE_NODES], count = 0;
    for (int tries = 0; tries < 5 && count < 3; tries++) {
        int node = (int)random_below(w->random, (uint32_t)pattern->count);
        bool fits = true;
        for (int i = 0; i < count; i++)
            fits &= members[i] != node &&
                    (!are_tied(pattern, members[i], node) || random_chance(w->random, 5));
        if (fits)
            members[count++] = node;
    }
    if (count < 2)
        return;
    bool ordered = random_chance(w->random, 50);
    buffer_printf(w->text, "apart %s", ordered ? "ordered " : "");
    for (int i = 0; i < count; i++) {
        buffer_printf(w->text, "#n%d%s ", members[i], i + 1 < count ? "," : ";");
        for (int later = i + 1; later < count; later++)
            pattern->ties[members[i]][members[later]] |= ordered ? TIE_BEFORE : TIE_APART;
    }
}

void generate_pattern(struct random *random, int width, struct made_pattern *out,
                      struct buffer *text)
{
    *out = (struct made_pattern){.width = width};
    struct writer w = {random, out, text, 2 + (int)random_below(random, MOST_MADE_NODES - 1)};
    do
        write_path(&w);
    while (out->count < w.most || random_chance(random, 10));
    while (random_chance(random, 45))
        write_apart(&w);
    buffer_append(text, SPAN("return "));
    for (int i = 0; i < width; i++) {
        out->returned[i] = (int)random_below(random, (uint32_t)out->count);
        buffer_printf(text, "%s#n%d", i ? ", " : "", out->returned[i]);
    }
}

/* ---- The oracle ---- */

struct embedding {
    const struct dom *dom;
    const struct made_pattern *pattern;
    uint32_t document, images[MOST_MADE_NODES];
    int order[MOST_MADE_NODES], returned_count; /* the returned nodes come first */
    struct embedded *tuples;
    size_t count, capacity;
};

static bool contains(const struct dom *dom, uint32_t outer, uint32_t inner)
{
    return outer < inner && inner < dom->nodes[outer].end;
}

static bool ties_hold(const struct dom *dom, unsigned ties, uint32_t one, uint32_t other)
{
    bool on_one_path = one == other || contains(dom, one, other) || contains(dom, other, one);
    unsigned facts = (dom->nodes[other].parent == one ? TIE_CHILD : 0) |
                     (contains(dom, one, other) ? TIE_BELOW : 0) |
                     (on_one_path   ? TIE_SAME_PATH
                      : one < other ? TIE_APART | TIE_BEFORE
                                    : TIE_APART);
    return !(ties & ~facts);
}

static bool fits(const struct embedding *e, int placed)
{
    int index = e->order[placed];
    const struct made_node *made = &e->pattern->nodes[index];
    const struct dom_node *node = &e->dom->nodes[e->images[index]];
    bool is_attribute = *made->name == '@';
    if (node->kind != (is_attribute ? NODE_ATTRIBUTE : NODE_ELEMENT) ||
        (made->is_top && node->parent != e->document) ||
        (made->value && !span_equal(node->value, span_of(made->value))))
        return false;
    if (*made->name != '*' &&
        (node->name.uri.size || !span_equal(node->name.local, span_of(made->name + is_attribute))))
        return false;
    for (int i = 0; i <= placed; i++) {
        int other = e->order[i];
        if (!ties_hold(e->dom, e->pattern->ties[index][other], e->images[index],
                       e->images[other]) ||
            !ties_hold(e->dom, e->pattern->ties[other][index], e->images[other], e->images[index]))
            return false;
    }
    return true;
}

static void record(struct embedding *e)
{
    assert_ok(RESERVE(e->tuples, e->capacity, e->count + 1));
    struct embedded *tuple = &e->tuples[e->count++];
    *tuple = (struct embedded){0};
    for (int i = 0; i < e->pattern->width; i++)
        tuple->nodes[i] = e->images[e->pattern->returned[i]];
}

/* Once the returned nodes are placed, one way to place the rest is enough. */
static bool place(struct embedding *e, int placed)
{
    if (placed == e->pattern->count) {
        record(e);
        return true;
    }
    for (uint32_t node = e->document + 1; node < e->dom->nodes[e->document].end; node++) {
        e->images[e->order[placed]] = node;
        if (fits(e, placed) && place(e, placed + 1) && placed >= e->returned_count)
            return true;
    }
    return false;
}

struct embedded *embed(const struct dom *dom, const struct made_pattern *pattern, size_t *count)
{
    struct embedding e = {.dom = dom, .pattern = pattern};
    unsigned ordered = 0;
    for (int i = 0, placed = 0; i < pattern->width + pattern->count; i++) {
        int node = i < pattern->width ? pattern->returned[i] : i - pattern->width;
        if (!(ordered & 1u << node))
            e.order[placed++] = node;
        ordered |= 1u << node;
        e.returned_count = i < pattern->width ? placed : e.returned_count;
    }
    for (; e.document < dom->count; e.document = dom->nodes[e.document].end)
        place(&e, 0);
    *count = e.count;
    return e.tuples;
}
