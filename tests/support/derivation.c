#include "tests/support/derivation.h"

#include "base/dictionary.h"
#include "base/memory.h"
#include "tests/support/check.h"

enum { MOST_NODES = 64 };

/* Those of elements come first. */
enum { ELEMENT_TESTS = 10 };
static const struct {
    const char *text;
    const char *name, *attribute, *value; /* the value is the attribute's, if there is one */
    unsigned kinds;
    bool negated;
} node_tests[] = {
    {"*", .kinds = KIND(NODE_ELEMENT)},
    {"*", .kinds = KIND(NODE_ELEMENT)},
    {"*", .kinds = KIND(NODE_ELEMENT)},
    {"a", .kinds = KIND(NODE_ELEMENT), .name = "a"},
    {"b", .kinds = KIND(NODE_ELEMENT), .name = "b"},
    {"c", .kinds = KIND(NODE_ELEMENT), .name = "c"},
    {"*[@x]", .kinds = KIND(NODE_ELEMENT), .attribute = "x"},
    {"a[not(@y)]", .kinds = KIND(NODE_ELEMENT), .name = "a", .attribute = "y", .negated = true},
    {"*[@x = '1']", .kinds = KIND(NODE_ELEMENT), .attribute = "x", .value = "1"},
    {"*[. != '2']", .kinds = KIND(NODE_ELEMENT), .value = "2", .negated = true},
    {"text()", .kinds = KIND(NODE_TEXT)},
    {"text()[. = '1']", .kinds = KIND(NODE_TEXT), .value = "1"},
    {"node()", .kinds = CHILD_KINDS},
};

/* ---- Making ---- */

/* Outside any element, a rule mentions only those from `first_rule` on. */
static const struct grammar_part *make(struct random *random, struct random_grammar *grammar,
                                       unsigned depth, unsigned first_rule)
{
    const char *forms = depth ? ",,,,,,|||**+??###!//{{{{n$." : "nnnnn$...e";
    struct grammar_part *part = &grammar->parts[grammar->count++];
    *part = (struct grammar_part){.form = forms[random_below(random, strlen(forms))]};
    if (part->form == '$' && first_rule == GRAMMAR_RULES)
        part->form = 'n';
    if (part->form == '$')
        part->which = first_rule + random_below(random, GRAMMAR_RULES - first_rule);
    if (strchr("n{", part->form))
        part->which =
            random_below(random, part->form == '{' ? ELEMENT_TESTS : COUNT_OF(node_tests));
    if (strchr(",|*+?#!/{", part->form))
        part->first = make(random, grammar, depth - 1, part->form == '{' ? 0 : first_rule);
    if (strchr(",|", part->form))
        part->second = make(random, grammar, depth - 1, first_rule);
    return part;
}

static const struct grammar_part *wrap(struct random_grammar *grammar, char form,
                                       const struct grammar_part *first)
{
    grammar->parts[grammar->count] = (struct grammar_part){form, .first = first};
    return &grammar->parts[grammar->count++];
}

static void write_part(const struct grammar_part *part, unsigned *mentioned, struct buffer *out)
{
    static const char *const formats[128] = {
        [','] = "(1, 2)", ['|'] = "(1 | 2)", ['*'] = "(1*)", ['+'] = "(1+)",    ['?'] = "(1?)",
        ['#'] = "#1",     ['!'] = "!1",      ['/'] = "//1",  ['{'] = "n { 1 }", ['n'] = "n",
        ['$'] = "$",      ['.'] = "...",     ['e'] = "()"};
    for (const char *at = formats[(int)part->form]; *at; at++) {
        if (*at == '1' || *at == '2')
            write_part(*at == '1' ? part->first : part->second, mentioned, out);
        else if (*at == 'n')
            buffer_append(out, span_of(node_tests[part->which].text));
        else if (*at == '$')
            buffer_printf(out, "$r%u", part->which);
        else
            buffer_push(out, *at);
    }
    *mentioned |= part->form == '$' ? 1u << part->which : 0;
}

void random_grammar_make(struct random *random, struct random_grammar *out)
{
    *out = (struct random_grammar){0};
    for (unsigned i = 0; i < GRAMMAR_RULES; i++)
        out->rules[i] = make(random, out, 1 + random_below(random, 3), i + 1);
    out->root = make(random, out, 2 + random_below(random, 3), 0);
    if (random_chance(random, 30))
        out->root = wrap(out, '#', out->root);
    if (random_chance(random, 40))
        out->root = wrap(out, '{', out->root);
    if (random_chance(random, 85))
        out->root = wrap(out, '/', out->root);

    struct buffer root = {0};
    unsigned mentioned = 0, written = 0;
    write_part(out->root, &mentioned, &root);
    while (mentioned != written) {
        int rule = __builtin_ctz(mentioned & ~written);
        written |= 1u << rule;
        buffer_printf(&out->text, "$r%d = ", rule);
        write_part(out->rules[rule], &mentioned, &out->text);
        buffer_append(&out->text, SPAN(";\n"));
    }
    buffer_append(&out->text, buffer_span(&root));
    buffer_free(&root);
}

/* ---- Deriving ---- */

struct outcome {
    bool derived;
    uint64_t targets; /* of all derivations */
};

struct oracle {
    const struct random_grammar *grammar;
    const struct dom *dom;
    struct dictionary asked;
    struct outcome *outcomes; /* memoized */
    size_t capacity;
};

/* Siblings that count. */
struct run {
    const uint32_t *nodes;
    size_t count;
};

static struct outcome derive(struct oracle *o, const struct grammar_part *part, struct run run);

static struct outcome either(struct outcome a, struct outcome b)
{
    return (struct outcome){a.derived || b.derived, a.targets | b.targets};
}

static struct outcome both(struct outcome a, struct outcome b)
{
    return a.derived && b.derived ? either(a, b) : (struct outcome){0};
}

static struct run slice(struct run run, size_t from, size_t to)
{
    return (struct run){run.nodes + from, to - from};
}

static struct outcome derive_children(struct oracle *o, const struct grammar_part *part,
                                      uint32_t parent)
{
    uint32_t children[MOST_NODES];
    size_t count = 0;
    for (uint32_t i = parent + 1; i < o->dom->nodes[parent].end; i++) {
        const struct dom_node *node = &o->dom->nodes[i];
        if (node->parent == parent && (node->kind == NODE_ELEMENT ||
                                       (node->kind == NODE_TEXT && span_trim(node->value).size)))
            children[count++] = i;
    }
    return derive(o, part, (struct run){children, count});
}

static bool passes(const struct dom *dom, unsigned which, uint32_t index)
{
    const struct dom_node *node = &dom->nodes[index], *valued = node;
    const char *name = node_tests[which].name, *attribute = node_tests[which].attribute,
               *value = node_tests[which].value;
    if (!(node_tests[which].kinds & KIND(node->kind)) ||
        (name && !span_equal(node->name.local, span_of(name))))
        return false;
    if (attribute)
        valued = NULL;
    for (const struct dom_node *n = node + 1; attribute && n < dom->nodes + node->end; n++)
        if (n->parent == index && n->kind == NODE_ATTRIBUTE &&
            span_equal(n->name.local, span_of(attribute)))
            valued = n;
    bool holds = valued && (!value || span_equal(valued->value, span_of(value)));
    return holds != node_tests[which].negated;
}

static uint64_t bit_of(const struct dom *dom, uint32_t node)
{
    unsigned rank = 0;
    while (node--)
        rank += dom->nodes[node].kind == NODE_ELEMENT || dom->nodes[node].kind == NODE_TEXT;
    require(rank < MOST_NODES);
    return UINT64_C(1) << rank;
}

static struct outcome derive_anywhere(struct oracle *o, const struct grammar_part *part,
                                      struct run run)
{
    struct outcome all = {0};
    for (size_t from = 0; from <= run.count; from++) {
        for (size_t to = from; to <= run.count; to++)
            all = either(all, derive(o, part->first, slice(run, from, to)));
        if (from < run.count && o->dom->nodes[run.nodes[from]].kind == NODE_ELEMENT)
            all = either(all, derive_children(o, part, run.nodes[from]));
    }
    return all;
}

/* `first` takes at least `least` nodes and leaves as many, and `second` the rest. */
static struct outcome divide(struct oracle *o, const struct grammar_part *first,
                             const struct grammar_part *second, struct run run, size_t least)
{
    struct outcome all = {0};
    for (size_t cut = least; cut + least <= run.count; cut++)
        all = either(all, both(derive(o, first, slice(run, 0, cut)),
                               derive(o, second, slice(run, cut, run.count))));
    return all;
}

static struct outcome derive_anew(struct oracle *o, const struct grammar_part *part, struct run run)
{
    struct outcome empty = {.derived = run.count == 0}, found;
    switch (part->form) {
    case ',':
        return divide(o, part->first, part->second, run, 0);
    case '|':
        return either(derive(o, part->first, run), derive(o, part->second, run));
    case '?':
        return either(empty, derive(o, part->first, run));
    case '*':
    case '+':
        found = either(derive(o, part->first, run), divide(o, part->first, part, run, 1));
        return part->form == '*' ? either(empty, found) : found;
    case '#':
        found = derive(o, part->first, run);
        for (size_t i = 0; found.derived && i < run.count; i++)
            found.targets |= bit_of(o->dom, run.nodes[i]);
        return found;
    case '!':
        return (struct outcome){.derived = run.count == 1 && !derive(o, part->first, run).derived};
    case '/':
        return derive_anywhere(o, part, run);
    case '$':
        return derive(o, o->grammar->rules[part->which], run);
    case 'n':
    case '{':
        found =
            (struct outcome){.derived = run.count == 1 && passes(o->dom, part->which, *run.nodes)};
        return found.derived && part->first ? derive_children(o, part->first, *run.nodes) : found;
    default:
        return (struct outcome){.derived = part->form == '.' || empty.derived};
    }
}

static struct outcome derive(struct oracle *o, const struct grammar_part *part, struct run run)
{
    size_t params[] = {(size_t)(part - o->grammar->parts), run.count ? *run.nodes : 0, run.count};
    size_t known = o->asked.count;
    uint32_t id;
    assert_ok(dictionary_add(&o->asked, (struct span){(char *)params, sizeof params}, &id));
    if (id == known) {
        assert_ok(RESERVE(o->outcomes, o->capacity, known + 1));
        struct outcome outcome = derive_anew(o, part, run);
        o->outcomes[id] = outcome;
    }
    return o->outcomes[id];
}

uint64_t derive_targets(const struct random_grammar *grammar, const struct dom *dom)
{
    struct oracle o = {grammar, .dom = dom};
    uint64_t targets = derive_children(&o, grammar->root, 0).targets;
    dictionary_free(&o.asked);
    free(o.outcomes);
    return targets;
}
