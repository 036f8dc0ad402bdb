#include "tests/support/generate.h"

static const char *const element_names[] = {"a", "b", "c"};
static const char *const numbers[] = {"1", "2", "3", "1", "2", "10", "2.5", "02"};
static const char *const words[] = {"u", "v", "uv", "U"};
static const char *const awkward[] = {
    " ",     "\n  ",   " u  v ", "&lt;&amp;&gt;", "&quot;'",      "&#9;&#10;",
    "&#13;", "\u00e9", "]]&gt;", "\U0001F600",    "&#x85;\u2028", " 2 ",
};

struct document_writer {
    struct random *random;
    struct document_style style;
    struct buffer *out;
    unsigned elements_left;
};

static const char *pick_value(struct document_writer *writer)
{
    if (writer->style.awkward_text && random_chance(writer->random, 25))
        return RANDOM_PICK(writer->random, awkward);
    if (writer->style.numbers_only || random_chance(writer->random, 60))
        return RANDOM_PICK(writer->random, numbers);
    return RANDOM_PICK(writer->random, words);
}

static void write_aside(struct document_writer *writer)
{
    static const char *const asides[] = {"<!--1-->", "<!--u-->", "<?a 1?>", "<?t?>"};
    buffer_append(writer->out, span_of(RANDOM_PICK(writer->random, asides)));
}

static void write_attributes(struct document_writer *writer, bool root)
{
    static const char *const defaults[] = {"urn:p", "urn:q", ""};
    struct random *random = writer->random;
    if (writer->style.namespaces && root)
        buffer_printf(writer->out, " xmlns:p=\"urn:p\"");
    if (writer->style.namespaces && random_chance(random, 10))
        buffer_printf(writer->out, " xmlns=\"%s\"", RANDOM_PICK(random, defaults));
    if (random_chance(random, 55))
        buffer_printf(writer->out, " x=\"%s\"", RANDOM_PICK(random, numbers));
    if (random_chance(random, 35))
        buffer_printf(writer->out, " y=\"%s\"", pick_value(writer));
    if (writer->style.namespaces && random_chance(random, 20))
        buffer_printf(writer->out, " p:x=\"%s\"", pick_value(writer));
    if (writer->style.namespaces && random_chance(random, 10))
        buffer_printf(writer->out, " xml:lang=\"%s\"", random_chance(random, 50) ? "u" : "U-v");
}

static void write_element(struct document_writer *writer, unsigned depth)
{
    struct random *random = writer->random;
    const char *prefix = writer->style.namespaces && random_chance(random, 25) ? "p:" : "";
    const char *name = RANDOM_PICK(random, element_names);
    writer->elements_left -= writer->elements_left > 0;
    buffer_printf(writer->out, "<%s%s", prefix, name);
    write_attributes(writer, depth == 0);
    buffer_push(writer->out, '>');
    unsigned children = depth == 0 ? UINT32_MAX : depth > 5 ? 0 : random_below(random, 5);
    if (depth && random_chance(random, 25))
        children = 0;
    bool leaf = !children || !writer->elements_left;
    for (; children && writer->elements_left; children--) {
        if (!writer->style.numbers_only && random_chance(random, 15))
            buffer_append(writer->out, span_of(pick_value(writer)));
        if (random_chance(random, 8))
            write_aside(writer);
        write_element(writer, depth + 1);
    }
    if (writer->style.numbers_only ? leaf : random_chance(random, leaf ? 80 : 15))
        buffer_append(writer->out, span_of(pick_value(writer)));
    buffer_printf(writer->out, "</%s%s>", prefix, name);
}

void generate_document(struct random *random, struct document_style style, struct buffer *out)
{
    struct document_writer writer = {random, style, out,
                                     style.elements - random_below(random, style.elements / 2 + 1)};
    if (random_chance(random, 10))
        write_aside(&writer);
    write_element(&writer, 0);
    if (random_chance(random, 5))
        write_aside(&writer);
}

/* Queries come from a grammar. In a rule's text, `%` and a letter stand for another rule. */
struct rule {
    char symbol;
    enum query_level level;
    unsigned weight;
    const char *text;
};

/* The first rule of each symbol leads to an end, and is the only one taken at great depth. */
static const struct rule grammar[] = {
    /* Q: a query */
    {'Q', QUERY_PATTERNS, 30, "%A"},
    {'Q', QUERY_ANYTHING, 12, "%G"},
    {'Q', QUERY_ANYTHING, 4, "count(%G)"},
    {'Q', QUERY_ANYTHING, 2, "exists(%G)"},
    {'Q', QUERY_ANYTHING, 1, "empty(%G)"},
    {'Q', QUERY_ANYTHING, 5, "%M/%s"},
    {'Q', QUERY_ANYTHING, 4, "%M/%i"},
    {'Q', QUERY_ANYTHING, 2, "%M/(%C)"},
    {'Q', QUERY_ANYTHING, 2, "data(%G)"},
    {'Q', QUERY_ANYTHING, 1, "%A/data()"},
    {'Q', QUERY_ANYTHING, 2, "distinct-values(%G)"},
    {'Q', QUERY_ANYTHING, 2, "string-join(%G, '|')"},
    {'Q', QUERY_ANYTHING, 3, "%g(%M/@x)"},
    {'Q', QUERY_ANYTHING, 1, "%G %o %G"},
    {'Q', QUERY_ANYTHING, 1, "(count(%A), %G, %w)"},
    {'Q', QUERY_ANYTHING, 1, "if (%A) then %G else %w"},
    {'Q', QUERY_ANYTHING, 4, "for $v in %M return %V"},
    {'Q', QUERY_ANYTHING, 5, "for $v in %M where %W return %V"},
    {'Q', QUERY_ANYTHING, 4, "for $v in %M order by %K return %V"},
    {'Q', QUERY_ANYTHING, 1, "for $v in %M where %W order by %K, %K return %V"},
    {'Q', QUERY_ANYTHING, 2, "for $u in %M, $v in $u/%R where %W return ($u/@x, %V)"},
    {'Q', QUERY_ANYTHING, 2, "for $u in %M, $v in %M where $u/@x = $v/@x and %W return %V"},
    {'Q', QUERY_ANYTHING, 2, "for $v in %M let $u := $v/%R where $u return (count($u), %V)"},
    {'Q', QUERY_ANYTHING, 1, "for $v in %M let $u := $v/%R return count($u)"},
    {'Q', QUERY_ANYTHING, 1, "for $v in %M return %M[@x = $v/@x]"},
    {'Q', QUERY_ANYTHING, 2, "let $v := %M return ($v/%R, count($v))"},
    {'Q', QUERY_ANYTHING, 1, "let $v := %M where $v/%R return $v[%P]"},
    {'Q', QUERY_ANYTHING, 1, "%q $v in %M satisfies %W"},
    {'Q', QUERY_XQUERY, 500, "%Y"},
    /* Y: XQuery. F: the body of a function of $v. H: nodes, some of them passed around */
    {'Y', QUERY_XQUERY, 6, "%H"},
    {'Y', QUERY_XQUERY, 6, "%H/%R"},
    {'Y', QUERY_XQUERY, 3, "%H[%P]"},
    {'Y', QUERY_XQUERY, 3, "for $v in %H where %W return %V"},
    {'Y', QUERY_XQUERY, 2, "for $v at $i in %M where %W return ($i, %V)"},
    {'Y', QUERY_XQUERY, 2, "for $v in %M count $i where %W return ($i, %V)"},
    {'Y', QUERY_XQUERY, 1,
     "for $u in %M, $v allowing empty in $u/%R where not(%W) return ($u, $v)"},
    {'Y', QUERY_XQUERY, 2,
     "for $v in %M group by $k := $v/@x where %W return ($k, count($v), $v/%R)"},
    {'Y', QUERY_XQUERY, 2, "for $v in %M order by %K count $i where %W return ($i, $v)"},
    {'Y', QUERY_XQUERY, 2, "let $d := (/) let $w := %w return ($d%/%E[@x = $w || ''], $d/%E/%R)"},
    {'Y', QUERY_XQUERY, 2, "declare variable $d := %G; ($d/%R, $d[%P])"},
    {'Y', QUERY_XQUERY, 3,
     "declare function local:f($v, $w) { (%F)[@x = $w] }; local:f(%H, %w)/%R"},
    {'Y', QUERY_XQUERY, 4,
     "declare function local:f($v) { %F }; (local:f(%A)[%P], local:f(%H), local:f(()))"},
    {'Y', QUERY_XQUERY, 2,
     "declare variable $d := (/); declare function local:f($v) { $d//%E[@x = $v/@x] }; "
     "(local:f(%M)[%P], local:f(%M))"},
    {'Y', QUERY_XQUERY, 4,
     "declare function local:f($v, $n) { if ($n) then local:g(%F, $n) else $v }; declare function "
     "local:g($v, $n) { local:f($v | (%F), $n - 1) }; local:g(%A, 2)"},
    {'Y', QUERY_XQUERY, 2, "(%H, <a x='1'>{ %M }<b/></a>)[%P] ! (name(), string())"},
    {'Y', QUERY_XQUERY, 2, "(%M | <a x='1'>{ %M }</a>)/%R ! (name(), string())"},
    {'Y', QUERY_XQUERY, 1, "for $v in %M return (%Z, %Z, %Z, %Z, %Z)"},
    {'Y', QUERY_XQUERY, 1, "%M/(%R, %R, %R, %R)/(%R, %R, %R)/(%R, %R, %R)"},
    {'Z', QUERY_XQUERY, 1, "$v/%R, $v/%R, count($v/%R), $v/%R, $v[%P]/%R"},
    {'F', QUERY_XQUERY, 3, "$v/%R"},
    {'F', QUERY_XQUERY, 1, "$v[%P]"},
    {'F', QUERY_XQUERY, 1, "for $v in $v where %W return $v/%R"},
    {'H', QUERY_XQUERY, 3, "(%A)"},
    {'H', QUERY_XQUERY, 2, "(%H ! %R)"},
    {'H', QUERY_XQUERY, 1, "(%H, %A)"},
    {'H', QUERY_XQUERY, 1, "map { 'k': %H }?k"},
    {'H', QUERY_XQUERY, 1, "array { %H }?*"},
    {'H', QUERY_XQUERY, 1, "map { 1: %H }(1)"},
    {'H', QUERY_XQUERY, 1, "map:merge(%M ! map { string(@x): . })?('1', '2')"},
    {'H', QUERY_XQUERY, 2, "function($v) { %F }(%H)"},
    {'H', QUERY_XQUERY, 1, "(let $v := %A return function() { %F })()"},
    {'H', QUERY_XQUERY, 1, "for-each(%H, function($v) { %F })"},
    {'H', QUERY_XQUERY, 1, "filter(%H, function($v) { boolean(%W) })"},
    {'H', QUERY_XQUERY, 1, "sort(%H, (), function($v) { $v/%R })"},
    {'H', QUERY_XQUERY, 1, "sort(%H)"},
    {'H', QUERY_XQUERY, 1, "fold-left(%M, (), function($v, $u) { $u | (%F) })"},
    {'H', QUERY_XQUERY, 1, "insert-before(%H, 2, %A)"},
    {'H', QUERY_XQUERY, 1, "(try { error((), '', %A) } catch * { $err:value })"},
    {'H', QUERY_XQUERY, 1,
     "(%A ! (typeswitch (.) case $v as element(a) return (%F) default return .))"},
    /* V, W, K: what a FLWOR returns, asks and sorts by */
    {'V', QUERY_PATTERNS, 4, "$v"},
    {'V', QUERY_PATTERNS, 4, "$v/%R"},
    {'V', QUERY_PATTERNS, 2, "$v/%s"},
    {'V', QUERY_PATTERNS, 1, "count($v/%R)"},
    {'V', QUERY_PATTERNS, 1, "if (%W) then $v else name($v)"},
    {'W', QUERY_PATTERNS, 4, "$v/%R"},
    {'W', QUERY_PATTERNS, 3, "$v/%R %o %w"},
    {'W', QUERY_PATTERNS, 3, "$v/@x %o %n"},
    {'W', QUERY_PATTERNS, 2, "%W and %W"},
    {'W', QUERY_PATTERNS, 1, "(%W or %W)"},
    {'W', QUERY_PATTERNS, 1, "not(%W)"},
    {'W', QUERY_PATTERNS, 1, "contains($v, %w)"},
    {'K', QUERY_PATTERNS, 3, "$v/@x%d"},
    {'K', QUERY_PATTERNS, 1, "$v%d"},
    {'K', QUERY_PATTERNS, 1, "number($v/@x)%d"},
    {'K', QUERY_PATTERNS, 2, "$v/%s%d"},
    {'K', QUERY_PATTERNS, 1, "count($v/%R)%d"},
    /* G: nodes, from the documents */
    {'G', QUERY_PATTERNS, 12, "%A"},
    {'G', QUERY_PATTERNS, 4, "(%A %u %A)"},
    {'G', QUERY_PATTERNS, 4, "(%A)[%p]"},
    {'G', QUERY_PATTERNS, 1, "(%M)[%P]/%R"},
    {'G', QUERY_PATTERNS, 2, "(%M %u %M)/%R"},
    {'G', QUERY_PATTERNS, 2, "%M/(%R %u %R)"},
    {'G', QUERY_PATTERNS, 1, "(%M, %M)/%R"},
    {'G', QUERY_PATTERNS, 1, "%M/(%R)[%p]"},
    {'G', QUERY_PATTERNS, 1, "subsequence(%A, %k, %k)"},
    {'G', QUERY_PATTERNS, 1, "%h(%A)"},
    {'G', QUERY_PATTERNS, 1, "%M/root()"},
    /* A: an absolute path. M: one that ends on elements. R: a relative path */
    {'A', QUERY_PATTERNS, 12, "%M"},
    {'A', QUERY_PATTERNS, 3, "%M%/%L"},
    {'A', QUERY_PATHS, 3, "%M/%X"},
    {'A', QUERY_PATHS, 1, "%M%/%L/%X"},
    {'M', QUERY_PATTERNS, 10, "//%E"},
    {'M', QUERY_PATTERNS, 1, "/%E"},
    {'M', QUERY_PATTERNS, 1, "/*/%E"},
    {'M', QUERY_PATTERNS, 9, "%M%/%E"},
    {'M', QUERY_PATHS, 4, "%M/%a::%E"},
    {'M', QUERY_PATHS, 1, "%M/.."},
    {'R', QUERY_PATTERNS, 10, "%E"},
    {'R', QUERY_PATTERNS, 4, ".//%E"},
    {'R', QUERY_PATTERNS, 5, "%L"},
    {'R', QUERY_PATTERNS, 3, "%E%/%E"},
    {'R', QUERY_PATTERNS, 2, "%E%/%L"},
    {'R', QUERY_PATHS, 5, "%X"},
    {'R', QUERY_PATHS, 2, "%X/%E"},
    {'R', QUERY_PATHS, 1, "../%E"},
    /* E: a step to elements. L: to leaves. X: on any axis */
    {'E', QUERY_PATTERNS, 14, "%e"},
    {'E', QUERY_PATTERNS, 6, "%e[%P]"},
    {'E', QUERY_PATTERNS, 1, "%e[%P][%P]"},
    {'L', QUERY_PATTERNS, 5, "@%t"},
    {'L', QUERY_PATTERNS, 2, "text()"},
    {'L', QUERY_VALUES, 1, "@%t[. %o %w]"},
    {'L', QUERY_PATHS, 1, "%y"},
    {'L', QUERY_PATHS, 1, "%y[%p]"},
    {'X', QUERY_PATTERNS, 6, "%a::%E"},
    {'X', QUERY_PATTERNS, 2, "%a::%y"},
    {'X', QUERY_PATTERNS, 2, "%a::%e[%p]"},
    {'X', QUERY_PATTERNS, 1, "%a::node()[%p]"},
    {'X', QUERY_PATTERNS, 1, ".."},
    /* P: a predicate. C: a condition. p: a position */
    {'P', QUERY_PATTERNS, 4, "%C"},
    {'P', QUERY_PATHS, 1, "%p"},
    {'C', QUERY_PATTERNS, 20, "%R"},
    {'C', QUERY_PATTERNS, 4, "%C and %C"},
    {'C', QUERY_VALUES, 6, "%R %o %w"},
    {'C', QUERY_VALUES, 3, ". %o %w"},
    {'C', QUERY_VALUES, 6, "@x %o %n"},
    {'C', QUERY_VALUES, 1, "%n %o %e/@x"},
    {'C', QUERY_VALUES, 1, "%R %o %n"},
    {'C', QUERY_VALUES, 1, "%R = (%w, %w)"},
    {'C', QUERY_VALUES, 3, "%f(%z, %w)"},
    {'C', QUERY_VALUES, 1, "%z %v %w"},
    {'C', QUERY_PATHS, 5, "not(%C)"},
    {'C', QUERY_PATHS, 4, "(%C or %C)"},
    {'C', QUERY_PATHS, 1, "exists(%R)"},
    {'C', QUERY_PATHS, 1, "empty(%R)"},
    {'C', QUERY_PATHS, 2, "count(%R) %o %k"},
    {'C', QUERY_PATHS, 2, "%R %o %R"},
    {'C', QUERY_PATHS, 1, "local-name() = '%l'"},
    {'C', QUERY_ANYTHING, 1, "%M"},
    {'C', QUERY_ANYTHING, 1, "@x = %M/@x"},
    {'C', QUERY_ANYTHING, 3, "%s %o %w"},
    {'C', QUERY_ANYTHING, 3, "%i %o %n"},
    {'C', QUERY_ANYTHING, 1, "%i %v %i"},
    {'C', QUERY_ANYTHING, 1, "%f(%s, %s)"},
    {'C', QUERY_ANYTHING, 2, "(%R %u %R)"},
    {'C', QUERY_ANYTHING, 1, "(%R)[1] %b (%R)[last()]"},
    {'C', QUERY_ANYTHING, 1, "boolean(%s)"},
    {'C', QUERY_ANYTHING, 1, "lang('u')"},
    {'C', QUERY_ANYTHING, 1, "(%C) = (%C)"},
    {'C', QUERY_ANYTHING, 1, "(if (%C) then %R else %R)"},
    {'C', QUERY_ANYTHING, 1, "(%q $v in %R satisfies %W)"},
    {'p', QUERY_PATTERNS, 8, "%k"},
    {'p', QUERY_PATTERNS, 3, "last()"},
    {'p', QUERY_PATTERNS, 3, "position() %o %k"},
    {'p', QUERY_PATTERNS, 1, "last() - 1"},
    {'p', QUERY_PATTERNS, 1, "position() %o last()"},
    {'p', QUERY_PATTERNS, 1, "position() mod 2 = 1"},
    {'p', QUERY_PATTERNS, 1, "position() > 1 and %C"},
    {'p', QUERY_ANYTHING, 1, "position() = %k to 3"},
    {'p', QUERY_ANYTHING, 1, "%i"},
    /* s: a string. i: a number */
    {'s', QUERY_PATTERNS, 4, "string()"},
    {'s', QUERY_PATTERNS, 2, "string(%z)"},
    {'s', QUERY_PATTERNS, 2, "name()"},
    {'s', QUERY_PATTERNS, 1, "local-name((%R)[1])"},
    {'s', QUERY_PATTERNS, 1, "namespace-uri()"},
    {'s', QUERY_PATTERNS, 1, "normalize-space(%z)"},
    {'s', QUERY_PATTERNS, 1, "concat(%z, %w, %i)"},
    {'s', QUERY_PATTERNS, 1, "(%s || %z)"},
    {'s', QUERY_PATTERNS, 1, "substring(%s, %k)"},
    {'s', QUERY_PATTERNS, 1, "substring(%z, %i, %k)"},
    {'s', QUERY_PATTERNS, 1, "substring-before(%z, %w)"},
    {'s', QUERY_PATTERNS, 1, "substring-after(%z, %w)"},
    {'s', QUERY_PATTERNS, 1, "translate(%z, 'u1v', %w)"},
    {'s', QUERY_PATTERNS, 1, "upper-case(%s)"},
    {'s', QUERY_PATTERNS, 1, "lower-case(%z)"},
    {'s', QUERY_PATTERNS, 1, "string-join(%R, %w)"},
    {'i', QUERY_PATTERNS, 5, "count(%R)"},
    {'i', QUERY_PATTERNS, 2, "string-length(%z)"},
    {'i', QUERY_PATTERNS, 2, "number(%z)"},
    {'i', QUERY_PATTERNS, 2, "%g(.//@x)"},
    {'i', QUERY_PATTERNS, 3, "(%i %m %n)"},
    {'i', QUERY_PATTERNS, 2, "(@x %m %n)"},
    {'i', QUERY_PATTERNS, 1, "(%i %m %i)"},
    {'i', QUERY_PATTERNS, 1, "(-%i)"},
    {'i', QUERY_PATTERNS, 2, "%r(%i)"},
};

/* Symbols that stand for one of a few words. */
static const char *const *vocabulary(char symbol, bool namespaces, uint32_t *count)
{
#define WORDS(...)                                       \
    do {                                                 \
        static const char *const list[] = {__VA_ARGS__}; \
        *count = COUNT_OF(list);                         \
        return list;                                     \
    } while (0)
    if (namespaces && symbol == 'e')
        WORDS("a", "b", "c", "*", "*", "p:a", "p:*", "*:a", "*:b", "*:c", "Q{urn:q}*", "Q{}b");
    if (namespaces && symbol == 't')
        WORDS("x", "x", "y", "*", "p:x", "*:x");
    switch (symbol) {
    case '/':
        WORDS("/", "//");
    case 'a':
        WORDS("child", "descendant", "descendant-or-self", "self", "parent", "parent", "ancestor",
              "ancestor", "ancestor-or-self", "following-sibling", "preceding-sibling", "following",
              "preceding");
    case 'b':
        WORDS("is", "<<", ">>");
    case 'd':
        WORDS("", "", " descending", " empty greatest", " descending empty greatest");
    case 'e':
        WORDS("a", "b", "c", "a", "b", "*", "*");
    case 'f':
        WORDS("contains", "contains", "starts-with", "ends-with");
    case 'g':
        WORDS("sum", "min", "max", "avg");
    case 'h':
        WORDS("head", "tail", "reverse");
    case 'k':
        WORDS("1", "1", "1", "2", "2", "3", "0");
    case 'l':
        WORDS("a", "b", "c");
    case 'm':
        WORDS("+", "-", "*", "div", "idiv", "mod");
    case 'n':
        WORDS("1", "2", "2", "3", "2.5", "10", "2e0");
    case 'o':
        WORDS("=", "=", "=", "!=", "<", "<=", ">", ">=");
    case 'q':
        WORDS("some", "every");
    case 'r':
        WORDS("round", "floor", "ceiling", "abs");
    case 't':
        WORDS("x", "x", "y", "*");
    case 'u':
        WORDS("|", "|", "union", "intersect", "except");
    case 'v':
        WORDS("eq", "eq", "ne", "lt", "le", "gt", "ge");
    case 'w':
        WORDS("'1'", "'1'", "'2'", "'2'", "'3'", "'u'", "'v'", "''");
    case 'y':
        WORDS("node()", "node()", "text()", "comment()", "processing-instruction()");
    case 'z':
        WORDS(".", ".", "@x", "@y");
    default:
        return NULL;
    }
#undef WORDS
}

enum { DEEPEST_CHOICE = 11 };

static const char *pick_text(struct random *random, struct query_style style, char symbol,
                             unsigned depth)
{
    uint32_t count, total = 0;
    const char *const *list = vocabulary(symbol, style.namespaces, &count);
    if (list)
        return list[random_below(random, count)];
    const char *text = "";
    for (const struct rule *rule = grammar; rule < grammar + COUNT_OF(grammar); rule++) {
        if (rule->symbol != symbol || rule->level > style.level ||
            (total && depth > DEEPEST_CHOICE))
            continue;
        total += rule->weight;
        if (random_below(random, total) < rule->weight)
            text = rule->text;
    }
    return text;
}

static void expand(struct random *random, struct query_style style, char symbol, unsigned depth,
                   struct buffer *out)
{
    for (const char *at = pick_text(random, style, symbol, depth); *at; at++) {
        if (*at == '%')
            expand(random, style, *++at, depth + 1, out);
        else
            buffer_push(out, *at);
    }
}

void generate_query(struct random *random, struct query_style style, struct buffer *out)
{
    if (style.namespaces)
        buffer_printf(out, "declare namespace p = 'urn:p'; %s",
                      random_chance(random, 10) ? "declare default element namespace 'urn:p'; "
                                                : "");
    expand(random, style, 'Q', 0, out);
}
