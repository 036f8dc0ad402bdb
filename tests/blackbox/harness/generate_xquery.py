"""Random XQuery in the shapes that applications use, for the documents of generate.py.

These rules add to the grammar there, and use its one-letter symbols. A rule is "WEIGHT TEXT", and
may go on in lines that are indented further. In it, `%<name>` stands for another rule. The first
rule of each name leads to an end. `$v` is an element wherever a rule uses it.
"""

import re

from . import generate

GRAMMAR = {
    "query": """
        8 %<built>
        14 for $v in %<nodes> return %<result>
        8 for $v in %<nodes> where %<test> return %<result>
        5 <o>{for $v in %<nodes> return %<result>}</o>
        5 %<nodes> ! %<mapped>
        3 %<nodes>/%<mapped>
        10 %<clauses>
        10 %<join>
        12 %<declared>
        6 %<higher>
        5 %<map query>
        4 %<tree query>
        4 %<serialized>
        3 %<located>
        3 %<aggregate>
        3 count(%<nodes>)
        3 %<nodes>
        2 %<values>
        2 %<value>
        2 %<values>%<cut>""",
    "nodes": """
        22 %M
        8 //%e
        2 %<nodes>%<cut>
        2 (%M ! %E)
        1 (%M ! %R)[self::*]
        2 %M[%<condition>]
        1 reverse(%M)
        1 sort(%M, (), function($v) { %<key> })
        1 filter(%M, function($v) { boolean(%<test>) })
        1 for-each(%M, function($v) { $v/%E })
        1 subsequence(%<nodes>, %k, %k)
        1 (%M => %<passing>())
        1 (%M %u %M)
        1 %M/(* except %e)
        1 %M/(* except (%e | %e))
        1 %M/(%e | %e)
        1 remove(%M, %k)
        1 insert-before(%M, %k, %M)
        1 %<outer>(%M)
        1 (for $v in %M where %<test> return $v)
        1 (let $v := %M return $v/%E)""",
    "cut": """
        3 [%k]
        2 [position() > %k]
        3 [position() <= %<size>]
        2 [position() > %k][position() <= %<size>]
        1 [position() = %k to %<size>]
        1 [position() >= %k and position() < %<size>]
        1 [last()]
        1 [position() < last()]
        1 [last() - %k]""",
    "condition": """
        3 %C
        2 matches(%z, %<pattern>)
        1 %<string of> %o %w
        1 @x castable as xs:%<type>
        1 . instance of %<node type>
        1 (%R) instance of %<node type>%<occurrence>
        1 %R ! %s = %w
        1 %E ! %L %o %w
        1 (%E ! %E)
        1 .//@%t = %w
        1 tokenize(%z) = %w
        1 @x ! xs:%T(.) %o %n
        1 (let $v := . return %<test>)
        1 map { '1': true(), 'u': true() }(string(%z))
        1 (try { xs:integer(%z) %o %k } catch * { false() })
        1 (switch (string(%z)) case %w return %B case %w return %C default return %B)""",
    "test": """
        8 %W
        1 matches($v, %<pattern>)
        1 $v/@y castable as xs:%<type>
        1 $v instance of %<node type>
        1 $v[%<condition>]
        1 $v ! %R
        1 $v//@%t = %w
        1 %<value of> %o %<value of>
        1 deep-equal($v, (%M)[1])
        1 has-children($v)
        1 (%q $u in $v/%R satisfies $u %o %w)""",
    "key": """
        4 string($v/@x)
        2 $v/@x
        2 name($v)
        2 number($v/@x)
        1 $v/@y
        1 $v
        1 data($v)
        1 string($v)
        1 number($v)
        1 count($v/%R)
        1 xs:decimal($v/@x)
        1 $v/@x > 1
        1 string-length($v)
        1 lower-case($v/@y)""",
    # Constructors
    "built": """
        4 <o>{%G}</o>
        2 <o n="{count(%G)}">{%<nodes>}</o>
        1 <o>{%<values>}</o>
        1 <o a="{%<values>}" b="t{%<value>}{%w}"/>
        1 <o> {%<value>} t {%<value>}{%<value>} <i/> </o>
        1 element o { (%M)[1]/@*, %<nodes> }
        1 document { %<nodes> }
        1 document { <o>{%G}</o> }
        1 text { %<values> }
        1 comment { count(%G) }
        1 processing-instruction t { %<value> }
        1 attribute a { %<values> }
        1 <o xmlns="urn:p">{%<nodes>}<i/></o>
        1 <p:o xmlns:p="urn:%<space>">{%<nodes>}</p:o>
        1 <o><![CDATA[<]]>&#x20;&amp;{{}}<!--c--><?t u?>{%<value>}</o>
        1 <o><i>{%<built>}</i>{%<built>}</o>""",
    "result": """
        4 <i>{%V}</i>
        3 <i x="{$v/@x}">{$v/%R}</i>
        2 <i>{$v/@*, $v/node()}</i>
        1 <i>{$v/@%t}{%<value of>}</i>
        2 <i k="{%<value of>}"><j>{%<value of>}</j><j>{data($v/%R)}</j></i>
        1 <i>{$v/(@x | %e)}</i>
        1 <i>{$v/(@* | node())}</i>
        1 <i>{$v/text()} - {$v/%R/string()}</i>
        1 <i>{if (%<test>) then attribute k { %<value of> } else ()}{%<value of>}</i>
        1 element { name($v) } { $v/@%t, %<value of> }
        1 element { node-name($v) } { $v/(* except %e) }
        1 element { local-name($v) || 'x' } { attribute { name($v) } { $v/@x } }
        1 <i xmlns:p="urn:%<space>" p:k="1">{$v/@*, $v/%E}</i>
        1 <i>{for $u in $v/%R return <j>{$u}</j>}</i>
        1 <i>{$v/%R ! <j>{%s}</j>}</i>
        1 text { %<value of> }
        8 %<value of>
        2 %V
        1 %<map of>?%<lookup>
        1 serialize(%<map of>, map { 'method': 'json' })
        1 if (%<test>) then %<result> else %<result>
        2 switch (%<key>) case %w return %<result> case %w case %k return %w default return %V
        2 typeswitch ($v/%R) case %<node type> return 1 case $u as %<node type>+ return $u default
          $u return count($u)
        1 $v/node() ! (typeswitch (.) case text() return string() case element(%x) return . default
          return ())
        1 try { %<value of> } catch * { 'failed' }
        1 try { xs:integer($v/@y) } catch err:FORG0001 { local-name-from-QName($err:code) }""",
    "mapped": """
        3 %s
        2 %i
        3 (%R)
        2 <i>{%R}</i>
        1 <i p="{position()}" n="{last()}">{@x}</i>
        2 (%E/%s)
        1 (%R ! %s)
        1 (%E ! %L)
        2 (let $v := . return %<result>)
        1 (for $v in %E return %<value of>)
        1 (if (%C) then %E else ())
        1 (%X/<i>{@x}</i>)
        1 (name() || ':' || %z)
        1 %<string of>""",
    "tree query": """
        3 %<tree>/%R
        2 %<tree>//%E
        1 count(%<tree>//%L)
        1 %<tree>//%E/%X
        1 let $t := %<tree> for $v in $t//%E where %<test> return %<result>
        1 let $t := for $v in %M return <a x="{count($v/*)}">{$v/%E}</a> return $t[%P]
        1 for $v in %<tree>/* order by %<key>%d return $v
        1 string(%<tree>)
        1 %<tree>//%E ! %<mapped>
        1 deep-equal(%<tree>, %<tree>)
        1 %<tree>/* ! name(root())""",
    "tree": """
        3 <a>{%M}</a>
        1 document { <r>{%M}</r> }
        1 <b x="1"><c y="u">1</c>{%M}<n>2</n></b>
        1 <r>{for $v in %M return <a>{$v/@*, $v/node()}</a>}</r>""",
    # Values: of $v, of the focus, and of the documents
    "value of": """
        3 string($v/@%c)
        2 $v/%s
        2 $v/%i
        3 $v/%<string of>
        1 string-join($v/%R, ', ')
        1 sum($v/%N)
        1 avg($v/%N)
        1 %g($v/%R/%i)
        1 ($v/@x %m %n)
        1 ($v/@x * %n + %n)
        1 round($v/@x div %<size>, %k)
        1 round-half-to-even($v/@x * 1.5)
        1 count($v/*) div count(//%e) * 100
        1 format-number($v/@x, %<picture>)
        1 format-number(count($v/%R) div 3, %<picture>)
        1 format-integer(count($v/%R), %<numbering>)
        1 xs:%<type>($v/@x)
        1 ($v/@x cast as xs:%<type>?)
        1 ($v/@y castable as xs:%<type>)
        1 ($v/%R instance of %<node type>%<occurrence>)
        1 (data($v/@x) instance of xs:%<type>)
        1 ($v/@x treat as attribute()?)/string()
        1 (%<date> + xs:dayTimeDuration('P1D') * count($v/%R))
        1 %<date part>-from-date(xs:date('2020-0' || count($v/@*) + 1 || '-15'))
        1 format-date(%<date>, %<date picture>)
        1 (xs:date('2020-01-1' || count($v/@*)) %o %<date>)
        1 (xs:dateTime('2020-01-01T0' || count($v/@*) || ':00:00Z') -
          xs:dateTime('2019-12-31T12:30:00+01:00'))
        1 string(node-name($v))
        1 index-of($v/%R, %w)
        1 distinct-values($v/%R)
        1 ($v/@%c, %w)[1]
        1 ``[`{name($v)}`: `{$v/@%t}`]``
        1 ($v => string() => upper-case())""",
    "string of": """
        3 replace(%z, %<pattern>, %<replacement>)
        1 replace(%z, %<pattern>, %<replacement>, 'i')
        2 string-join(tokenize(%z, %<pattern>), '|')
        1 string(tokenize(%z)[%p])
        1 string(matches(%s, %<pattern>, %<flags>))
        1 codepoints-to-string(reverse(string-to-codepoints(%z)))
        1 encode-for-uri(%z)
        1 string(compare(%z, %w))
        1 normalize-unicode(%z)
        1 string(contains-token(%z, %w))
        1 string-join(%R ! %s, %w)
        1 string-join(ancestor-or-self::*/name(), '/')
        1 serialize(%E)""",
    "values": """
        3 %M/%s
        2 %M/%i
        2 distinct-values(%G)
        1 distinct-values(%<nodes> ! %s)
        1 distinct-values(%M/tokenize(%z))
        1 distinct-values(for $v in %M return %<key>)
        1 distinct-values(sort(%M/%s))
        1 sort(distinct-values(%G))
        1 sort(%M/%s)
        1 sort(%Z, (), number#1)
        1 data(%G)
        1 reverse(%<values>)
        1 (%Z ! xs:%<type>(.))
        1 (%<nodes> ! %<string of>)
        1 index-of(%M/%s, %w)
        1 (1 to count(%M))""",
    "value": """
        3 count(%G)
        1 %w
        1 %n
        2 %<aggregate>
        1 string-join(%<values>, %w)
        1 (%<values>)[%k]
        1 string((%G)[1])""",
    "aggregate": """
        5 %g(%Z)
        2 %g(%Z ! %<number of>)
        1 %g(%Z/%<number of>)
        2 %g(for $v in %M return $v/%N)
        1 %g(for $v in %M return $v/@x * %n)
        1 %g(%M ! count(%R))
        1 %g(%M[%C]/@x)
        1 sum(%Z) div count(%Z)
        1 sum(%Z, %n)
        1 round(avg(%Z), 2)
        1 max(%M/%s)
        1 count(distinct-values(%<values>))""",
    "number of": """
        2 number()
        1 data()
        1 xs:%T(.)
        1 (. * %n)""",
    # FLWOR clauses
    "clauses": """
        4 for $v in %<nodes> let $k := %<key> group by $k order by $k%d return <g
          k="{$k}">{count($v)}</g>
        4 for $v in %<nodes> group by $k := %<key> return %<group>
        1 for $v in %M group by $k := %<key>, $l := %<key> return ($k, $l, count($v))
        1 for $v in %M where %<test> group by $k := %<key> where count($v) %o %k return %<group>
        1 for $v in %M let $u := $v/%R group by $k := %<key> order by count($u)%d return ($k, $u)
        1 for $v in %G group by $k := $v return $k
        3 for $v at $i in %<nodes> return ($i, %<result>)
        2 for $v at $i in %<nodes> where $i %o %<size> return %<result>
        1 for $v at $i in %<nodes> where %<test> and $i %o %k return $i
        1 for $v at $i in %M order by %<key>%d return $i
        1 for $v at $i in %M, $u at $j in $v/%R where $j %o %k return $i * 10 + $j
        2 for $v in %<nodes> order by %<key>%d count $i where $i <= %<size> return %<result>
        1 for $v in %<nodes> where %<test> count $i return <i n="{$i}"/>
        1 for $v in %M count $i for $u in $v/%R count $j return ($i, $j)
        4 for $v in %<nodes> order by %<key>%d return %<result>
        1 for $v in %M stable order by %<key>%d, %<key>%d return %<result>
        1 for $v in %M order by %<key>%d let $u := $v/%R where $u return <i>{$u}</i>
        1 for $v in %M order by %<key>%d for $u in $v/%R order by name($u) return $u
        1 for $v in %M let $k := %<key> order by $k%d return $k
        1 for $v in %M let $k := %<key> where $k %o %n order by $k%d return %<result>
        1 for $v in %M let $u := $v/%N where $u %o %w return $v
        1 for $v in %M let $u := %<test> where $u return $v
        1 for $v in %M return if (%<test>) then %<result> else ()
        1 for $v in %M where not(%q $u in $v/%R satisfies $u %o %w) return $v
        1 for $k in %<values> order by $k%d return $k
        1 (for $v in %M order by %<key>%d return %<result>)%<cut>
        1 subsequence(for $v in %M order by %<key>%d return $v, %k, %<size>)
        1 for $v in %M for $u allowing empty in $v/%R return <i>{name($v), $u}</i>
        1 for $v as element() in %M let $u as xs:string := string($v) return $u
        1 let $s := %<nodes> let $n := count($s) return <o n="{$n}">{$s%<cut>}</o>""",
    "group": """
        2 ($k, count($v))
        2 <g k="{$k}">{$v}</g>
        1 $k
        1 $v[1]
        1 <g>{%g($v/@x)}</g>
        1 <g>{$v/%R}</g>
        1 string-join($v ! name(), ' ')
        1 distinct-values($v/%R)""",
    "join": """
        3 for $v in %M return %M[%<field> = $v/%<field>]/%<field>
        3 for $v in %M, $u in %M where $u/%<field> %o $v/%<field> return <i>{$u/@x, name($v)}</i>
        2 for $v in %M let $s := for $u in %M where $u/%<field> = $v/%<field> return $u return
          <i>{count($s)}</i>
        1 for $v in %M let $s := %M[@x > $v/@x * %n] return count($s)
        1 for $v in %M, $u in %M where $v/@x > %n * $u/@x return name($u)
        1 for $v in %M, $u in %M where $u/@x eq $v/@x and $u << $v return name($u)
        2 %M[not(%<field> = %M/%<field>)]
        1 %M[%<field> %o %M/%<field>]
        1 %M[%N %o %g(%Z)]
        2 for $v in %M where %q $u in %M satisfies $u/%<field> %o $v/%<field> return $v
        1 for $v in %M where not(%M[%<field> = $v/%<field>]) return name($v)
        1 let $s := %<nodes> for $i in 1 to %<size> return $s[$i]
        1 let $s := %<nodes> for $i in 1 to count($s) return $s[position() = $i to $i + 1]/@x
        1 let $s := %<values> for $i in 1 to count($s) return <i>{$s[$i], $s[$i + 1]}</i>
        1 %M/%<sideways>::%e[position() <= %k]
        1 %M[%<field> = %<sideways>::%e[1]/%<field>]
        1 %M/%<sideways>::%e[%k]
        1 %M[%<field> = (%w, %w, %w, %w, %w, %w, %w, %w, %w, %w)]
        2 for $k in distinct-values(%M/%<field>) return %g(%M[%<field> = $k]/@x)
        1 for $k in distinct-values(%M/%<field>) let $s := %M[%<field> = $k] order by count($s)%d,
          $k return <g k="{$k}">{count($s)}</g>
        1 let $m := map:merge(%M ! map:entry(string(@x), .), map { 'duplicates': 'combine' }) for $v
          in %M return count($m(string($v/@x)))""",
    "field": """
        5 @x
        2 @y
        2 %x
        1 text()
        1 %e/@x
        1 .
        1 name()
        1 string(@x)""",
    # Prologs and functions
    "declared": """
        3 declare variable $s := %<nodes>; for $v in $s return %<result>
        1 declare variable $s := %M; $s[%P]/%R
        1 declare variable $s := %M; declare variable $n := count($s); ($n, $s[%C]%<cut>)
        2 declare variable $k := %w; %M[%R %o $k]
        1 declare variable $k as xs:integer external := %k; %M[@x %o $k][@x %o %n]
        1 declare variable $k := %g(%Z); %M[%N %o $k and %N %o %n]
        1 declare variable $k := count(%M); %M[count(%R) %o $k]
        1 declare variable $d := /; $d//%E[%U]
        4 declare function local:f($v) { %<result> }; for $v in %<nodes> return local:f($v)
        2 declare function local:f($v as element()) as item()* { %<result> }; %M%<apply>local:f(.)
        2 declare function local:f($v as node()) as xs:boolean { boolean(%<test>) }; %M[local:f(.)]
        1 declare function local:f($v) { %W }; for $v in %M where local:f($v) and %W return $v
        1 declare function local:f($s, $k) { $s[%<field> %o $k] }; local:f(local:f(%M, %w), %w)
        1 declare function local:f($s, $k) { $s[%N %o $k] }; local:f(local:f(%M, %n), %n)
        1 declare function local:f($s) { $s/%R }; local:f(%M[%P])
        1 declare function local:f($s) { $s%<cut> }; local:f(%<nodes>)
        1 declare function local:f($d) { count($d//%E[%U]) }; local:f(/)
        1 declare function local:f($s) { %g($s) }; local:f(%Z)
        1 declare function local:f($k as xs:string?) as xs:string { upper-case($k) || '!' };
          %M/local:f(%z)
        1 declare function local:f($k as xs:%T?) { $k %m %n }; %M ! local:f(@x)
        1 declare function local:f($v) { <i x="{$v/@x}">{$v/%E ! local:f(.)}</i> }; (%M)[%k] !
          local:f(.)
        1 declare function local:f($v) { if ($v/*) then 1 + max($v/* ! local:f(.)) else 0 }; %M !
          local:f(.)
        1 declare function local:f($v) { if ($v/..) then (local:f($v/..), name($v)) else () }; %M !
          string-join(local:f(.), '/')
        2 declare function local:f($s) { for $v in $s return typeswitch ($v) case element(%x) return
          %<result> case element() return element { node-name($v) } { $v/@*, local:f($v/node()) }
          default return $v }; local:f(%M)
        1 declare boundary-space preserve; %<built>
        1 declare default order empty greatest; for $v in %M order by %<key> return %<result>
        1 declare default collation 'http://www.w3.org/2005/xpath-functions/collation/codepoint';
          sort(%M/%s)
        1 declare default element namespace 'urn:p'; %<built>""",
    "higher": """
        2 for-each(%<nodes>, function($v) { %<result> })
        2 filter(%<nodes>, function($v) { boolean(%<test>) })
        2 sort(%<nodes>, (), function($v) { %<key> }) ! %s
        1 sort(%G)
        1 reverse(sort(%M, (), function($v) { %<key> }))%<cut>
        1 fold-left(%<nodes>, 0, function($k, $v) { $k + count($v/%R) })
        1 fold-left(%M, (), function($s, $v) { ($v/%R, $s) })
        1 fold-right(%<values>, '', function($k, $s) { $k || $s })
        1 for-each-pair(%M, %M, function($u, $v) { $u is $v })
        1 for-each(%<nodes>, %j#1)
        1 for-each(%M/%s, concat(?, %w))
        2 let $f := function($v) { %<result> } return %<nodes> ! $f(.)
        1 let $k := %w let $f := function($v) { $v/%R %o $k } return %M[$f(.)]
        1 for $v in %M let $f := function() { %<value of> } return $f()""",
    # Maps, arrays and serialization
    "map of": """
        3 map { 'k': %<value of> }
        1 map { 'k': array { $v/%R ! string() } }
        1 map { 'k': map { name($v): string($v/@x) } }
        1 [name($v), count($v/%R)]
        1 array { $v/%R }
        1 map:merge($v/@x ! map:entry(name(), string()))""",
    "map query": """
        2 for $v in %M return %<map of>?*
        1 array:size(array { %G })
        1 array { %<nodes> }?%k
        1 [%M, %<value>](%k)
        1 map { 'a': %M, 'b': %<value> }?a/%R
        1 map:size(map:merge(%M ! map { string(@x): . }))
        1 sort(map:keys(map:merge(%M ! map:entry(%s, 1))))
        1 let $m := map:merge(for $v in %M return map { %<key>: $v }) return $m?(%w)
        1 let $m := map { '1': 'one', 'u': 'you' } return %M ! ($m(%s), 'none')[1]
        1 (for $v in %M return map { 'n': name($v), 'x': $v/@x })[?x %o %n]?n
        1 array:flatten(array:for-each(array { %M }, function($v) { %<value of> }))
        1 array:sort(array { %M/%s })?*
        1 array:join(%M ! [%s])?*
        1 map:contains(map:put(map {}, string((%G)[1]), 1), %w)
        1 array { %<values> }
        1 for $v in %M return %<map of>""",
    "serialized": """
        2 serialize(%<nodes>)
        1 serialize(%<built>, map { 'indent': %B })
        1 serialize(%<nodes>, map { 'method': '%<method>', 'item-separator': %w })
        2 declare option output:method 'json'; array { for $v in %M return %<map of> }
        1 declare option output:method 'json'; declare option output:indent '%<yes>'; map { 'k':
          array { %<values> } }
        2 declare option output:method '%<method>'; %<plain>
        1 declare option output:indent '%<yes>'; %<plain>
        1 declare option output:item-separator ','; %<plain>
        1 declare option output:method 'xml'; declare option output:omit-xml-declaration '%<yes>';
          %<plain>""",
    "plain": """
        2 %<built>
        1 %<nodes>
        1 %<values>
        1 for $v in %M return %<result>""",
    "located": """
        2 %M ! db:path(.)
        1 %M/db:name(.)
        1 %M ! base-uri()
        1 for $d in %<collection> return document-uri($d)
        1 for $d in %<collection> where $d//%E return <d p="{db:path($d)}">{count($d//%E)}</d>
        1 let $n := '%<database>' return count(%<get>($n)//%E)
        1 declare variable $n := '%<database>'; collection($n || '/sub')//%E
        1 let $p := '1.xml' return %<get>('%<database>', $p)//%E""",
    "collection": """
        2 collection('%<database>')
        1 collection('%<database>/')
        1 collection('%<database>//sub')
        1 %<get>('%<database>')""",
}
RULES = {f"<{name}>": generate.weighted(re.sub(r"\n {9,}", " ", rules).strip().splitlines())
         for name, rules in GRAMMAR.items()}

VOCABULARY = {
    "apply": ["/", " ! "],
    "date": ["xs:date('2020-01-12')", "xs:date('2020-02-29')", "xs:date('1999-12-31')"],
    "date part": ["year", "month", "day"],
    "date picture": ["'[Y]-[M01]-[D01]'", "'[D] [MNn] [Y]'", "'[D1o]/[M]'"],
    "flags": ["''", "'i'", "'s'", "'m'", "'x'", "'q'"],
    "lookup": ["k", "*", "1"],
    "method": ["xml", "text"],
    "node type": ["element()", "element(a)", "element(c)", "attribute()", "text()", "node()"],
    "numbering": ["'1'", "'001'", "'a'", "'I'", "'w'"],
    "occurrence": ["", "?", "*", "+"],
    "outer": ["innermost", "outermost"],
    "passing": ["head", "tail", "reverse", "unordered", "sort"],
    "pattern": ["'u'", "'^u'", "'v$'", r"'\d+'", r"'\s+'", "'[a-z]'", "'(u|v)'", r"'^\d$'",
                r"'(\w)(\w)'", "'.'", r"'\.'", r"'\p{Lu}'", "' '"],
    "picture": ["'0.00'", "'#,##0.0'", "'#'", "'000'", "'0%'", "'#.##;(#)'"],
    "replacement": ["''", "'-'", "'[$0]'", "'$1'"],
    "sideways": ["following-sibling", "preceding-sibling", "following", "preceding"],
    "size": ["1", "2", "3", "4", "5", "10"],
    "space": ["p", "q", "z"],
    "type": ["integer", "decimal", "double", "string", "int", "boolean", "positiveInteger", "float",
             "untypedAtomic", "token", "byte"],
    "yes": ["yes", "no"],
}
DEEPEST_CHOICE = 4
PATH_DEPTHS = [generate.DEEPEST_CHOICE - levels for levels in (0, 1, 1, 2, 2, 3, 4)]


class XQueryWriter(generate.QueryWriter):
    """`get` is the name that db:get has on the server."""

    def __init__(self, random, namespaces, database, get, roots=("",)):
        super().__init__(random, namespaces, roots)
        for name, words in (VOCABULARY | {"database": [database], "get": [get]}).items():
            self.words[f"<{name}>"] = words

    def expand(self, symbol, depth=0):
        if symbol not in RULES:
            return super().expand(symbol, depth)
        rules = RULES[symbol]
        parts = (rules[0] if depth > DEEPEST_CHOICE else self.random.choice(rules)).copy()
        # Short paths select more, and these rules are about what is done with the nodes.
        parts[1::2] = [
            self.expand(inner, depth + 1 if inner in RULES else self.random.choice(PATH_DEPTHS))
            for inner in parts[1::2]]
        return "".join(parts)

    def query(self):
        return "declare namespace p = 'urn:p'; " * self.namespaces + self.body("<query>", 330)
