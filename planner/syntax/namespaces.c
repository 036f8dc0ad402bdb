#include "planner/syntax/namespaces.h"

#define EXPATH "http://expath.org/ns/"
#define EXQUERY "http://exquery.org/ns/"

#define TEXT(literal)                \
    {                                \
        literal, sizeof(literal) - 1 \
    }
#define PREFIX(index, prefix, uri) \
    [index] = {TEXT(prefix), TEXT(uri), &predeclared_namespaces[(index) + 1]}
#define MODULE(index, prefix) PREFIX(index, prefix, BASEX_MODULES prefix)

const struct namespace_scope predeclared_namespaces[] = {
    PREFIX(0, "fn", FN_NAMESPACE),
    PREFIX(1, "xs", XS_NAMESPACE),
    PREFIX(2, "db", DB_NAMESPACE),
    PREFIX(3, "local", LOCAL_NAMESPACE),
    PREFIX(4, "map", FN_NAMESPACE "/map"),
    PREFIX(5, "array", FN_NAMESPACE "/array"),
    PREFIX(6, "math", FN_NAMESPACE "/math"),
    PREFIX(7, "xml", XML_NAMESPACE),
    PREFIX(8, "output", OUTPUT_NAMESPACE),
    PREFIX(9, "err", ERROR_NAMESPACE),
    PREFIX(10, "xsi", XS_NAMESPACE "-instance"),
    PREFIX(11, "basex", "http://basex.org"),
    PREFIX(12, "bin", EXPATH "binary"),
    PREFIX(13, "crypto", EXPATH "crypto"),
    PREFIX(14, "experr", EXPATH "error"),
    PREFIX(15, "file", EXPATH "file"),
    PREFIX(16, "http", EXPATH "http-client"),
    PREFIX(17, "pkg", EXPATH "pkg"),
    PREFIX(18, "request", EXQUERY "request"),
    PREFIX(19, "rest", EXQUERY "restxq"),
    MODULE(20, "admin"),
    MODULE(21, "archive"),
    MODULE(22, "client"),
    MODULE(23, "convert"),
    MODULE(24, "csv"),
    MODULE(25, "fetch"),
    MODULE(26, "ft"),
    MODULE(27, "hof"),
    MODULE(28, "html"),
    MODULE(29, "index"),
    MODULE(30, "input"),
    MODULE(31, "inspect"),
    MODULE(32, "java"),
    MODULE(33, "json"),
    MODULE(34, "lazy"),
    MODULE(35, "perm"),
    MODULE(36, "proc"),
    MODULE(37, "prof"),
    MODULE(38, "random"),
    MODULE(39, "repo"),
    MODULE(40, "session"),
    MODULE(41, "sessions"),
    MODULE(42, "sql"),
    MODULE(43, "unit"),
    MODULE(44, "update"),
    MODULE(45, "user"),
    MODULE(46, "util"),
    MODULE(47, "validate"),
    MODULE(48, "web"),
    MODULE(49, "ws"),
    MODULE(50, "xquery"),
    {TEXT("xslt"), TEXT(BASEX_MODULES "xslt"), NULL},
};

const struct namespace_scope *namespace_find(const struct namespace_scope *scope,
                                             struct span prefix)
{
    while (scope && !span_equal(scope->prefix, prefix))
        scope = scope->outer;
    return scope && scope->uri.size ? scope : NULL;
}

bool namespace_find_versioned(struct span prefix, struct span *uri)
{
    static const char *const versioned[][2] = {
        {"ann", XQUERY_NAMESPACE},
        {"cache", BASEX_MODULES "cache"},
        {"geo", EXPATH "geo"},
        {"hash", BASEX_MODULES "hash"},
        {"job", BASEX_MODULES "job"},
        {"jobs", BASEX_MODULES "jobs"},
        {"out", BASEX_MODULES "out"},
        {"store", BASEX_MODULES "store"},
        {"string", BASEX_MODULES "string"},
        {"strings", BASEX_MODULES "strings"},
        {"xq", XQUERY_NAMESPACE},
        {"zip", EXPATH "zip"},
    };
    for (size_t i = 0; i < COUNT_OF(versioned); i++) {
        if (span_equal(prefix, span_of(versioned[i][0]))) {
            *uri = span_of(versioned[i][1]);
            return true;
        }
    }
    return false;
}

struct span namespace_usual_prefix(struct span uri)
{
    const struct namespace_scope *scope = predeclared_namespaces;
    while (scope && !span_equal(scope->uri, uri))
        scope = scope->outer;
    return scope ? scope->prefix : SPAN("");
}

bool namespace_is_reserved(struct span uri)
{
    static const char *const reserved[] = {
        FN_NAMESPACE, FN_NAMESPACE "/map",      FN_NAMESPACE "/array", FN_NAMESPACE "/math",
        XS_NAMESPACE, XS_NAMESPACE "-instance", XML_NAMESPACE,         XQUERY_NAMESPACE};
    for (size_t i = 0; i < COUNT_OF(reserved); i++)
        if (span_equal(uri, span_of(reserved[i])))
            return true;
    return false;
}

bool namespace_is_built_in(struct span uri)
{
    return span_starts_with(uri, SPAN("http://basex.org")) || span_starts_with(uri, SPAN(EXPATH)) ||
           span_starts_with(uri, SPAN(EXQUERY)) || span_starts_with(uri, SPAN("java:")) ||
           span_equal(uri, SPAN(OUTPUT_NAMESPACE)) || span_equal(uri, SPAN(ERROR_NAMESPACE)) ||
           namespace_is_reserved(uri);
}
