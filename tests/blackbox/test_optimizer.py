"""Queries that BaseX's optimizer may change go to the store, and their near relatives still hit."""

import pytest

from harness.basex import EXECUTE, RESULTS
from harness.pair import EVERYTHING, Pair, default_proxy


@pytest.fixture(scope="module")
def proxy(basex, tmp_path_factory):
    yield from default_proxy(basex, tmp_path_factory.mktemp("optimizer"))


TRAPS = """<r x="1">
  <a x="2"><b>1</b><a><b>2<!--c--></b><c y="u"/></a><b>9<c/></b><e z=""/><k>0.1</k></a>
  <a x="02"><a x="3"><e/></a><k>0.7</k><k>0.1</k><k>0.1</k></a><c y="v"/><c y="u">t</c>
</r>"""


def test_where_the_optimizer_departs_from_the_standard(basex, proxy):
    """Some version of BaseX gives each of these another answer than XQuery does."""
    with Pair(basex, proxy, TRAPS, [EVERYTHING]) as pair:
        for query in [
            "for $v in //a return $v/b",
            "for $u in //a, $v in $u/b return string($v)",
            "for $v in //c order by $v descending return $v",
            "//a/(b/string())",
            "//a/(for $v in b return string($v))",
            "count(//root())",
            "distinct-values(//@x)",
            "distinct-values(reverse(//b))",
            "//a[b/c]/b",
            "for $v in //a where $v/b/c return $v/b",
            "//a[b > '3'][b < '4']",
            "//a[b = '1' and b > '2']",
            "//a[@x > '1' and @x >= '2']",
            "//a[@x < 10 or @x > 0]",
            "//a[@x * -1 > -3]",
            "//k[. + 0.2 = 0.3]",
            "//*[not(number(@y) < count(*))]",
            "//(every $v in @x satisfies $v)",
            "for $u in ('', 'u') return //a[e = $u]",
            "descendant-or-self::a/*",
            "//* intersect //b",
            "//a[.//@x = '3']",
            "//a/descendant-or-self::*[@x = '2']",
            "(//a/descendant-or-self::*)[@x]",
            "for $v in //b/ancestor-or-self::* where $v/c return $v",
            "for $v in //ancestor::a order by $v return $v",
            "(//../data())[last()]",
            "count(//b | //comment())",
            "count((//b, //@x)/.)",
            "(count(//a))[normalize-space()]",
            "//a[every $v in preceding::e[2] satisfies $v/@z = 'u']",
            "//a/(c[1]/contains(., 'u') = false())",
            "count(distinct-values(//c/text()))",
            "//a[(if (@x = '2') then 0 else count(b)) != 0]",
            "max(//b/comment())",
            "//@x[. >= '2'][string() > '1']",
            "(//*)[position() > 3][position() <= last() - 1]",
            "not(ceiling(number(nope)) < 2e0)",
            "* intersect element()",
            "//a[k > count(//nope)][k > 0.5][k < 0.2]",
            "//c[@y >= 'u' and @y < 'u']",
            "//k[xs:decimal(.) lt abs(.)]",
            "//text()[namespace-uri() = 'u']",
            "xs:double(sum(nope))",
            "(//a)[2][position() = 2 or /b]",
            "//@*[../@y = 'v']",
            "//a/node()[1]/@x, /r/node()[1]/@x",
            "avg(//count(nope))",
            "//a/(2.5 - sum(nope))",
            "(//nope le '') <= true()",
            "//*[position() != (1, 0)]",
            "//*[descendant-or-self::node()[@x eq '3']]",
            "for $v in //a where //a/ancestor-or-self::a[@x = $v/@x] return $v",
        ]:
            pair.compare(query, RESULTS)
    with Pair(basex, proxy, {"1.xml": "<r><n>1</n></r>", "2.xml": "<r><n>2</n></r>"}, [EVERYTHING],
              optimize=True) as pair:
        pair.compare(f"max(doc('{pair.name}/1.xml')//n)")
        pair.compare("//n[. = max(//n)]")
    with Pair(basex, proxy, "<r><a><b>u</b></a><a/><a/></r>", [EVERYTHING], optimize=True) as pair:
        pair.compare("/r[. = 'u']")
        pair.compare("//a[. = 'u']")


# By document: its queries, each with the major versions on which it must go to the store. On the
# others it must be a hit.
NONE, ALL = (), range(9, 13)
UP_TO_10, FROM_10, FROM_11 = range(9, 11), range(10, 13), range(11, 13)
UP_TO_10_5, ONLY_10_5, UP_TO_11 = [9, "10.5"], ["10.5"], range(9, 12)
PADDING = "<z/>" * 20
RECORDS = f'<r><a k="1"><b>1</b></a><a k="2"/><a k="3"><b>2</b><b>3</b></a>{PADDING}</r>'
TWO_DOCUMENTS = {"1.xml": '<r><a k="1"/><a k="1"/><a k="1"/><b>1</b></r>',
                 "2.xml": '<r><a k="2"/><b>2</b></r>'}
EXPONENTS = ('<r><a n="200" m="15"><s/><t>1e1</t></a><a n="150" m="12"><s>b</s>'
             f'<t>15</t></a><c id="1e3"/>{PADDING}</r>')
FRACTIONS = ("<r><a><n>0.1</n><m>0.1</m></a><a><n>0.7</n><m>0.2</m></a>"
             f"<a><n>0.1</n><m>0.3</m></a><a><n>0.1</n></a>{PADDING}</r>")
MANY_FRACTIONS = "<r>" + "".join(f"<n>{n % 120}.1</n>" for n in range(300)) + "</r>"
SEVERAL_PATHS = ("<r><x><k>u</k><k>v</k><m>1</m></x><y><k>w</k><m>2</m></y><x><m>3</m></x>"
                 "<t>a</t><t/><s><s><e>1</e></s></s></r>")
FOR_EACH_A = "declare function local:f({}) {{ <i>{{ {} }}</i> }}; for $a in //a return local:f($a)"
VERDICTS = {
    "names": ('<r><p id="b" k="1"/><p xml:id="a"/><q id="c" xml:lang="en"/><s lang="de"/></r>', {
        "//p/@id": ALL,
        "//p/attribute(id)": ALL,
        "//p[@id = 'a']": ALL,
        "//p[not(@id)]": ALL,
        "count(//p/@*:id)": ALL,
        "//p/@*[local-name() = 'id']": ALL,
        "//q/@lang": ALL,
        "//p/@xml:id": NONE,
        "//p/@k": NONE,
        "//p/@*": NONE,
        "//q/@id": NONE,
        "//s/@lang": NONE,
        "//q[lang('en')]": NONE,
    }),
    "names of elements": ("<r><a><e/><xml:e/></a><b><e/></b></r>", {
        "//a/e": ALL,
        "//b/e": NONE,
        "//xml:e": NONE,
    }),
    "names in a default namespace": ('<r xmlns="urn:p"><p id="b"/><p xml:id="a"/><xml:e/></r>', {
        "//*:p/@id": ALL,
        "//xml:e": ALL,
        "//*:p": NONE,
    }),
    "names beside a prefix": ('<r xmlns:n="urn:n"><p id="b"/><p xml:id="a" n:id="c"/></r>', {
        "//p/@id": NONE,
        "//p/@*:id": NONE,
    }),
    "names in several documents": ({"1.xml": '<r xmlns="urn:p"><p k="1"/></r>',
                                    "2.xml": '<r xmlns:n="urn:n"><p n:k="2"/></r>'}, {
        "//*:p/@k": [9],
        "//p": [9],
        "//*:p": NONE,
    }),
    "positions": ('<r><p i="2" j="1"><a/></p><p i="3" j="2"><b/></p><q><s i="3"/></q></r>', {
        "//p[@i > 1][1][@i > 2]": ALL,
        "//p[@i < 5][last()][@i < 3]": ALL,
        "//p[@i > 1][position() < 2][@i > 2]": ALL,
        "//p[@i > 1 and @j][1][@j and @i > 2]": ALL,
        "//p[not(c)][1][not(a)]": ALL,
        "//p[empty(c)][1][count(a) = 0]": ALL,
        "//p[count(*) < 5][1][count(*) > 1]": ALL,
        "(//p)[@i > 1][1][@i > 2]": ALL,
        "(/r/p[@i > 1][1])[@i > 2]": ALL,
        "for $p in /r/p[@i > 1][1] where $p/@i > 2 return $p": ALL,
        "/r[p[@i > 1][1][@i > 2]]": ALL,
        "//p[@i > 1][1][@i = 3]": FROM_10,
        "//p[@i > 1][1]": NONE,
        "//p[1][@i > 1]": NONE,
        "//p[@i > 1][@i > 2][1]": NONE,
        "//p[1][@i > 1][@i < 3]": NONE,
        "//p[@i > 1][1][@j > 1]": NONE,
        "//p[@i != 1][1][@i != 2]": NONE,
        "//p[@i = '2'][1][@i = '3']": NONE,
        "//p[not(c)][1][a]": NONE,
        "//p[@i][1][not(a)]": NONE,
        "//p[@i > 1][1]/a[not(b)]": NONE,
        "(//p[@i > 1])[1][@i > 2]": NONE,
        "//s[@i > 1][1][@i > 2]": NONE,
    }),
    "node() steps": (f'<r k="1"><p k="1"><q k="1">x</q></p>{PADDING}</r>', {
        "//node()[r/p/@k = '1']": ALL,
        "//node()[r/p/q = 'x']": ALL,
        "//node()[r/p/q/text() = 'x']": ALL,
        "//node()/r[@k = '1']": ALL,
        "//(node())/r[@k = '1']": ALL,
        "for $n in //node() where $n/r/@k = '1' return $n": ALL,
        "//node()//*[@k = '1']": ALL,
        "/r/node()//*[@k = '1']": FROM_10,
        "//node()[r/p/@k = 1]": FROM_11,
        "/r//.[@k = '1']": UP_TO_10_5,
        "/r//self::r[@k = '1']": ALL,
        "//(self::p)/*": FROM_11,
        "//.[self::p]/*": FROM_11,
        "(//.)[self::p]/*": FROM_11,
        "//(p | q)/*": NONE,
        "//node()[p/@k = '1']": NONE,
        "//node()[@k = '1']": NONE,
        "//node()[r/p/@k]": NONE,
        "//node()[r/p/@k != '2']": NONE,
        "//node()/q[@k = '1']": NONE,
        "//node()//*[@k]": NONE,
        "//*[r/p/@k = '1']": NONE,
        "//*//*[@k = '1']": NONE,
        "/r/node()/q[@k = '1']": NONE,
    }),
    "ways back": (f'<r><a><c k="1"/></a><b/>{PADDING}</r>', {
        "/r/b/c[@k = '1']": ALL,
        "/r/*[not(c)]/c[@k = '1']": ALL,
        "/r/a/c[@k = '1']": NONE,
        "/r/*/c[@k = '1']": NONE,
    }),
    "instructions": ("<r><?p x?><?t y?><p>3</p><q><?p z?></q></r>", {
        "//processing-instruction(p)": ALL,
        "/r//processing-instruction('p')": ALL,
        "/descendant::processing-instruction(p)": ALL,
        "//processing-instruction()[name() = 'p']": ALL,
        "//processing-instruction()": NONE,
        "//processing-instruction(t)": NONE,
        "/r/processing-instruction(p)": NONE,
        "//q//processing-instruction(p)": NONE,
    }),
    "sizes of lookups": (f"<r><p>a</p><q>b</q><q>c</q><q>c</q>{PADDING}</r>", {
        "count(//p[. = 'b'])": ALL,
        "exists(//p[not(. != 'b')])": ALL,
        "for $p in //p[. = ('b', 'none')] return 1": ALL,
        "count(//p[. >= 'b' and . <= 'b'])": ALL,
        "count(//p[. >= 'b' and . <= 'c'])": NONE,
        "count(//p[. = 'a'])": NONE,
        "count(//p[. = 'c'])": NONE,
        "count(//p[. = 'none'])": NONE,
        "count(//p[text() = 'b'])": NONE,
        "//p[. = 'b']": NONE,
    }),
    "alternatives": (f'<r><a><c>u</c><n>2</n></a><a x="2">w</a>{PADDING}</r>', {
        "//a[c = 'u' or @x = '2']": ALL,
        "//a[c = 'u' or text() = 'w']": ALL,
        "//a[c[. = 'u'] or @x eq '2']": ALL,
        "//a[if (c = 'u') then true() else @x = '2']": ALL,
        "//a[c = 'u'] | //a[@x = '2']": ALL,
        "for $a in //a where $a/c = 'u' or $a/@x = '2' return $a": ALL,
        "//a[c/text() = 'u' or @x = '2']": UP_TO_10_5,
        "//a[n > 100 or @x = '2']": ALL,
        "//a[n - 3 > 1 or @x = '2']": ALL,
        "//a[n > 1 or @x = '2']": FROM_11,
        "//a[c = 'u' or @x = 2]": FROM_11,
        "//a[n = '2' or @x >= 3]": ALL,
        "//a[@x = '2' or c = 'u']": NONE,
        "//a[c = 'u' or n = '3']": NONE,
        "//a[c = 'u' or @x]": NONE,
        "//a[c = 'u' and @x = '2']": NONE,
        "//a[not(c = 'u' and @x = '2')]": NONE,
        "//a[c = 'u'], //a[@x = '2']": NONE,
        "//a[c = 'u'] | //z[@x = '2']": NONE,
    }),
    "attributes": ('<r><a k="" j="1"><b x="2">t</b><c y="3"/></a><a><c><b/></c></a></r>', {
        "//a[.//@x]//@y": UP_TO_10_5,
        "//a[.//b[1]]//c[1]": UP_TO_10_5,
        "//a[descendant-or-self::*/b]//@y": [*UP_TO_10_5, *FROM_11],
        "//@k/following::node()": ALL,
        "//a[@k[string()]]": ONLY_10_5,
        "//*[text()[string-length() > 0]]": ONLY_10_5,
        "//a[.//@x]//c": NONE,
        "//a[.//b]//@y": NONE,
        "//@k/following::*": NONE,
        "//a[string()]": NONE,
        "//a[@k[. != '']]": NONE,
    }),
    "names below an xml: root": ('<xml:r xmlns="urn:p"><a xml:x="2"/><a x="3"/></xml:r>', {
        "//*:a/@x": ALL,
        "count(//*:a)": NONE,
        "<o>{*}</o>": ALL,
    }),
    "a node() in brackets": ('<r x="3"><a><c x="2">3</c></a></r>', {
        "count(//(descendant::node())[node()/@x = '3'])": ALL,
        "count(//(*)[node()/@x = '3'])": NONE,
    }),
    "roots of several documents": (TWO_DOCUMENTS, {
        "for $n in //a return count(//a[contains(@k, //b)][@k != name($n)])": [12],
        "for $n in //a return count(//a[contains(@k, ../b)][@k != name($n)])": NONE,
    }),
    "fractions": ("<r><a><n>0.1</n></a><a><n>2</n></a></r>", {
        "//a[sum(n) = 0.1]": FROM_10,
        "//a[sum(n) <= 0.1]": FROM_10,
        "//a[sum(n) > 0.3]": NONE,
        "//a[n = 0.1]": NONE,
    }),
    "names among several": ('<r><xml:a/></r>', {
        "count(/*[local-name() = ('a', 'c')])": FROM_11,
        "count(/*[name() = ('c', 'a')])": FROM_11,
    }),
    "other ways to write a lookup": (f'<r><a><c>u</c></a><a x="2">w</a><b/>{PADDING}</r>', {
        "//a[c/xs:string(.) = 'u' or @x = '2']": ALL,
        "//a[(for $c in c return string($c)) = 'u' or @x = '2']": ALL,
        "//a[c = 'u' or distinct-values(@x) = '2']": ALL,
        "count(//c[./data() = 'w'])": ALL,
        "count(//c[substring(., 1) = 'w'])": ALL,
        "count(//c[zero-or-one(.) = 'w'])": ALL,
        "count(//c[zero-or-one(.) = 'u'])": NONE,
        "//a[xs:string(@x) = '2']": NONE,
    }),
    "counts": (RECORDS, {
        "for $n in 1 to 9 return count(//a[count(b) <= $n])": ALL,
        "for $n in 1 to 9 return count(//a[not(count(b) > $n)])": ALL,
        "for $n in 1 to 9 return count(//a[count(b) - $n <= 0])": ALL,
        "let $n := count(//a[@k > 1]) return //a[count(b) <= $n]": ALL,
        "//a[count(b) <= (1, 2)]": ALL,
        "for $n in 1 to 9 return count(//a[count(b) < $n])": NONE,
        "for $n in 1 to 9 return count(//a[count(@k) <= $n])": NONE,
        "let $n := 1 return //a[count(b) <= $n]": ALL,
        "let $n := 1 return //a except //a[count(b) > $n]": ALL,
        "let $n := 1 return //a[count(b) > $n]": NONE,
        "let $m := 0, $n := 1 return //a[count(b) > $m and count(b) > $n]": ALL,
        "//a[count(b) <= 1]": NONE,
        "//a[count(b) <= count(@k)]": NONE,
    }),
    "merged ranges": (RECORDS, {
        "//a[b = (1, 2) and b = (3, 4)]": ALL,
        "//a[b = (1, 2)] intersect //a[b = (3, 4)]": ALL,
        "//a[(b = 1 or b = 2) and b = 3]": ALL,
        "//a[@k = 1 or @k = 2][1][@k = 2]": FROM_10,
        "//a[b[. > 2] and b[. < 3]]": FROM_11,
        "/r[a[b > 2] and a/b < 2]": FROM_11,
        "let $n := 2 return /r[(a/b)[. > $n] and a/b < $n]": ALL,
        "//a[(some $b in b satisfies $b > 2) and b < 3]": ALL,
        "//a[b/data() > 2 and b < 3]": ALL,
        "//a[@k + 1 <= 10 or @k >= 2]": ALL,
        "//z[@k * 2 < 18 or (@k + 1) * 2 > 6]": ALL,
        "//z[10 - @k > 1 or @k > 2]": ALL,
        "for $z in //z where $z[@k < 2] or $z/@k >= -1 return $z": ALL,
        "//z[self::*[@k < 2] or @k >= -1]": ALL,
        "//a[@k > 1][1][@k + 1 > 3]": ALL,
        "//a[(@k + 1) * 2 > 4][1][@k * 2 > 4]": ALL,
        "//a[@k * 2 > 2 and @k < 3]": NONE,
        "//a[b = 1 or b = 2]": NONE,
        "//a[b = 2 and b = 3]": NONE,
        "//a[b[. > 2 and . < 4]]": NONE,
        "//a[some $b in b satisfies ($b > 2 and $b < 4)]": NONE,
        "//a[@k = (1, 2) and @k = (2, 3)]": NONE,
    }),
    "ranges in an index": (EXPONENTS, {
        "//a[@n >= 100 and @n <= 999]": ALL,
        "//a[xs:double(@n) >= 100][xs:double(@n) <= 999]": ALL,
        "//a[t >= 10 and t <= 20]": ALL,
        "//a[s >= '' and s <= 'c']": ALL,
        "//a[t = 15.0]": [10],
        "//a[@n > 100 and @n < 999]": NONE,
        "//a[@n >= 100]": NONE,
        "//a[@m >= 10 and @m <= 20]": NONE,
        "//a[s >= 'a' and s <= 'c']": NONE,
    }),
    "sets": (RECORDS, {
        "let $s := reverse(//a) return $s except $s[@k = '2']": ALL,
        "let $s := for $b in //b return $b/.. return count($s[@k] | $s[b])": ALL,
        "count((for $b in //b return $b/..)/.)": ALL,
        "let $s := //a return $s except $s[@k = '2']": NONE,
        "reverse(//a) | //b": NONE,
        "//*[b] | //*[a]": UP_TO_11,
        "(//*[@k], //*[@j])/b": UP_TO_11,
        "//a[b] | //b[text()]": NONE,
        "count((//a | //element(b))/.)": FROM_11,
        "for $n in //a | collection()//b return count($n/.//text())": ["10.5", *FROM_11],
        "count(collection()//b)": ONLY_10_5,
        "(//a | //element(b)) except //a": FROM_11,
        "count((//a | //element(b))[.//text()])": NONE,
    }),
    "computed positions": (RECORDS, {
        "for $m in 1 to 9 return /r/a[position() >= $m and position() <= $m idiv 2]": UP_TO_10,
        "for $m in 0 to 9 return /r/a[position() >= $m]": FROM_11,
        "for $m in 0 to 9 return /r/a[position() + 1 >= $m]": ALL,
        "for $a in //a return /r/a[not(position() <= $a/b[1])]": ALL,
        "for $m in 0 to 9 return /r/a[position() > $m and position() <= $m + 2]": NONE,
        "let $m := 3, $n := 1 return /r/a[position() = ($m, $n)]": FROM_11,
        "/r/a[position() > last() - 9]": NONE,
    }),
    "cuts": (RECORDS, {
        "subsequence(subsequence(//@k, 2, 5), 1, 1 + 0)": ALL,
        "(//a[b])[position() < last()][2]": [9],
        "subsequence((count(//a[b]), //@k/string()), 1, 2)": FROM_10,
        "count((for $a in //a[b] return string($a/@k))[position() != 5])": FROM_11,
        "subsequence(for $a in //a order by $a/@k descending return $a, 1, 2)": NONE,
        "let $s := reverse(//a) for $i in 1 to 2 return $s[$i]": NONE,
        "(//b, //a)[1]": NONE,
        "(//a)[position() != 1]": NONE,
    }),
    "mapped positions": (RECORDS, {
        "reverse(//a ! position())": [9],
        "tail(//a ! (position() + 1))": [9],
        "(//a/last())[1]": [9],
        "let $s := //a ! <n>{position()}</n> return subsequence($s, 2)": [9],
        "(for $n in //a ! position() return $n * 2)[2]": [9],
        "for $n at $i in //a ! position() where $i = 2 return $n": [9],
        "subsequence(//a, 2) ! <n>{position()}</n>": NONE,
        "reverse(//a[position() > 1] ! string(@k))": NONE,
    }),
    "values": (RECORDS, {
        "//a/((number(@k) + number(b[1])) - number(b[1]))": ALL,
        "//a/number(string(exists(b)))": ALL,
        "//a/count(b[1] to b[1])": ALL,
        "distinct-values(//a/(3, 1, 2))": UP_TO_11,
        "distinct-values(for $k in //a/string(@k) order by $k descending return $k)": UP_TO_11,
        "//a[xs:double(@k div -1) > 2]": ALL,
        "//a[@k div -1 - 3 < 1]": [9],
        "distinct-values((//a[@k > 0]/@k)[position() >= last() - 1])": FROM_11,
        "//a/((number(@k) + count(b)) - count(@k))": NONE,
        "//a/count(1 to count(b))": NONE,
        "distinct-values(//a/count(b))": NONE,
    }),
    "sums": (FRACTIONS, {
        "sum(//n)": ALL,
        "sum(//n/text())": ALL,
        "sum(for $a in //a return $a/n)": ALL,
        "for $r in /r return sum($r//n)": ALL,
        "sum(//m)": NONE,
        "avg(//m)": NONE,
        "sum(//m/number())": NONE,
        "sum(//a[m]/n)": NONE,
        "for $a in //a return sum($a/n)": NONE,
        "avg(//a/count(m))": NONE,
        "avg(//a/count(nope))": ALL,
    }),
    "sums of more values than the statistics list": (MANY_FRACTIONS, {
        "sum(//n)": NONE,
        "avg(//n)": NONE,
    }),
    "distinct values of several paths": (SEVERAL_PATHS, {
        "distinct-values(//k)": NONE,
        "distinct-values(//k/text())": NONE,
        "distinct-values(data(//k))": NONE,
        "distinct-values(//m)": ALL,
        "distinct-values(//*[name() = 'm'])": ALL,
        "count(distinct-values(//m))": NONE,
        "distinct-values(//m[. != '9']/string())": NONE,
        "count(distinct-values(//t/text()))": ALL,
    }),
    "ties": ("<r><p i='1'>2</p><p i='2'>2</p><p>1</p></r>", {
        "for $p in //p order by $p descending return $p": ALL,
        "for $p in reverse(//p) order by $p return $p": ALL,
        "sort(reverse(//p))": ALL,
        "for $p in //p order by number($p) descending return $p": NONE,
        "for $p in //p order by xs:decimal($p) descending return $p": NONE,
        "for $p in //p order by $p descending empty greatest return $p": NONE,
    }),
    "attributes at any depth": (f'<r><a x="1"><b x="2" y="3"/></a>{PADDING}</r>', {
        "//a[.//@x = '1']": ALL,
        "for $a in //a where $a//@x = '1' return $a": ALL,
        "for $a in //a return if ($a//@x = '1') then $a else ()": ALL,
        "for $a in //a let $x := $a//@x where $x = '1' return $a": ALL,
        "//*[.//@y = '3']": ALL,
        "//a[.//@y = '3']": NONE,
        "/r[.//@x = '1']": NONE,
    }),
    "ranges within ranges": ("<r>" + "".join(f'<a k="{k}"/>' for k in range(6)) + "</r>", {
        "(//a)[position() > 2][position() <= 3]": ALL,
        "(//a)[position() > 2][position() = 1 to 3]": ALL,
        "(//a)[position() > 2][position() < last()]": ALL,
        "subsequence(subsequence(//a, 3), 1, 3)": ALL,
        "tail(tail(//a))[position() < last()]": ALL,
        "(//a)[position() > 2][position() <= 2]": NONE,
        "(//a)[position() > 2][position() <= 9]": NONE,
        "(//a)[position() > 2][2]": NONE,
        "subsequence(subsequence(//a, 3), 2, 3)": NONE,
        "reverse(//a)[position() <= 2]": NONE,
        "let $s := //a for $i in 1 to 3 return $s[position() = $i to $i + 2]": NONE,
    }),
    "kinds of node": ('<r><p id="1">t<n>u</n><d/><e/></p></r>', {
        "//p/(@id | n)": NONE,
        "//p/(@id, n)/string()": NONE,
        "//p/(* except d)": NONE,
        "//p/(* except (d | e))": NONE,
        "//p/(@* | * except d)": NONE,
        "count(//p/(n | text()))": FROM_11,
        "count(//p/(@id | n)/.)": FROM_11,
        "//p/(* intersect n)": FROM_11,
        "//* intersect //n/self::*": FROM_11,
        "<x>{//@id, //n}</x>/(@id | n)/name()": ALL,
        "<x>{//@id}<n/></x>/(@id | n)/name()": NONE,
    }),
    "a predicate that the next steps repeat": ("<r><e><k><b/><m/></k><k><b/></k></e></r>", {
        "//e[.//k[.//b]//m]//k[.//b]//b": UP_TO_10_5,
    }),
    "long queries": (RECORDS, {
        "//a[" + " or ".join(f"@k = '{k}'" for k in range(70)) + "]": NONE,
        "//a[" + " or ".join(f"@k = {k}" for k in range(70)) + "]": NONE,
        "//a[@k = (" + ", ".join(f"'{k}'" for k in range(10000)) + ")]": NONE,
    }),
    "empty values": ("<r><c/><c>v</c><d>v</d><d/></r>", {
        "distinct-values(//c)": ALL,
        "distinct-values(//d)": NONE,
        "count(distinct-values(//c))": NONE,
    }),
    "empty sequences": (RECORDS, {
        "//a ! (b instance of text()*)": ALL,
        "//a ! (data(b[1]) instance of xs:integer?)": ALL,
        "//a ! (typeswitch (b) case attribute()* return 1 default return 2)": ALL,
        "//a ! (b instance of element()*)": NONE,
        "//a ! (b instance of text()+)": NONE,
        "//a ! (@k instance of text()*)": NONE,
        "//a[every $b in b[1] satisfies $b = '1']": UP_TO_10,
        "//a[not(every $b in b[1] satisfies $b = '1')]": UP_TO_10,
        "//a[every $k in @k satisfies $k = '1']": NONE,
        "for $a in //a group by $k := $a/b[1] return <g>{$k}</g>": [9],
        "for $a in //a group by $k := $a/b[1] return count($a)": NONE,
        "for $a in //a group by $k := string($a/b[1]) return $k": NONE,
    }),
    "steps from items of unknown type": ('<r><b k="1"><?t?><a/><?a b?><c/></b><b/></r>', {
        "map { 'k': //b }?k/*": [12],
        "map { 'k': //b }?k/a": [12],
        "map { 'k': //c }?k/../a": [12],
        "outermost(//b)/*": [12],
        "count(map { 'k': //@k }?k/ancestor-or-self::k)": [12],
        "declare function local:f($s) { $s/a, $s/* ! local:f(.) }; local:f(/r)": [12],
        "declare function local:f($s as node()) { $s/a, $s/* ! local:f(.) }; local:f(/r)": NONE,
        "map { 'k': //b }?k/c": NONE,
        "let $s := reverse(//b) return $s/a": NONE,
    }),
    "sorts": ("<r><a>3</a><a>x</a><b><a>1</a></b></r>", {
        "sort(//a/..)": [12],
        "sort(//a ! number())": [12],
        "for $n in //a ! number() order by $n return $n": [12],
        "for $a in //a let $n := number($a) order by $n return $n": [12],
        "for $a in //a/.. order by $a return $a": [12],
        "for $a in //a let $n := number($a/text()) order by $n return $a": NONE,
        "sort(//a/.., (), data#1)": NONE,
        "sort(//a ! string())": NONE,
        "sort(distinct-values(//a))": NONE,
        "for $a in //a order by number($a) return $a": NONE,
    }),
    "NaN": ("<r><a>3</a><a>x</a></r>", {
        "//a[not(number() > string-length())]": ALL,
        "//a[not(number() > 1)]": NONE,
        "for $a in //a let $n := number($a) where $n > 1 return $n + 1": NONE,
        "for $a in //a let $n := number($a) where not($n > 1) return $n + 1": NONE,
    }),
    "calls that vanish": (RECORDS, {
        "for $n in insert-before(//z, 0, /r/descendant-or-self::*) where $n/* return name($n)": ALL,
        "for $n in insert-before(//z, 0, //a) where $n/* return name($n)": NONE,
    }),
    "parameters without a type": (RECORDS, {
        FOR_EACH_A.format("$p", "$p/name()"): [9],
        FOR_EACH_A.format("$p", "$p[1]/upper-case(string())"): [9],
        "for-each(//a, function($p) { <i>{ $p/name() }</i> })": [9],
        FOR_EACH_A.format("$p", "$p/substring(substring(string(), 1), 2)"): [9],
        FOR_EACH_A.format("$p as node()", "$p/name()"): NONE,
        FOR_EACH_A.format("$p", "name($p), $p ! name(), $p/string(), $p/b/name()"): NONE,
        FOR_EACH_A.format("$p", "for $n in $p return count($n/.//b)"): [12],
    }),
    "groups": (RECORDS, {
        "for $a in //a let $n := $a/nope group by $k := () return $n": ALL,
        "for $a in //a let $n := $a/nope group by $k := @k return $n": ALL,
        "for $v in reverse(//b) group by $k := $v return $k": ALL,
        "for $v in //* ! preceding::* group by $k := $v return $k": ALL,
        "for $v in (//b, //@k) group by $k := $v return $k": ALL,
        "for $v in reverse(//b) group by $k := $v return count($v)": NONE,
        "for $v in //b ! string() group by $k := $v return $k": NONE,
    }),
    "nodes that are constant": (TWO_DOCUMENTS, {
        "(., .)//b": ALL,
        "reverse(.)//b": ALL,
        "declare variable $s := (//a, //a); $s/@k": ALL,
        "declare variable $s := reverse(//..); for $n in $s return $n/a": ALL,
        "for $d in reverse(.) return $d//b": NONE,
        "let $s := reverse(//a) return $s/@k": NONE,
    }),
    "arrays as operands": (TRAPS, {
        "string-join(//a/[b])": ALL,
        "//a[boolean(count([c]))]/@x": [9],
    }),
    "zeros and empty operands": (RECORDS, {
        "//a ! (if (b) then 0e0 else -0e0)": UP_TO_10,
        "//a ! compare(b[1], '2')": FROM_11,
        "//a ! compare(@k, '2')": NONE,
    }),
    "everyday arithmetic": (RECORDS, {
        "for $a in //a return $a/@k * 10 + 2": NONE,
        "declare function local:f($n as node()) "
        "{ if ($n/*) then 1 + max($n/* ! local:f(.)) else 0 }; local:f(/r)": NONE,
    }),
    "tests of types": (RECORDS, {
        "//*[. instance of element(a)]": [11],
        "for $n in //* return typeswitch ($n) case element(a) return $n default return ()": [11],
        "for $n in //* return typeswitch ($n) case element(a) return 1 default return $n": NONE,
        "for $n in //* let $is := $n instance of element(a) where $is return $n": [11],
        "//*[b instance of element(b)]": NONE,
    }),
}


@pytest.mark.parametrize("kind", VERDICTS)
def test_only_what_the_optimizer_may_change_goes_to_the_store(basex, proxy, kind):
    documents, queries = VERDICTS[kind]
    with Pair(basex, proxy, documents, [EVERYTHING], optimize=True) as pair:
        hits, missed = pair.hits(), set()
        for query in queries:
            pair.compare(query)
            before, hits = hits, pair.hits()
            if hits == before:
                missed.add(query)
        assert missed == {query for query, versions in queries.items()
                          if basex.major in versions or basex.version in versions}


def test_bound_integers_hit_unless_they_make_a_range(basex, proxy):
    prolog = "declare variable $x external; declare variable $y external; "

    def integers(x, y):
        return [("x", x, "xs:integer"), ("y", y, "xs:integer")]

    with Pair(basex, proxy, RECORDS, [EVERYTHING], optimize=True) as pair:
        for query in ("count(//a[b = $x and b = $y])", "count(//a[count(b) <= $x])",
                      "count(/r/a[position() >= $x and position() <= $y])"):
            pair.hit(prolog + query, EXECUTE, integers("2", "3"))
            pair.compare(prolog + query, EXECUTE, integers("1\x012", "3\x014"))
        for query in "//a/($x - @k mod 2)", "//a/(count(b) div $y)":
            pair.compare(prolog + query, RESULTS, integers("0", "1"))
            pair.hit(prolog + query, RESULTS, integers("1", "2"))


def test_a_value_outside_the_views_may_be_the_one_that_a_lookup_counts(basex, proxy):
    with Pair(basex, proxy, "<r><p>a</p><q>b</q></r>", ["//p"]) as pair:
        assert pair.compare("count(//p[. = 'b'])").text == "1"
        assert pair.hit("count(//p[. = 'longer than any'])").text == "0"


@pytest.mark.parametrize("xml, query, standard", [
    ('<r><p id="b"/><p xml:id="a"/></r>', "//p/@id", 'id="b"'),
    ('<r><p i="2"/><p i="3"/></r>', "//p[@i>1][1][@i>2]", ""),
    ("<r><p><a/></p><p/><p><b/></p></r>", "//p[not(b)][1][not(a)]", ""),
    ('<r><p k="1"><q k="1">x</q></p></r>', "//node()[r/p/@k='1']", ""),
    ('<r k="1"><p/></r>', "//node()//*[@k='1']", ""),
    ("<r><p>3</p></r>", "//processing-instruction(p)", ""),
    ('<r><a><c>u</c></a><a x="2"/></r>', "count(//a[c='u' or @x='2'])", "2"),
])
def test_a_database_gives_its_own_answer_and_a_file_the_standards(basex, proxy, cache, tmp_path,
                                                                  xml, query, standard):
    with Pair(basex, proxy, xml, [EVERYTHING]) as pair:
        assert pair.compare(query).text != standard
    (tmp_path / "s.xml").write_text(xml)
    cache.run("source", "add", "s", tmp_path / "s.xml")
    cache.add_view("s", EVERYTHING)
    assert cache.verdict("s", query) == "hit"
    assert cache.query("s", query).strip() == standard
