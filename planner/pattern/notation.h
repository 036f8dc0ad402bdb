/* Writes patterns as XPath. A node that no step can express exactly gets one that matches more. */
#pragma once

#include "base/buffer.h"
#include "planner/pattern/condition.h"

/* Whether Q{uri} reads back as the same namespace. If not, a name is written for any. */
bool notation_fits_braces(struct span uri);
/* Such as "person", "@id" or "text()". */
void notation_test(const struct node_test *test, struct buffer *out);
/* A string literal, on one line. */
void notation_string(struct span text, struct buffer *out);
/* Such as "//person" or "/parent::*". A root is "/". */
void notation_step(const struct pattern_node *node, struct buffer *out);
/* The steps from the node's root to it, with no predicates. */
void notation_path(const struct pattern *pattern, int node, struct buffer *out);
/* Such as "[. = 'p1']". */
void notation_conditions(const struct condition *conditions, struct buffer *out);
