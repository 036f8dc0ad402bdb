/* The namespaces that a query can use without declaring them. */
#pragma once

#include "planner/syntax/syntax.h"

#define FN_NAMESPACE "http://www.w3.org/2005/xpath-functions"
#define XS_NAMESPACE "http://www.w3.org/2001/XMLSchema"
#define LOCAL_NAMESPACE "http://www.w3.org/2005/xquery-local-functions"
#define ERROR_NAMESPACE "http://www.w3.org/2005/xqt-errors"
#define OUTPUT_NAMESPACE "http://www.w3.org/2010/xslt-xquery-serialization"
#define XQUERY_NAMESPACE "http://www.w3.org/2012/xquery"
#define BASEX_MODULES "http://basex.org/modules/"
#define DB_NAMESPACE BASEX_MODULES "db"

/* Those of the standard, and those that all versions of BaseX add. */
extern const struct namespace_scope predeclared_namespaces[];

/* The binding of a prefix in a scope, or NULL if it has none or is undeclared. */
const struct namespace_scope *namespace_find(const struct namespace_scope *scope,
                                             struct span prefix);
/* Finds a prefix that only some versions of BaseX predeclare. */
bool namespace_find_versioned(struct span prefix, struct span *uri);
/* The predeclared prefix of a URI, or an empty span. */
struct span namespace_usual_prefix(struct span uri);
/* Whether the standard forbids a query to declare functions and annotations in it. */
bool namespace_is_reserved(struct span uri);
/* Whether BaseX may give names in it a meaning of its own. */
bool namespace_is_built_in(struct span uri);
