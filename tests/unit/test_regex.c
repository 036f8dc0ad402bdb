/* Regular expressions: random ones against a backtracking matcher, and the corners of the syntax.
 */
#include <stdio.h>

#include "planner/xdm/regex.h"
#include "tests/support/check.h"
#include "tests/support/random.h"
#include "tests/support/values.h"

/* The oracle. Its subjects are of this alphabet, and a set of characters has a bit for each. */
static const char *const alphabet[] = {"a", "b", "A", "1", " ", "\n", "-", "\u00E9", "\u00C9"};
enum {
    a = 1,
    b = 2,
    A = 4,
    DIGIT = 8,
    SPACE = 16,
    LF = 32,
    HYPHEN = 64,
    e = 128,
    E = 256,
    ALL = 511
};
enum { MOST_NODES = 200, MOST_GROUPS = 9, MOST_LENGTH = 7, UNBOUNDED = 99 };

/* With the characters that each matches without the flag i, and with it. */
static const struct {
    const char *text;
    unsigned plain, any_case;
} sets[] = {
    {"a", a, a | A},
    {"a", a, a | A},
    {"b", b, b},
    {"\u00C9", E, e | E},
    {"\\n", LF, LF},
    {"\\-", HYPHEN, HYPHEN},
    {"\\s", SPACE | LF, SPACE | LF},
    {"\\S", ALL - SPACE - LF, ALL - SPACE - LF},
    {"\\d", DIGIT, DIGIT},
    {"\\W", SPACE | LF | HYPHEN, SPACE | LF | HYPHEN},
    {"\\i", a | b | A | e | E, a | b | A | e | E},
    {"\\C", SPACE | LF, SPACE | LF},
    {"\\p{Pd}", HYPHEN, HYPHEN},
    {"\\P{IsBasicLatin}", e | E, e | E},
    {"[a-z]", a | b, a | b | A},
    {"[^a ]", ALL - a - SPACE, ALL - a - A - SPACE},
    {"[-A\\d]", HYPHEN | A | DIGIT, HYPHEN | a | A | DIGIT},
    {"[^a\\p{N}]", ALL - a - DIGIT, ALL - a - A - DIGIT},
    {"[\\w-[a1]]", b | A | e | E, b | e | E},
    {"[^1-[a-z-[b]]]", ALL - DIGIT - a, ALL - DIGIT - a - A},
};

struct node {
    enum { SET, START, END, REFERENCE, SEQUENCE, CHOICE, REPEAT, GROUP, GROUP_END } kind;
    unsigned set;
    int group, fewest, most;
    bool lazy;
    const struct node *left, *right;
};

struct pattern {
    struct random random;
    bool dot_all, multiline, ignore_case, ignore_space;
    struct node nodes[MOST_NODES];
    int node_count, groups, closed;
    struct buffer text;
    int subject[MOST_LENGTH], length;
    int begun[MOST_GROUPS + 1], starts[MOST_GROUPS + 1], ends[MOST_GROUPS + 1];
};

static struct node *add_node(struct pattern *p, const char *text, struct node node)
{
    buffer_printf(&p->text, "%s%s", p->ignore_space && random_chance(&p->random, 30) ? " " : "",
                  text);
    require(p->node_count < MOST_NODES);
    p->nodes[p->node_count] = node;
    return &p->nodes[p->node_count++];
}

static bool is_nullable(const struct node *node)
{
    switch (node->kind) {
    case SET:
        return false;
    case SEQUENCE:
        return is_nullable(node->left) && is_nullable(node->right);
    case CHOICE:
        return is_nullable(node->left) || is_nullable(node->right);
    case REPEAT:
    case GROUP:
        return (node->kind == REPEAT && !node->fewest) || is_nullable(node->left);
    default:
        return true;
    }
}

static const struct node *random_branches(struct pattern *p, int depth);

static const struct node *random_atom(struct pattern *p, int depth)
{
    uint32_t pick = random_below(&p->random, 20);
    if (pick < 6 && depth) {
        int group = pick < 4 && p->groups < MOST_GROUPS ? ++p->groups : 0;
        struct node *node = add_node(p, group ? "(" : "(?:", (struct node){GROUP, .group = group});
        node->left = random_branches(p, depth - 1);
        node->right = add_node(p, ")", (struct node){GROUP_END, .group = group});
        p->closed = group ? group : p->closed;
        return group ? node : node->left;
    }
    if (pick == 6 || pick == 7)
        return add_node(p, pick == 6 ? "^" : "$", (struct node){.kind = pick == 6 ? START : END});
    if (pick == 8)
        return add_node(p, ".", (struct node){SET, .set = p->dot_all ? ALL : ALL - LF});
    if (pick == 9 && p->closed)
        return add_node(p, (char[]){'\\', (char)('0' + p->closed), 0},
                        (struct node){REFERENCE, .group = p->closed});
    uint32_t i = random_below(&p->random, COUNT_OF(sets));
    return add_node(p, sets[i].text,
                    (struct node){SET, .set = p->ignore_case ? sets[i].any_case : sets[i].plain});
}

static const struct node *random_piece(struct pattern *p, int depth)
{
    static const struct {
        const char *text;
        int fewest, most;
    } quantifiers[] = {{"?", 0, 1},   {"*", 0, UNBOUNDED},    {"+", 1, UNBOUNDED},
                       {"{2}", 2, 2}, {"{2,}", 2, UNBOUNDED}, {"{0,2}", 0, 2}};
    const struct node *atom = random_atom(p, depth);
    if (random_chance(&p->random, 55))
        return atom;
    /* The standard does not say how a loop over the empty string ends. */
    uint32_t i = is_nullable(atom) ? 0 : random_below(&p->random, COUNT_OF(quantifiers));
    struct node *node = add_node(p, quantifiers[i].text,
                                 (struct node){REPEAT, .fewest = quantifiers[i].fewest,
                                               .most = quantifiers[i].most, .left = atom});
    node->lazy = random_chance(&p->random, 30);
    buffer_append(&p->text, span_of(node->lazy ? "?" : ""));
    return node;
}

static const struct node *random_branches(struct pattern *p, int depth)
{
    const struct node *node = random_piece(p, depth);
    for (int i = 0; i < 2 && random_chance(&p->random, 50); i++) {
        bool is_choice = i && random_chance(&p->random, 60);
        struct node *pair = add_node(p, is_choice ? "|" : "",
                                     (struct node){is_choice ? CHOICE : SEQUENCE, .left = node});
        pair->right = random_piece(p, depth);
        node = pair;
    }
    return node;
}

/* What is left to match. */
struct goal {
    const struct node *node;
    int repeats;
    const struct goal *next;
};

static bool same_character(const struct pattern *p, int one, int other)
{
    unsigned both = 1u << one | 1u << other;
    return one == other || (p->ignore_case && (both == (a | A) || both == (e | E)));
}

static bool reaches(struct pattern *p, const struct goal *goal, int at);

static bool reaches_with(struct pattern *p, int *mark, int value, const struct goal *goal, int at)
{
    int before = *mark;
    *mark = value;
    if (reaches(p, goal, at))
        return true;
    *mark = before;
    return false;
}

static bool reaches_after_repeat(struct pattern *p, const struct goal *goal, int at)
{
    const struct node *node = goal->node;
    struct goal again = {node, goal->repeats + 1, goal->next};
    bool may_end = goal->repeats >= node->fewest;
    return (may_end && node->lazy && reaches(p, goal->next, at)) ||
           (goal->repeats < node->most && reaches(p, &(struct goal){node->left, 0, &again}, at)) ||
           (may_end && !node->lazy && reaches(p, goal->next, at));
}

static bool reaches(struct pattern *p, const struct goal *goal, int at)
{
    if (!goal) {
        p->ends[0] = at;
        return true;
    }
    const struct node *node = goal->node;
    struct goal right = {node->right, 0, goal->next};
    unsigned before = at ? 1u << p->subject[at - 1] : 0;
    unsigned after = at < p->length ? 1u << p->subject[at] : 0;
    int group = node->group, start = p->starts[group];
    switch (node->kind) {
    case SET:
        return node->set & after && reaches(p, goal->next, at + 1);
    case START:
        return (!before || (p->multiline && before == LF && after)) && reaches(p, goal->next, at);
    case END:
        return (p->multiline ? after == LF || (!after && before != LF) : !after) &&
               reaches(p, goal->next, at);
    case REFERENCE:
        for (int i = start; i < p->ends[group]; i++, at++)
            if (at == p->length || !same_character(p, p->subject[i], p->subject[at]))
                return false;
        return reaches(p, goal->next, at);
    case SEQUENCE:
        return reaches(p, &(struct goal){node->left, 0, &right}, at);
    case CHOICE:
        return reaches(p, &(struct goal){node->left, 0, goal->next}, at) || reaches(p, &right, at);
    case REPEAT:
        return reaches_after_repeat(p, goal, at);
    case GROUP:
        return reaches_with(p, &p->begun[group], at, &(struct goal){node->left, 0, &right}, at);
    default:
        p->starts[group] = p->begun[group];
        if (reaches_with(p, &p->ends[group], at, goal->next, at))
            return true;
        p->starts[group] = start;
        return false;
    }
}

static void check_subject(struct pattern *p, const struct node *root, struct regex *regex)
{
    struct buffer subject = {0};
    size_t offsets[MOST_LENGTH + 1] = {0};
    p->length = (int)random_below(&p->random, MOST_LENGTH + 1);
    for (int i = 0; i < p->length; i++) {
        p->subject[i] =
            (int)random_below(&p->random, random_chance(&p->random, 50) ? 3 : COUNT_OF(alphabet));
        buffer_append(&subject, span_of(alphabet[p->subject[i]]));
        offsets[i + 1] = subject.size;
    }
    const char *text = buffer_string(&subject);
    memset(p->starts, 0, sizeof p->starts);
    memset(p->ends, 0, sizeof p->ends);
    int from = p->starts[0] = (int)random_below(&p->random, p->length ? 2 : 1);
    while (p->starts[0] <= p->length && !reaches(p, &(struct goal){.node = root}, p->starts[0]))
        p->starts[0]++;

    bool found;
    assert_ok(regex_begin(regex, buffer_span(&subject)));
    assert_ok(regex_search(regex, offsets[from], &found));
    bool same = found == (p->starts[0] <= p->length);
    for (int i = 0; i <= p->groups && found && same; i++) {
        struct span group = regex_group(regex, (size_t)i);
        same = group.size == offsets[p->ends[i]] - offsets[p->starts[i]] &&
               (!group.size || group.data == text + offsets[p->starts[i]]);
    }
    if (!same)
        fail_msg("%s (s=%d m=%d i=%d) differs on '%s' from %d", buffer_string(&p->text), p->dot_all,
                 p->multiline, p->ignore_case, text, from);
    buffer_free(&subject);
}

static void matches_and_groups_are_those_of_backtracking(void **state)
{
    (void)state;
    struct work_budget work = UNLIMITED_WORK;
    struct regex_cache *cache;
    assert_ok(regex_cache_new((struct dialect){0}, &work, &cache));
    for (unsigned round = 0; round < random_rounds(3000); round++) {
        struct pattern p = {.random = {round}};
        bool *flags[] = {&p.dot_all, &p.multiline, &p.ignore_case, &p.ignore_space};
        char letters[COUNT_OF(flags) + 1] = "";
        for (size_t i = 0; i < COUNT_OF(flags); i++)
            if ((*flags[i] = random_chance(&p.random, 30)))
                letters[strlen(letters)] = "smix"[i];
        const struct node *root = random_branches(&p, 2);
        struct regex *regex;
        assert_ok(regex_compile(cache, buffer_span(&p.text), span_of(letters), &regex));
        assert_int_equal(regex_group_count(regex), p.groups);
        /* Some patterns are used so much that they are compiled to machine code. */
        for (int i = 0; i < (round % 100 ? 12 : 3000); i++)
            check_subject(&p, root, regex);
        buffer_free(&p.text);
    }
    regex_cache_free(cache);
}

static void what_only_other_engines_accept_is_an_error(void **state)
{
    (void)state;
    static const char *const patterns[] = {
        "(",       ")",          "[",           "]",     "{",    "a}",      "*a",     "a**",
        "a*+",     "a{,2}",      "a{2,1}",      "a{1",   "[]",   "[^]",     "[a[b]]", "[b-a]",
        "[a-\\d]", "[a-[b]c]",   "\\",          "\\b",   "\\0",  "\\1",     "(a\\1)", "[\\1]",
        "\\x41",   "\\Q",        "(?i)a",       "(?=a)", "(*F)", "(?<n>a)", "\\pL",   "\\p{Lx}",
        "\\p{}",   "\\p{Greek}", "\\p{IsNone}", "\\p{L"};
    for (size_t i = 0; i < COUNT_OF(patterns); i++) {
        char query[64];
        snprintf(query, sizeof query, "matches('a', '%s')", patterns[i]);
        expect_values(query, "[FORX0002]");
    }
    expect_values("matches('a', 'a', 'g')", "[FORX0001]");
    expect_values("replace('a', 'b*', '')", "[FORX0003]");
    expect_values("tokenize('', '')", "[FORX0003]");
    expect_values("replace('a', 'b', '$')", "[FORX0004]");
    expect_values("replace('a', 'b', '\\n')", "[FORX0004]");
}

static void replace_and_tokenize_split_at_matches(void **state)
{
    (void)state;
    expect_values("replace('2024-03-09', '(\\d+)-(\\d+)-(\\d+)', '$3.$2.$1')", "09.03.2024");
    expect_values("replace('aXbX', 'x', '[$0\\$\\\\]', 'i')", "a[X$\\]b[X$\\]");
    expect_values("replace('a.b', '.', '$1\\', 'q')", "a$1\\b");
    expect_values("replace('ab', '(x)?(a)', '<$1$20>')", "<a0>b");
    expect_values("replace('aaa', '^a', ''), replace((), 'a', 'b')", "aa|");
    expect_values("tokenize(',a,,b,', ',')", "|a||b|");
    expect_values("tokenize('a1b22c', '\\d+'), count(tokenize('', 'a'))", "a|b|c|0");
    expect_values("tokenize(' a &#9;b&#10;'), count(tokenize(' '))", "a|b|0");
    expect_values("matches('a b', 'a [ ] b', 'x'), matches('', '')", "true|true");
    expect_values_on_files("replace('a', 'a', '$3$01$12')", "2");
    expect_values_on_files("matches('a', '\\p{IsHighSurrogates}|\\P{IsPrivateUse}')", "true");
}

static void what_java_may_match_otherwise_goes_to_the_store(void **state)
{
    (void)state;
    expect_values_on_files("matches('b', '^(a)?\\1b')", "true");
    expect_values_on_files("matches('&#x2028;', '.')", "true");
    expect_values_on_files("matches('a&#x85;', 'a$')", "false");
    expect_values_on_files("matches('a&#13;b', 'a$', 'm')", "false");
    expect_values_on_files("matches('&#x212A;', 'K', 'i')", "true");
    expect_values_within(INT64_MAX, "matches('&#x212A;', '[A-Z]', 'i')", "unsupported");
    expect_values("matches('a', '\\p{Lu}', 'i')", "unsupported");
    expect_values("tokenize('a b', ' ')", "a|b");
    expect_values_under((struct dialect){.basex = 10}, "tokenize(' a', ' ')", "|a");
    expect_values_under((struct dialect){.basex = 12}, "tokenize(' a', ' ')", "unsure");
    expect_values_on_files("matches('&#xA7;', '\\w')", "false");
    expect_values_on_files("matches('&#x1F600;', '\\W')", "false");
    expect_values_on_files("matches('a', '[a&amp;&amp;b]')", "true");
    expect_values_on_files("matches('b', '[a-z-[a-c-[b]]]')", "true");
    expect_values_on_files("replace('ab', '(?:(a)|b)+', '$1')", "a");
    expect_values_under((struct dialect){.basex = 10}, "matches('-', '[a-]')", "unsure");
    expect_values_under((struct dialect){.basex = 12}, "matches('-', '[a-]')", "true");
    expect_values_under((struct dialect){.basex = 10}, "matches('-', '[\\w-.]')", "true");
    expect_values_under((struct dialect){.basex = 12}, "matches('-', '[\\w-.]')", "unsure");
}

#define MANY_A(count) "string-join(for $i in 1 to " #count " return 'a')"

static void work_is_bounded(void **state)
{
    (void)state;
    enum { WORK = 1000000 };
    /* Exponential, and then quadratic: over places to start, in a loop, and in a back-reference. */
    expect_values_within(WORK, "matches(" MANY_A(50) ", '^(a|aa)+\\d')", "would-block");
    expect_values_within(WORK, "matches(" MANY_A(20000) ", '\\w+\\d')", "would-block");
    expect_values_within(WORK, "matches(" MANY_A(20000) ", '\\w{9000}\\d')", "would-block");
    expect_values_within(WORK, "matches(" MANY_A(20000) ", '^(a+)\\1\\d')", "would-block");
    expect_values_within(WORK, "count(tokenize(" MANY_A(20000) ", '\\w'))", "20001");
    expect_values_within(INT64_MAX, "matches(" MANY_A(50000) ", '\\w+\\d')", "limit");
    expect_values_within(WORK, "matches('a', '((a{999}){999}){999}')", "limit");
    expect_values_within(WORK, "matches('a', string-join(for $i in 1 to 999 return '(?:'))",
                         "limit");
}

static void a_full_cache_starts_again(void **state)
{
    (void)state;
    expect_values_within(
        INT64_MAX, "count((1 to 600)[matches(string(.), '^' || .)][matches(string(.), '0$')])",
        "60");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(matches_and_groups_are_those_of_backtracking),
        cmocka_unit_test(what_only_other_engines_accept_is_an_error),
        cmocka_unit_test(replace_and_tokenize_split_at_matches),
        cmocka_unit_test(what_java_may_match_otherwise_goes_to_the_store),
        cmocka_unit_test(work_is_bounded),
        cmocka_unit_test(a_full_cache_starts_again),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
