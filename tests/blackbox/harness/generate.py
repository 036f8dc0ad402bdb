"""Random documents and queries that fit each other, for comparing us with a real store.

Elements a, b and c nest freely and hold anything. Element n and attribute x always hold a number,
so that numeric tests succeed often. The queries go out of their way to meet what a store's
optimizer rewrites: constants, ranges, repeated tests, positions and known-empty paths.
"""

import re

INTEGERS = ["1", "2", "3", "1", "2", "10", "02", "0", "-1"]
NUMBERS = [*INTEGERS, "2.5", "0.1", "2.0", " 2 "]
WORDS = ["u", "v", "uv", "U", "u v"]
AWKWARD = [" ", "\n  ", " u  v ", "&lt;&amp;&gt;", "&quot;'", "&#9;&#10;", "&#13;", "\u00e9",
           "]]&gt;", "\U0001F600", "&#x85;&#x2028;&#x7f;", " 2 ", "", "\u00a0", "true", "1e0"]
ASIDES = ["<!--1-->", "<!--u-->", "<!-- <&> -->", "<!---->", "<?a 1?>", "<?t?>", "<?t <&> ?>"]


class DocumentWriter:
    """In a `regular` document, c is a leaf and nothing nests, which brings a store's indexes and
    statistics into play."""

    def __init__(self, random, namespaces):
        self.random = random
        self.namespaces = namespaces
        self.awkward = self.chance(40)
        self.regular = self.chance(40)
        self.numbers = INTEGERS if self.chance(40) else NUMBERS
        self.elements_left = random.choice([3, 10, 25, 40, 60])

    def chance(self, percent):
        return self.random.random() * 100 < percent

    def value(self):
        if self.awkward and self.chance(30):
            return "1" + " " * 100 + "u" if self.chance(1) else self.random.choice(AWKWARD)
        return self.random.choice(self.numbers if self.chance(55) else WORDS)

    def text(self):
        return "<![CDATA[<u>&]]>" if self.awkward and self.chance(4) else self.value()

    def aside(self, percent):
        return self.random.choice(ASIDES) if self.chance(percent) else ""

    def attributes(self, depth):
        pick = self.random.choice
        offers = [("x", 55, pick(self.numbers)), ("y", 35, self.value())]
        if self.awkward:
            offers.append(("xml:space", 6, pick(["preserve", "default"])))
        if self.namespaces:
            offers += [("xmlns:p", 4 if depth else 100, pick(["urn:p", "urn:p", "urn:q"])),
                       ("xmlns:q", 4, "urn:q"), ("xmlns", 12, pick(["urn:p", "urn:q", ""])),
                       ("p:x", 20, self.value()), ("xml:lang", 12, pick(["u", "U-v", "v", ""]))]
        self.random.shuffle(offers)
        return "".join(f' {name}="{value}"' for name, odds, value in offers if self.chance(odds))

    def content(self, depth):
        wanted = self.random.choice([0, 0, 1, 2, 2, 3, 4]) if depth else self.elements_left
        parts = []
        while wanted and self.elements_left > 0 and depth < 6:
            parts += [self.text() if self.chance(15) else "", self.aside(7),
                      self.element(depth + 1)]
            wanted -= 1
        if self.chance(15 if parts else 80):
            parts += [self.text(), self.aside(5), self.text() if self.chance(5) else ""]
        return "".join(parts)

    def element(self, depth):
        self.elements_left -= 1
        names = ["r", "aaacn", "bccnn", "cn"][depth] if self.regular else "aabbccn"
        local = self.random.choice(names if depth or self.regular else "abc")
        name = "p:" + local if self.namespaces and self.chance(25) else local
        content = (self.random.choice(self.numbers) if local == "n"
                   else self.value() if local == "c" and self.regular else self.content(depth))
        return f"<{name}{self.attributes(depth)}>{content}</{name}>"


def document(random, namespaces):
    writer = DocumentWriter(random, namespaces)
    return writer.aside(12) + writer.element(0) + writer.aside(6)


def documents(random, namespaces):
    """One document, or {path: document}."""
    paths = random.choice([None, None, ["1.xml", "sub/2.xml"], ["sub/2.xml", "1.xml", "sub/3.xml"]])
    if not paths:
        return document(random, namespaces)
    return {path: document(random, namespaces) for path in paths}


class SparseWriter:
    """Documents in which most names have one path and most values occur once, with no namespace or
    just a default one. A store takes the most shortcuts on these. Elements n hold numbers."""

    CHILDREN = {"r": "aab", "a": "ccn", "b": "dde", "d": "e"}

    def __init__(self, random):
        self.random = random
        self.strays = random.choice([0, 0, 10])
        self.xml_names = random.choice([0, 0, 15])
        self.asides = random.choice([0, 15])

    def some(self, percent, *choices):
        return self.random.choice(choices) if self.random.random() * 100 < percent else ""

    def element(self, name, depth, declarations="", prefixed=0):
        pick = self.random.choice
        attributes = (self.some(55, *(f' x="{n}"' for n in "1123"))
                      + self.some(30, *(f' y="{word}"' for word in "uv1"))
                      + self.some(10, ' id="u"', ' lang="v"')
                      + self.some(self.xml_names, ' xml:id="u"', ' xml:lang="u"', ' xml:x="2"')
                      + self.some(prefixed, ' p:x="1"', ' p:y="u"'))
        if name == "n":
            content = pick("12390")
        elif name in self.CHILDREN and depth < 4:
            content = "".join(
                self.some(self.asides, "<?a 1?>", "<?c u?>", "<?t?>", "<!--u-->", "2", "7")
                + self.element(self.some(self.strays, *"abcn") or pick(self.CHILDREN[name]),
                               depth + 1, prefixed=prefixed)
                for _ in range(pick([0, 1, 2, 3] if depth else [1, 2, 3, 6])))
        else:
            content = pick(["u", "v", "1", "2", "3", "u v", "w", ""])
        name = (self.some(self.xml_names / 5, "xml:") or self.some(prefixed, "p:")) + name
        return f"<{name}{declarations}{attributes}>{content}</{name}>"

    def document(self, declarations):
        return self.element(self.some(self.strays, "a") or "r", 0, declarations,
                            20 * ("xmlns:p" in declarations))


def sparse_documents(random):
    """One document, or {path: document}."""
    writer = SparseWriter(random)
    default, prefix = ' xmlns="urn:p"', ' xmlns:p="urn:p"'
    roots = random.choice([[""]] * 8 + [["", ""], ["", ""], [default], [prefix], [default, default],
                                        [default, prefix], ["", default]])
    by_path = {f"{n + 1}.xml": writer.document(root) for n, root in enumerate(roots)}
    return by_path if len(roots) > 1 else by_path["1.xml"]


# A rule is "WEIGHT TEXT", where `%` and a letter stand for another rule. The first rule of each
# symbol leads to an end, and is the only one taken at great depth.
GRAMMAR = {
    # Q: a query
    "Q": """30 %A ; 12 %G ; 5 count(%G) ; 2 exists(%G) ; 1 empty(%G) ; 1 boolean(%G) ; 1 not(%G)
          ; 5 %M/%s ; 5 %M/%i ; 5 %M/(%C) ; 2 data(%G) ; 1 %A/data() ; 1 %A/string() ; 1 %A/name()
          ; 2 distinct-values(%G) ; 1 count(distinct-values(%G)) ; 1 distinct-values(%M/%s)
          ; 2 string-join(%G, '|') ; 3 %g(%Z) ; 1 %g(%M/%i) ; 1 %G %o %G ; 1 %G %o %w ; 1 %Z %o %n
          ; 1 count(%G) %o %k ; 1 (count(%A), %G, %w) ; 1 if (%A) then %G else %w
          ; 1 (%M/%s)[%p] ; 1 (%M/%i)[. %o %n] ; 1 %h(%M/%s) ; 1 count(%M/%s) ; 1 (%A)[1]/%s
          ; 20 %F ; 2 count(%F) ; 1 (%F)[%p] ; 1 exists(%F) ; 1 %q $v in %M satisfies %W""",
    # F: a FLWOR. V, W, K: what it returns, asks and sorts by
    "F": """4 for $v in %M return %V ; 5 for $v in %M where %W return %V
          ; 4 for $v in %M order by %K return %V ; 1 for $v in %M where %W order by %K, %K return %V
          ; 2 for $u in %M, $v in $u/%R where %W return ($u/@x, %V)
          ; 1 for $u in %M for $v in $u/%R return $v ; 1 for $u in %M, $v in %M return %V
          ; 2 for $u in %M, $v in %M where $u/@x %o $v/@x and %W return %V
          ; 2 for $v in %M let $u := $v/%R where $u return (count($u), %V)
          ; 1 for $v in %M let $u := $v/%i where $u %o %n return ($u, %V)
          ; 1 for $v in %M let $u := $v/%R return count($u) ; 1 for $v in %M return %M[@x = $v/@x]
          ; 2 let $v := %M return ($v/%R, count($v)) ; 1 let $v := %M where $v/%R return $v[%P]
          ; 1 let $u := %w return %M[%R %o $u] ; 1 for $u in (%w, %w) return %M[%R = $u]
          ; 1 for $u in 1 to 3 return %M[$u] ; 1 for $v in %G where %W where %W return %V
          ; 1 for $u in distinct-values(%Z) order by $u%d return ($u, count(%M[@x = $u]))
          ; 1 for $v in %A order by $v%d return $v ; 1 for $v in (%F) return $v
          ; 1 for $u in %M return for $v in $u/%R where %W return %V
          ; 1 for $u in %M return count(for $v in $u/%R return %V)
          ; 1 for $v in %M let $u := $v/%R order by count($u)%d return $u
          ; 1 for $u in %M/%s return ($u, $u %o %w) ; 1 let $u := %g(%Z) return %M[@x %o $u]""",
    "V": """4 $v ; 4 $v/%R ; 2 $v/%s ; 1 count($v/%R) ; 1 if (%W) then $v else name($v)
          ; 1 $v[%P] ; 1 ($v/%R)[%p] ; 1 %w ; 1 string($v) ; 1 (%W)""",
    "W": """4 $v/%R ; 3 $v/%R %o %w ; 3 $v/@x %o %n ; 2 %W and %W ; 1 (%W or %W) ; 1 not(%W)
          ; 1 %f($v, %w) ; 1 $v %o %w ; 1 $v/%i ; 1 $v/%s ; 1 count($v/%R) %o %k ; 1 $v[%P]""",
    "K": "3 $v/@x%d ; 1 $v%d ; 1 number($v/@y)%d ; 2 $v/%s%d ; 1 count($v/%R)%d",
    # G: nodes, from the documents. Z: those with numbers
    "G": """12 %A ; 4 (%A %u %A) ; 4 (%A)[%p] ; 1 (%A)[%p][%P] ; 1 (%M)[%P]/%R ; 2 (%M %u %M)/%R
          ; 2 %M/(%R %u %R) ; 1 (%M, %M)/%R ; 1 %M/(%R, %R) ; 1 %M/(%R)[%p] ; 1 (%M, %M)[%P]
          ; 1 subsequence(%A, %k, %k) ; 1 subsequence(%A, %k) ; 1 %h(%A) ; 1 %h(%G)[%p]
          ; 1 %M/root() ; 1 (//%e[%P] %u //%e[%P]) ; 1 (%M %u %M %u %M)[%P]""",
    "Z": "2 //@x ; 3 %M/@x ; 1 //n ; 1 %M/n ; 1 //n/text() ; 1 /*/*/@x",
    # A: an absolute path. M: one that ends on elements. R: a relative path
    "A": "12 %M ; 3 %M%/%L ; 3 %M/%X ; 1 %M%/%L/%X ; 1 %D//%L ; 1 %D/%X ; 1 %D//%X",
    "M": """12 %D//%E ; 1 %D/%E ; 2 %D/*/%E ; 1 %D/descendant::%E ; 8 %M%/%E ; 3 %M/%a::%E
          ; 1 %M/..""",
    "R": """10 %E ; 4 .//%E ; 6 %L ; 3 %E%/%E ; 2 %E%/%L ; 5 %X ; 2 %X/%E ; 1 ../%E ; 1 .//%L
          ; 1 ./%E ; 1 %y[%P]/%R ; 1 %X/%L""",
    # E: a step to elements. L: to leaves. X: on any axis
    "E": "16 %e ; 8 %e[%P] ; 2 %e[%P][%P]",
    "L": """5 @%t ; 3 text() ; 1 @%t[. %o %w] ; 1 text()[. %o %w] ; 1 %y ; 1 %y[%p] ; 1 @*[%p]
          ; 1 %y[%P] ; 1 @%t[%P] ; 1 @%t[%X/@x %o %w]""",
    "X": "6 %a::%E ; 2 %a::%y ; 2 %a::%e[%p] ; 1 %a::node()[%P] ; 1 ..",
    # P: a predicate. C: a condition. p: a position
    "P": "4 %C ; 1 %p",
    "C": """16 %R ; 4 %C and %C ; 7 %R %o %w ; 3 . %o %w ; 5 %N %o %n ; 1 %n %o %N ; 1 %w %o %R
          ; 1 %R %o %n ; 1 %R %o (%w, %w) ; 1 %N %o (%n, %n) ; 1 %N = %k to 3 ; 3 %f(%z, %w)
          ; 2 %z %v %w ; 4 not(%C) ; 4 (%C or %C) ; 1 exists(%R) ; 1 empty(%R) ; 3 count(%R) %o %k
          ; 2 %R %o %R ; 1 %j() %o %l ; 1 %j() = (%l, %l) ; 1 %M ; 1 @x = %Z ; 1 @x %o %g(%Z)
          ; 3 %s %o %w
          ; 3 %i %o %n ; 1 %i %v %i ; 1 %f(%s, %s) ; 2 (%R %u %R) ; 1 (%R)[1] %b (%R)[last()]
          ; 1 %s ; 1 lang('u') ; 1 (%C) %o (%C) ; 1 (%C) %o %B ; 1 (if (%C) then %R else %R)
          ; 1 (if (%C) then %B else %C) ; 1 (%q $v in %R satisfies %W) ; 1 %B ; 1 boolean(%i)
          ; 2 @x %o %n and @x %o %n ; 1 (@x %o %n or @x %o %n) ; 1 %N %o %n and %N %o %n
          ; 1 %z %o %w and %z %o %w ; 1 (%z %o %w or %z %o %w) ; 1 %e %o %w and %e %o %w
          ; 1 text() %o %w and text() %o %w ; 1 not(%z %o %w) ; 1 not(%i %o %n) ; 1 %R/%s %o %w
          ; 1 string-length(%z) %o %k ; 1 %R/(%C) ; 1 (%R, %R)
          ; 1 (if (%C) then %w else %z) %o %w ; 1 %R/(%C) %o %B ; 1 %s %o %s ; 1 %N %o %i
          ; 1 count(%R) %o count(%R) ; 1 %R/%i %o %n ; 1 %h(%R) %o %w ; 1 distinct-values(%R) %o %w
          ; 1 not(%C) and not(%C) ; 1 (%e[%P] or %e[%P]) ; 1 self::%E ; 1 (%R)[%p] %o %w""",
    "N": "5 @x ; 2 n ; 1 %e/@x ; 1 .//@x ; 1 .//n ; 1 n/text() ; 1 ../@x",
    "p": """8 %k ; 3 last() ; 3 position() %o %k ; 1 last() - %k ; 1 position() %o last()
          ; 1 position() mod 2 = 1 ; 1 position() %o %k and %C ; 1 position() = %k to 3 ; 1 %i
          ; 1 position() %v %n ; 1 %n %o position() ; 1 position() %o %k and position() %o %k
          ; 1 position() %o last() - %k ; 1 not(position() %o %k) ; 1 position() %o %i ; 1 %n
          ; 1 (position() %o %k or %C) ; 1 last() %o %k ; 1 position() %o (%k, %k)""",
    # s: a string. i: a number
    "s": """4 string() ; 2 string(%z) ; 2 name() ; 1 local-name((%R)[1]) ; 1 namespace-uri()
          ; 1 normalize-space(%z) ; 1 normalize-space() ; 1 concat(%z, %w, %i) ; 1 (%s || %z)
          ; 1 substring(%s, %k) ; 1 substring(%z, %i, %k) ; 1 substring-before(%z, %w)
          ; 1 substring-after(%z, %w) ; 1 translate(%z, 'u1v', %w) ; 1 upper-case(%s) ; 1 data(%z)
          ; 1 lower-case(%z) ; 1 string-join(%R, %w) ; 1 string(%i) ; 1 xs:string(%z)
          ; 1 name(..)""",
    "i": """5 count(%R) ; 2 string-length(%z) ; 2 number(%z) ; 2 %g(%N) ; 3 (%i %m %n)
          ; 2 (@x %m %n) ; 1 (%n %m %i) ; 1 (%i %m %i) ; 1 (-%i) ; 2 %r(%i) ; 1 %r(@x)
          ; 1 xs:%T(@x) ; 1 xs:%T(%i) ; 1 (if (%C) then %n else %i) ; 1 sum(%R/%i)
          ; 1 count(distinct-values(%R)) ; 1 %g((%i, %n)) ; 1 number(%s)""",
    # The rest are for sparse documents. O: a query that a store may answer from an index, or whose
    # predicates it may merge. I: its nodes. H: a way down. S: a step of that
    "O": """12 %I ; 4 count(%I) ; 1 exists(%I) ; 1 %I/.. ; 1 %I/name() ; 1 %I/string() ; 1 %I/%S
          ; 1 (%I)[%k] ; 1 for $v in %I return 1 ; 2 for $v in %H where $v/%U return $v
          ; 1 count(for $v in %H where $v %o %w return $v) ; 1 for $v in %H return $v%/%S[%U]
          ; 1 let $v := %H return $v%/%S[%U]
          ; 1 for $v in %H let $u := $v/%Y where $u = %w return $v
          ; 1 for $u in (%w, %w) return count(%H[%Y = $u]) ; 1 for $u in //@y return %H[%Y = $u]
          ; 1 for $u in //c return count(%H[%Y = $u])
          ; 1 for $v in %H[%J][%k] where $v[%J] return $v
          ; 1 for $v in %H[%J][%k] where not($v/%x) return $v ; 1 some $v in %H satisfies $v/%U
          ; 1 for $v in %H return if ($v/%U) then $v else () ; 1 distinct-values(%H/%Y)
          ; 1 distinct-values(%H) ; 1 %H[%U]/%a::%S ; 1 (%I)[last()] ; 1 empty(%I)""",
    "I": """10 %H[%U] ; 3 %H ; 3 %H/%Y ; 2 (%H)[%U] ; 2 %H[%J]%/%S[%U] ; 1 %H[%U][%J] ; 1 (%I | %I)
          ; 5 %H[%J][%p][%J] ; 1 (%H)[%J][%p][%J] ; 1 (%H[%J][%p])[%J] ; 1 (%H[%J])[%p][%J]
          ; 1 %H[%J and %J][%k][%J] ; 1 %H[%S[%J][%k][%J]] ; 1 %H/%Y[. %o %w] ; 1 %H[%H[%U]]
          ; 3 %H[%= or %=] ; 1 (%D//%x[%=] | %D//%x[%=]) ; 1 %H/(*[%=] %u *[%=])
          ; 1 (/)[%J]%/%S%/%S[%U] ; 1 (%H | %H)[%U] ; 1 %H[%J][%p]/self::*[%J]""",
    "H": """6 %D//%S ; 2 %D/%S ; 6 %H%/%S ; 2 %D/r/%S ; 2 %D/*/%S ; 1 %D/r/%x/%x ; 1 %D/r/*/%x
          ; 1 %D/*[%J]/%x ; 1 %D/r/*[%J]/%x ; 1 %D//*[%J]/%x""",
    "S": """10 %x ; 4 * ; 5 node() ; 2 *:%x ; 1 (%x | %x) ; 1 descendant::%x ; 1 descendant::node()
          ; 1 self::%x ; 1 descendant-or-self::node() ; 1 processing-instruction(%x) ; 1 text()
          ; 1 %y[%j() = '%x'] ; 1 *[%j() %o '%x'] ; 1 *[%j() = ('%x', '%x')] ; 1 (%S)
          ; 1 element(%x) ; 1 node()[self::%S] ; 1 processing-instruction()[%j() = '%x']""",
    # Y: a way to values. U: a condition that an index can answer. =: one that often holds
    # J: one that can be merged
    "Y": """8 @%c ; 3 %x ; 3 text() ; 3 . ; 3 %S/%Y ; 2 .//%x ; 1 .//text() ; 1 @*:%c ; 1 @*
          ; 1 @*[%j() = '%c'] ; 1 @*[name() = 'xml:%c'] ; 1 r/%S/@x ; 1 %a::%S/%Y ; 1 %a::text()
          ; 1 data(.) ; 1 string(.) ; 1 %x/string()""",
    "U": """10 %Y = %w ; 2 %Y = (%w, %w) ; 2 %N %o %n ; 1 %Y[. = %w] ; 1 (%U or %U) ; 1 (%U and %U)
          ; 1 (@y >= %w and @y <= %w) ; 1 (. >= %w and . <= %w) ; 1 (@x >= %k and @x <= %n)
          ; 1 %a::text() %o %n ; 1 .//text() %o %n ; 1 %S[%U] ; 1 not(. != %w) ; 1 @%c eq %w""",
    "=": """4 @%c = %w ; 3 %x = %w ; 2 text() = %w ; 1 . = %w ; 1 %x/text() = %w ; 1 n %o %n
          ; 1 @x %o %n ; 1 n %m %k %o %n ; 1 (%= and %=) ; 1 %x[%=] ; 1 %U""",
    "J": """5 @x %o %n ; 3 not(%x) ; 2 not(@%c) ; 1 empty(%S) ; 2 %x ; 1 @%c ; 2 count(*) %o %k
          ; 2 . %o %w ; 2 @y %o %w ; 1 name() %o '%x' ; 2 not(%J) ; 1 (%J or %J) ; 1 %x[. %o %w]
          ; 1 c %o %w ; 1 string-length() %o %k ; 1 exists(%x/%s) ; 1 string() ; 1 @x = %k to 3
          ; 1 @x = (%k, %n) ; 1 n %o %n ; 1 text() %o %w ; 1 @x %v %w ; 1 %x/@x %o %n
          ; 1 (every $v in %x satisfies $v/@x) ; 1 contains(., %w) ; 1 number(@x) %o %n""",
}
SYMBOL = re.compile(r"%(<[a-z ]+>|[\w/=])")


def weighted(rules):
    """Each rule as often as its weight says, split into text and symbols in turn."""
    pairs = (rule.strip().split(" ", 1) for rule in rules)
    return [SYMBOL.split(text) for weight, text in pairs for _ in range(int(weight))]


RULES = {symbol: weighted(rules.split(";")) for symbol, rules in GRAMMAR.items()}

# Symbols that stand for one of a few words.
VOCABULARY = {
    "/": "/ / //",
    "a": "child descendant descendant-or-self self parent parent ancestor ancestor "
         "ancestor-or-self following-sibling preceding-sibling following preceding",
    "B": "true() false()",
    "b": "is << >>",
    "c": "x x x y y id lang",
    "d": ["", "", " descending", " empty greatest", " descending empty greatest"],
    "e": "a b c a b c n * * * * nope",
    "f": "contains contains starts-with ends-with",
    "g": "sum min max avg",
    "h": "head tail reverse",
    "j": "name local-name",
    "k": "1 1 1 2 2 3 0",
    "l": "'a' 'b' 'x' 'p:a' ''",
    "m": "+ - * div idiv mod",
    "n": "1 2 2 3 2.5 10 2e0 0 -1 0.1 1.0 1e0",
    "o": "= = = != < <= > >=",
    "q": "some every",
    "r": "round floor ceiling abs",
    "T": "integer decimal double",
    "t": "x x y y *",
    "u": "| | union intersect except",
    "v": "eq eq ne lt le gt ge",
    "w": ["'1'", "'1'", "'2'", "'2'", "'3'", "'u'", "'u'", "'v'", "''", "' '", "'u v'", "'\u00e9'"],
    "x": "a a b b c c d e n r",
    "y": "node() node() node() text() comment() processing-instruction() "
         "processing-instruction(t) element() attribute() document-node()",
    "z": ". . @x @y",
}
NAMESPACED = {"e": "a b c n * * * * p:a p:* *:a *:b *:c *:n Q{urn:q}* Q{}b",
              "t": "x x y * p:x *:x xml:lang"}
DEEPEST_CHOICE = 9


class QueryWriter:
    """`roots` are the ways to name the documents, where "" stands for the open ones."""

    def __init__(self, random, namespaces, roots=("",)):
        self.random = random
        self.namespaces = namespaces
        vocabulary = VOCABULARY | (NAMESPACED if namespaces else {})
        self.words = {symbol: words.split() if isinstance(words, str) else words
                      for symbol, words in vocabulary.items()}
        self.words["D"] = roots

    def expand(self, symbol, depth=0):
        if symbol in self.words:
            return self.random.choice(self.words[symbol])
        rules = RULES[symbol]
        parts = (rules[0] if depth > DEEPEST_CHOICE else self.random.choice(rules)).copy()
        parts[1::2] = [self.expand(inner, depth + 1) for inner in parts[1::2]]
        return "".join(parts)

    def prolog(self):
        if not self.namespaces:
            return ""
        default = "declare default element namespace 'urn:p'; " * (self.random.random() < 0.1)
        return f"declare namespace p = 'urn:p'; {default}"

    def body(self, symbol="Q", longest=160):
        """Long queries select nothing, so they show little."""
        while len(text := self.expand(symbol)) > longest:
            pass
        return text
